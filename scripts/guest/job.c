// SPDX-License-Identifier: GPL-2.0
/* /job in the initramfs holds NUL-terminated NAME=VALUE strings; names repeat. */
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "guest.h"

static char *job, *job_end;

void job_read(void)
{
	int fd = open("/job", O_RDONLY);
	struct stat st;

	if (fd < 0 || fstat(fd, &st))
		die("/job");
	job = mmap(NULL, st.st_size, PROT_READ, MAP_PRIVATE, fd, 0);
	if (job == MAP_FAILED)
		die("/job");
	job_end = job + st.st_size;
	close(fd);
}

/* The first value of @name after the string @previous, or from the start. */
static char *next_value(const char *name, char *previous)
{
	char *item = previous ? previous + strlen(previous) + 1 : job;
	size_t length = strlen(name);

	for (; item < job_end; item += strlen(item) + 1)
		if (!strncmp(item, name, length) && item[length] == '=')
			return item + length + 1;
	return NULL;
}

const char *job_value(const char *name)
{
	return next_value(name, NULL);
}

/* The caller frees the list, but not its strings. */
char **job_list(const char *name)
{
	char **list = NULL, *value = NULL;
	size_t count = 0;

	do {
		value = next_value(name, value);
		list = reallocarray(list, count + 1, sizeof(*list));
		if (!list)
			die("reading the job");
		list[count++] = value;
	} while (value);
	return list;
}

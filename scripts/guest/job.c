// SPDX-License-Identifier: GPL-2.0
/* A job is a series of NUL-terminated NAME=VALUE strings; names may repeat. */
#include <stdlib.h>
#include <string.h>

#include "guest.h"

static char *job, *job_end;

void job_receive(void)
{
	size_t total = 0, size;
	enum frame_type type;

	do {
		job = realloc(job, total + FRAME_MAX);
		if (!job)
			die("receiving the job");
		size = channel_receive(&type, job + total);
		total += size;
	} while (size);
	job_end = job + total;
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

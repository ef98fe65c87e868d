// SPDX-License-Identifier: GPL-2.0
#include <sys/syscall.h>

#include "kmod.h"

int kmod_load(const char *name, const char *parameters)
{
	char path[4096];
	int fd, err;

	kmod_unload(name);
	snprintf(path, sizeof(path), "%s/%s.ko", getenv("KLRU_MODULES"), name);
	fd = open(path, O_RDONLY);
	if (fd < 0)
		fail_with("opening %s: %s; scripts/vm builds it with --modules", path,
			  strerror(errno));
	err = or_errno(syscall(SYS_finit_module, fd, parameters, 0));
	close(fd);
	return err;
}

void kmod_unload(const char *name)
{
	int err = or_errno(syscall(SYS_delete_module, name, O_NONBLOCK));

	if (err != -ENOENT)
		check_ok(err);
}

uint64_t kmod_result(const char *name, const char *parameter)
{
	const char *text = read_text(text_of("/sys/module/%s/parameters/%s", name, parameter));

	return *text == 'Y' ? 1 : strtoull(text, NULL, 10);
}

int kmsg_open(void)
{
	int log = check_sys(open("/dev/kmsg", O_RDONLY | O_NONBLOCK));

	check_sys(lseek(log, 0, SEEK_END));
	return log;
}

/* A record is "PREFIX;MESSAGE\n". */
const char *kmsg_find(int log, const char *text)
{
	static char record[8192];
	ssize_t len;

	while ((len = read(log, record, sizeof(record) - 1)) > 0) {
		record[len] = '\0';
		*strchrnul(record, '\n') = '\0';
		if (strstr(record, text))
			return strchr(record, ';') + 1;
	}
	return NULL;
}

// SPDX-License-Identifier: GPL-2.0
/* The guest's first process: set up, run one command, audit, give a verdict. */
#include <errno.h>
#include <fcntl.h>
#include <net/if.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "guest.h"

static void load_boot_modules(void)
{
	char **paths = job_list("boot-module");

	for (int i = 0; paths[i]; i++) {
		if (module_load(paths[i]))
			die(paths[i]);
		unlink(paths[i]);
	}
	free(paths);
}

/* A kernel that the user built may have no networking; that is no error. */
static void raise_loopback(void)
{
	struct ifreq request = { .ifr_name = "lo", .ifr_flags = IFF_UP };
	int fd = socket(AF_INET, SOCK_DGRAM, 0);

	if (fd < 0)
		return;
	if (ioctl(fd, SIOCSIFFLAGS, &request))
		die("lo");
	close(fd);
}

int main(void)
{
	unsigned char status = 0;
	const char *module;

	mount_devices();
	/* Without a console, descriptors 0 to 2 would be handed out again. */
	while (fcntl(STDERR_FILENO, F_GETFD) < 0 && open("/dev/null", O_RDWR) >= 0)
		;
	job_read();
	load_boot_modules();
	mount_host();
	raise_loopback();
	channel_open();

	module = job_value("module");
	if (module && module_load(module))
		report_problem("cannot load %s: %s", module, strerror(errno));
	else
		status = command_run();
	sync();
	audit_kernel();

	/* When this reaches the host, so has every earlier kernel message. */
	write_file("/dev/kmsg", "<0>init: end of the console\n");
	channel_send(FRAME_VERDICT, &status, 1);
	for (;;)
		pause();
}

// SPDX-License-Identifier: GPL-2.0
/* The guest's first process: set up, run one command, audit, give a verdict. */
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <linux/random.h>
#include <net/if.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

#include "guest.h"

static void load_boot_modules(void)
{
	glob_t found;

	if (glob("/*.ko", 0, NULL, &found))
		return;
	for (char **path = found.gl_pathv; *path; path++) {
		if (module_load(*path))
			die(*path);
		unlink(*path);
	}
	globfree(&found);
}

/* A guest that resumes from a snapshot has an old clock and a used seed. */
static void refresh_time_and_seed(void)
{
	struct timespec now = { .tv_sec = strtol(job_value("time"), NULL, 10) };
	int random = open("/dev/urandom", O_WRONLY);
	const char *seed = job_value("seed");

	if (random < 0 || write_all(random, seed, strlen(seed)))
		die("/dev/urandom");
	ioctl(random, RNDRESEEDCRNG);
	close(random);
	clock_settime(CLOCK_REALTIME, &now);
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
	load_boot_modules();
	raise_loopback();
	channel_open();

	/* The host may save the guest here, and resume it for many jobs. */
	channel_send(FRAME_READY, "", 0);
	job_receive();
	refresh_time_and_seed();
	mount_host();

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

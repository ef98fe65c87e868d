// SPDX-License-Identifier: MIT
/* Choosing and opening a device, and saying why that fails. */
#include <fcntl.h>
#include <linux/major.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "libklru.h"
#include "device.h"

const char *klru_device(void)
{
	const char *chosen = secure_getenv("KLRU_DEVICE");

	return chosen && *chosen ? chosen : KLRU_DEVICE;
}

int klru_open_at(const char *device)
{
	int fd = open(device, O_RDWR | O_CLOEXEC | O_NOCTTY);
	struct klru_info info;

	/* ENOENT is kept for a missing cache. */
	if (fd < 0)
		return errno == ENOENT || errno == ENXIO ? -ENODEV : -errno;
	/* Any other file would give ENOTTY later, as an old module does. */
	if (!strcmp(device, KLRU_DEVICE) || !klru_read_info(fd, &info))
		return fd;
	close(fd);
	return -ENODEV;
}

int klru_open(void)
{
	return klru_open_at(klru_device());
}

bool klru_device_is_instance(const char *device)
{
	struct stat node;

	return !stat(device, &node) && major(node.st_rdev) != MISC_MAJOR;
}

const char *klru_device_instance_name(const char *device)
{
	size_t len = strlen(KLRU_INSTANCE_PREFIX);

	return strncmp(device, KLRU_INSTANCE_PREFIX, len) ? NULL : device + len;
}

/* What follows the path of a device that gives ENODEV. */
static const char *absence(const char *device)
{
	int fd = open(device, O_RDWR | O_CLOEXEC | O_NOCTTY);

	if (fd >= 0) {
		close(fd);
		return "is not a device of klru";
	}
	if (errno != ENOENT)
		return "is of a destroyed instance; make that again, and restart the container";
	if (!strcmp(device, KLRU_DEVICE))
		return "is missing; in a container, pass the device in";
	if (klru_device_instance_name(device))
		return "is missing: there is no such instance, or it has been destroyed";
	return "is missing; KLRU_DEVICE is a path, such as " KLRU_INSTANCE_PREFIX "NAME";
}

const char *klru_device_fault(const char *device, int err, char *buf, size_t len)
{
	int fd = klru_open_at(device);
	char text[64];

	if (fd >= 0)
		close(fd);
	if (fd >= 0 && err == -ENODEV)
		snprintf(buf, len, "the instance of %s has been destroyed meanwhile", device);
	else if (fd != err)
		return NULL;
	else if (err == -ENODEV && access("/sys/module/klru", F_OK) &&
		 !klru_device_is_instance(device))
		snprintf(buf, len, "the klru module is not loaded; run 'sudo modprobe klru' for %s",
			 device);
	else if (err == -ENODEV)
		snprintf(buf, len, "%s %s", device, absence(device));
	else if (err == -EACCES)
		snprintf(buf, len, "no permission to open %s; %s", device,
			 klru_device_is_instance(device) ?
			 "root can give it with 'klru instance tune --owner'" :
			 "run 'sudo usermod -aG klru $USER' and log in again");
	else
		snprintf(buf, len, "cannot open %s: %s", device,
			 strerror_r(-err, text, sizeof(text)));
	return buf;
}

bool klru_module_is_older(const char *device)
{
	struct klru_info info;
	int fd = klru_open_at(device);
	bool older = fd >= 0 && !klru_read_info(fd, &info) && info.abi_version < KLRU_ABI_VERSION;

	if (fd >= 0)
		close(fd);
	return older;
}

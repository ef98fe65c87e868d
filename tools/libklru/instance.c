// SPDX-License-Identifier: MIT
/* Making, listing, tuning and destroying instances. */
#include "libklru.h"
#include "syscall.h"

int klru_instance_create(int fd, struct klru_instance_config *config)
{
	return klru_ioctl(fd, KLRU_IOC_INSTANCE_CREATE, config);
}

int klru_instance_tune(int fd, struct klru_instance_config *config)
{
	return klru_ioctl(fd, KLRU_IOC_INSTANCE_TUNE, config);
}

int klru_instance_next(int fd, struct klru_instance_config *config)
{
	return klru_ioctl(fd, KLRU_IOC_INSTANCE_NEXT, config);
}

int klru_instance_destroy(int fd, const char *name)
{
	struct klru_name arg;

	return klru_set_name(&arg, name) ?: klru_ioctl(fd, KLRU_IOC_INSTANCE_DESTROY, &arg);
}

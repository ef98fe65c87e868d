// SPDX-License-Identifier: GPL-2.0
#include "instance.h"

void destroy_instances(void)
{
	struct klru_instance_config next = {};

	while (!manage_instance(KLRU_IOC_INSTANCE_NEXT, &next))
		check_ok(manage_instance(KLRU_IOC_INSTANCE_DESTROY, &next));
}

int manage_instance(unsigned int command, struct klru_instance_config *config)
{
	int device = check_ok(klru_open()), err = call(device, command, config);

	close(device);
	if (!err && command == KLRU_IOC_INSTANCE_CREATE)
		after_case(destroy_instances);
	return err;
}

void make_instance(const char *name, uint64_t max_memory)
{
	struct klru_instance_config config = { .max_memory = max_memory };

	snprintf(config.name, sizeof(config.name), "%s", name);
	check_ok(manage_instance(KLRU_IOC_INSTANCE_CREATE, &config));
}

int open_instance(const char *name)
{
	return check_sys(open(text_of("/dev/klru-%s", name), O_RDWR));
}

int try_open_instance(const char *name)
{
	int fd = or_errno(open(text_of("/dev/klru-%s", name), O_RDWR | O_NONBLOCK));

	return fd == -ENOENT ? -ENODEV : fd;
}

struct klru_info info_of(int device)
{
	struct klru_info got = {};

	check_ok(call(device, KLRU_IOC_INFO, &got));
	return got;
}

int attach_on_device(int device, const char *name)
{
	struct klru_name wanted = {};
	int err;

	snprintf(wanted.name, sizeof(wanted.name), "%s", name);
	err = call(device, KLRU_IOC_ATTACH, &wanted);
	if (err)
		close(device);
	return err ?: device;
}

int create_on_device(int device, struct klru_config *config)
{
	int err = call(device, KLRU_IOC_CREATE, config);

	if (err)
		close(device);
	return err ?: device;
}

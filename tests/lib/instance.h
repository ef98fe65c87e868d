/* SPDX-License-Identifier: GPL-2.0 */
/* Instances, by their ioctls. Those that a case makes are destroyed after it. */
#ifndef TESTS_INSTANCE_H
#define TESTS_INSTANCE_H

#include "test.h"

#define manage(command, ...) \
	manage_instance(KLRU_IOC_INSTANCE_##command, &(struct klru_instance_config){ __VA_ARGS__ })
#define try_create_on(device, ...) \
	create_on_device(device, &(struct klru_config){ __VA_ARGS__ })
#define create_within(instance, ...) \
	check_ok(try_create_on(open_instance(instance), __VA_ARGS__))

int manage_instance(unsigned int command, struct klru_instance_config *config);
void make_instance(const char *name, uint64_t max_memory);
void destroy_instances(void);
int open_instance(const char *name);
/* For one that comes and goes: gives -ENODEV while it is gone. The descriptor does not block. */
int try_open_instance(const char *name);
struct klru_info info_of(int device);
/* These return @device, which is then attached; or close it, and return an error. */
int attach_on_device(int device, const char *name);
int create_on_device(int device, struct klru_config *config);

#endif /* TESTS_INSTANCE_H */

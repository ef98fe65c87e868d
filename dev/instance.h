/* SPDX-License-Identifier: GPL-2.0 */
/* Instances and their devices. */
#ifndef _KLRU_INSTANCE_H
#define _KLRU_INSTANCE_H

#include "cache/cache.h"

void klru_instances_init(const struct file_operations *fops);
void klru_instances_exit(void);
struct klru_instance *klru_instance_at(unsigned int minor);
long klru_ioctl_instance(unsigned int cmd, struct klru_instance_config *config);

#endif /* _KLRU_INSTANCE_H */

/* SPDX-License-Identifier: GPL-2.0 */
/* The ioctls that go through all keys. */
#ifndef _KLRU_DEV_KEYS_H
#define _KLRU_DEV_KEYS_H

#include "dev/file.h"

int klru_ioctl_scan(struct klru_file *f, struct klru_scan *scan, bool ranked);
int klru_ioctl_delete_prefix(struct klru_file *f, struct klru_prefix *request);

#endif /* _KLRU_DEV_KEYS_H */

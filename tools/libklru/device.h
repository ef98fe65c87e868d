/* SPDX-License-Identifier: MIT */
/* What the command and the gateway ask about a device. The shared library hides these. */
#ifndef KLRU_DEVICE_H
#define KLRU_DEVICE_H

#include <stdbool.h>

#define KLRU_INSTANCE_PREFIX KLRU_DEVICE "-"

/* Whether @device is there and is an instance's, by whatever path. */
bool klru_device_is_instance(const char *device);
/* NAME for /dev/klru-NAME, and otherwise NULL. */
const char *klru_device_instance_name(const char *device);
/* If @err comes from @device and not from a cache, says why and what to do. Otherwise NULL. */
const char *klru_device_fault(const char *device, int err, char *buf, size_t len);
/* Whether a module is loaded that is older than this library, as after an upgrade. */
bool klru_module_is_older(const char *device);

#endif /* KLRU_DEVICE_H */

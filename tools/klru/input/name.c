// SPDX-License-Identifier: GPL-2.0
/* The parts of a cache's name, which is NAME or INSTANCE/NAME. */
#include "cli.h"
#include "device.h"

const char *cli_bare_name(const char *name)
{
	const char *slash = strchr(name, '/');

	return slash ? slash + 1 : name;
}

struct klru_name cli_instance_of(const char *name)
{
	struct klru_name instance = {};

	if (strchr(name, '/'))
		snprintf(instance.name, sizeof(instance.name), "%.*s", (int)strcspn(name, "/"),
			 name);
	return instance;
}

const char *cli_device_of(const char *name)
{
	static char path[sizeof(KLRU_INSTANCE_PREFIX) + KLRU_NAME_MAX];

	if (!name || !strchr(name, '/'))
		return klru_device();
	snprintf(path, sizeof(path), KLRU_INSTANCE_PREFIX "%s", cli_instance_of(name).name);
	return path;
}

// SPDX-License-Identifier: GPL-2.0
/* Getting a descriptor of a cache, or saying why not. */
#include <errno.h>
#include <unistd.h>

#include "cli.h"
#include "device.h"
#include "ensure.h"

void cli_warn_of_older_module(void)
{
	static bool asked;

	if (!asked && klru_module_is_older(klru_device()))
		cli_warn("the loaded module is older than this command; reload it");
	asked = true;
}

/* Whether the first @len bytes of @name are one. */
static bool is_name(const char *name, size_t len)
{
	static const char allowed[] =
		"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-.";

	return strspn(name, allowed) == len && name[0] != '-' && name[0] != '.';
}

static void check_part(const char *kind, const char *name, const char *part, size_t len)
{
	if (!len || len > KLRU_NAME_MAX || !is_name(part, len))
		cli_die("bad %s name %s: use 1 to %d of A-Z a-z 0-9 _ - . and no - or . first",
			kind, cli_quote(name).s, KLRU_NAME_MAX);
}

void cli_check_instance_name(const char *name)
{
	check_part("instance", name, name, strlen(name));
}

static void check_instance_part(const char *name)
{
	if (!strchr(name, '/'))
		return;
	check_part("cache", name, name, strcspn(name, "/"));
	if (klru_device_is_instance(klru_device()))
		cli_die("bad cache name %s: from inside an instance, no other can be named",
			cli_quote(name).s);
}

void cli_check_name(const char *name)
{
	check_instance_part(name);
	check_part("cache", name, cli_bare_name(name), strlen(cli_bare_name(name)));
}

/* The module gives a number to a cache that has no name of its own, as in @7. */
static bool is_numbered(const char *name)
{
	const char *at = strchr(name, '@');

	return at && at[1] && !at[1 + strspn(at + 1, "0123456789")] && is_name(name, at - name) &&
	       strlen(name) <= KLRU_NAME_MAX;
}

static void check_instance_exists(const char *name)
{
	if (strchr(name, '/') && access(cli_device_of(name), F_OK))
		cli_die("bad cache name %s: there is no instance '%s', with the device %s",
			cli_quote(name).s, cli_instance_of(name).name, cli_device_of(name));
}

void cli_check_place(const char *name)
{
	cli_check_name(name);
	check_instance_exists(name);
}

/* Returns the device. */
static const char *address(const char *name, struct klru_config *config)
{
	memset(config->name, 0, sizeof(config->name));
	snprintf(config->name, sizeof(config->name), "%s", cli_bare_name(name));
	return cli_device_of(name);
}

static int created(int fd, const char *name, const struct klru_config *config)
{
	cli_warn_of_older_module();
	if (fd >= 0)
		return fd;
	if (!config->reason[0] || fd == -EEXIST)
		cli_die_errno(fd, *name ? "create" : "create a cache", name);
	cli_die("cannot create %s: %s", *name ? cli_quote(name).s : "a cache", config->reason);
}

int cli_create(const char *name, struct klru_config *config)
{
	return created(klru_create_at(address(name, config), config), name, config);
}

int cli_draft(const char *name, struct klru_config *config)
{
	int fd = klru_open_at(address(name, config));

	return created(fd >= 0 && ioctl(fd, KLRU_IOC_DRAFT, config) < 0 ? -errno : fd, name,
		       config);
}

void cli_publish(int draft, const char *name)
{
	if (ioctl(draft, KLRU_IOC_PUBLISH) < 0)
		cli_die_errno(-errno, "restore", name);
}

int cli_ensure(const char *name, struct klru_config *config, const struct klru_config *given)
{
	int fd = klru_ensure_given(address(name, config), config, given);

	if (fd < 0)
		cli_die("cannot create or update %s: %s", cli_quote(name).s,
			cli_device_fault(fd, name) ?: config->reason);
	return fd;
}

int cli_try_attach(const char *name)
{
	return klru_attach_at(cli_device_of(name), cli_bare_name(name));
}

int cli_attach(const char *name)
{
	int fd;

	if (is_numbered(cli_bare_name(name)))
		check_instance_part(name);
	else
		cli_check_name(name);
	check_instance_exists(name);
	cli_warn_of_older_module();
	fd = cli_try_attach(name);
	if (fd == -ENOENT)
		fd = klru_observe_at(cli_device_of(name), cli_bare_name(name));
	cli_check(fd, "open", name);
	return fd;
}

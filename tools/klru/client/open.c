// SPDX-License-Identifier: GPL-2.0
/* Getting a descriptor of a cache, or saying why not. */
#include <errno.h>

#include "cli.h"
#include "ensure.h"

void cli_warn_of_older_module(void)
{
	static bool asked;

	if (!asked && klru_module_is_older())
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

void cli_check_name(const char *name)
{
	size_t len = strlen(name);

	if (!len || len > KLRU_NAME_MAX || !is_name(name, len))
		cli_die("bad cache name %s: use 1 to %d of A-Z a-z 0-9 _ - . and no - or . first",
			cli_quote(name).s, KLRU_NAME_MAX);
}

/* The module gives a number to a cache that has no name of its own, as in @7. */
static bool is_numbered(const char *name)
{
	const char *at = strchr(name, '@');

	return at && at[1] && !at[1 + strspn(at + 1, "0123456789")] && is_name(name, at - name) &&
	       strlen(name) <= KLRU_NAME_MAX;
}

static int created(int fd, const struct klru_config *config)
{
	cli_warn_of_older_module();
	if (fd >= 0)
		return fd;
	if (!config->reason[0] || fd == -EEXIST)
		cli_die_errno(fd, config->name[0] ? "create" : "create a cache", config->name);
	cli_die("cannot create %s: %s", config->name[0] ? cli_quote(config->name).s : "a cache",
		config->reason);
}

int cli_create(struct klru_config *config)
{
	return created(klru_create(config), config);
}

int cli_draft(struct klru_config *config)
{
	int fd = klru_open();

	return created(fd >= 0 && ioctl(fd, KLRU_IOC_DRAFT, config) < 0 ? -errno : fd, config);
}

void cli_publish(int draft, const char *name)
{
	if (ioctl(draft, KLRU_IOC_PUBLISH) < 0)
		cli_die_errno(-errno, "restore", name);
}

int cli_ensure(struct klru_config *config, const struct klru_config *given)
{
	int fd = klru_ensure_given(config, given);

	if (fd == -ENODEV || (fd == -EACCES && !cli_may_open_device()))
		cli_die_errno(fd, "create or update", config->name);
	if (fd < 0)
		cli_die("cannot create or update %s: %s", cli_quote(config->name).s,
			config->reason);
	return fd;
}

int cli_attach(const char *name)
{
	int fd;

	if (!is_numbered(name))
		cli_check_name(name);
	cli_warn_of_older_module();
	fd = klru_attach(name);
	if (fd == -ENOENT)
		fd = klru_observe(name);
	cli_check(fd, "open", name);
	return fd;
}

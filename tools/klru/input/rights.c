// SPDX-License-Identifier: GPL-2.0
/* The values of --owner, --group and --mode. */
#include <grp.h>
#include <pwd.h>
#include <stdlib.h>

#include "cli.h"

static bool has_only(const char *text, const char *characters)
{
	return *text && !text[strspn(text, characters)];
}

uint32_t cli_parse_user(const char *text)
{
	const struct passwd *user;

	if (has_only(text, "0123456789"))
		return cli_parse_number("owner", text, 0, UINT32_MAX - 1);
	user = getpwnam(text);
	if (!user)
		cli_die("bad --owner %s: no such user; give a name or a number", cli_quote(text).s);
	return user->pw_uid;
}

uint32_t cli_parse_group(const char *text)
{
	const struct group *group;

	if (has_only(text, "0123456789"))
		return cli_parse_number("group", text, 0, UINT32_MAX - 1);
	group = getgrnam(text);
	if (!group)
		cli_die("bad --group %s: no such group; give a name or a number",
			cli_quote(text).s);
	return group->gr_gid;
}

uint32_t cli_parse_mode(const char *text)
{
	unsigned long mode = strtoul(text, NULL, 8);

	if (!has_only(text, "01234567") || mode > 0777)
		cli_die("bad --mode %s: expected octal digits from 000 to 777, such as 760",
			cli_quote(text).s);
	return mode;
}

// SPDX-License-Identifier: GPL-2.0
/* Messages, and what to do about each errno that any call may give. */
#include <errno.h>
#include <stdarg.h>
#include <stdlib.h>

#include "commands.h"
#include "device.h"

#define FAULT_SIZE 512

struct cli_place cli_place;
const char *cli_command_name;

static __printf(1, 0) void report(const char *format, va_list args)
{
	fflush(stdout);
	progress_erase();
	fputs("klru: ", stderr);
	if (cli_place.file) {
		cli_put_escaped(stderr, cli_place.file, strlen(cli_place.file));
		fprintf(stderr, ":%u: ", cli_place.line);
	}
	vfprintf(stderr, format, args);
	fputc('\n', stderr);
}

void cli_warn(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	report(format, args);
	va_end(args);
}

void cli_die(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	report(format, args);
	va_end(args);
	exit(STATUS_ERROR);
}

void cli_die_usage(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	report(format, args);
	va_end(args);
	fprintf(stderr, "Try 'klru %s --help'.\n", cli_command_name);
	exit(STATUS_ERROR);
}

const char *cli_device_fault(int err, const char *name)
{
	static char escaped[FAULT_SIZE * CLI_ESCAPE_SIZE];
	char buf[FAULT_SIZE], *end = escaped;

	if (!klru_device_fault(cli_device_of(name), err, buf, sizeof(buf)))
		return NULL;
	for (const char *next = buf; *next; end += strlen(end))
		next += cli_escape_next(next, strlen(next), end);
	return escaped;
}

/* Why a call on the cache @name, which may be NULL, was denied. */
static const char *explain_denial(const char *name)
{
	struct klru_config config;
	int fd = name ? klru_observe_at(cli_device_of(name), cli_bare_name(name)) : -ENOENT;

	if (fd >= 0 && !klru_read_config(fd, &config)) {
		if (!config.name[0])
			return "no permission; an anonymous cache shows only its statistics";
		if (config.flags & KLRU_F_MANAGED)
			return "no permission; its module offers at most statistics and tuning";
		if ((config.flags & (KLRU_F_MODULE | KLRU_F_SHARED)) == KLRU_F_MODULE)
			return "no permission; a module's private cache shows only its statistics";
	}
	return "no permission; the cache's owner can give it with 'klru tune --mode'";
}

const char *cli_explain(int err, const char *name)
{
	bool in_instance = klru_device_is_instance(cli_device_of(name));
	const char *fault = cli_device_fault(err, name);

	if (fault)
		return fault;
	switch (-err) {
	case EACCES:
		return explain_denial(name);
	case ENOENT:
		return "no such cache; 'klru list' shows the caches and 'klru create' makes one";
	case EEXIST:
		return "it exists already; 'klru tune' changes it and 'klru destroy' removes it";
	case EBUSY:
		return "it is still being restored";
	case EIDRM:
		return "the cache has been destroyed";
	case ENOSPC:
		return "too many caches; destroy one, or raise the limit that 'klru info' shows";
	case EDQUOT:
		if (in_instance)
			return "the instance is at its memory ceiling; see 'klru instance tune'";
		return "the module is at its memory ceiling; shrink a cache, or raise max_memory";
	case ENOMEM:
		return "out of memory, in the kernel or in the cgroup that pays for the cache";
	case ENOLCK:
		return "too many values are being computed under leases at once";
	case ENOTTY:
	case E2BIG:
		return "the loaded module is older than this command; update and reload it";
	default:
		return strerror(-err);
	}
}

void cli_die_errno(int err, const char *action, const char *name)
{
	if (name && *name)
		cli_die("cannot %s %s: %s", action, cli_quote(name).s, cli_explain(err, name));
	cli_die("cannot %s: %s", action, cli_explain(err, NULL));
}

void cli_check(int result, const char *action, const char *name)
{
	if (result < 0)
		cli_die_errno(result, action, name);
}

void cli_flush(void)
{
	if (fflush(stdout) || ferror(stdout))
		cli_die("cannot write the output: %s", strerror(errno));
}

void *cli_realloc(void *old, size_t count, size_t size)
{
	void *array = reallocarray(old, count ? count : 1, size);

	if (!array)
		cli_die("out of memory");
	return array;
}

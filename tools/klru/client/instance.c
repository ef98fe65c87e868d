// SPDX-License-Identifier: GPL-2.0
#include <signal.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "client/instance.h"
#include "device.h"

static const struct instance_rights no_rights = { INSTANCE_UNSET, INSTANCE_UNSET, INSTANCE_UNSET };

struct instance instance_begin(void)
{
	return (struct instance){ .rights = no_rights };
}

void instance_set(struct instance *wanted, const char *option, const char *text)
{
	if (!strcmp(option, "max-memory"))
		wanted->config.max_memory = cli_parse_size(option, text, KLRU_INSTANCE_MEMORY_MIN,
							   KLRU_CAPACITY_MAX);
	else if (!strcmp(option, "max-caches"))
		wanted->config.max_caches = cli_parse_number(option, text, 1, UINT32_MAX);
	else if (!strcmp(option, "owner"))
		wanted->rights.uid = cli_parse_user(text);
	else if (!strcmp(option, "group"))
		wanted->rights.gid = cli_parse_group(text);
	else if (!strcmp(option, "mode"))
		wanted->rights.mode = cli_parse_mode(text);
	else
		cli_die("unknown setting %s; 'klru instance --help' lists them",
			cli_quote(option).s);
}

void instance_set_name(struct instance *wanted, const char *name)
{
	cli_check_instance_name(name);
	snprintf(wanted->config.name, sizeof(wanted->config.name), "%s", name);
}

struct cli_text instance_device(const char *name)
{
	return cli_format(KLRU_INSTANCE_PREFIX "%s", name);
}

static __noreturn void refuse(const char *action, const char *name, const char *reason)
{
	if (name)
		cli_die("cannot %s the instance '%s': %s", action, name, reason);
	cli_die("cannot %s the instances: %s", action, reason);
}

static void check(int err, const char *action, const char *name, const char *reason)
{
	if (err == -ENOENT)
		refuse(action, name, "there is no such instance; 'klru instance list' shows them");
	if (err == -EEXIST)
		refuse(action, name, "it exists already; 'klru instance tune' changes it");
	if (err < 0)
		refuse(action, name, *reason ? reason : cli_explain(err, NULL));
}

int instance_control(const char *action, const char *name)
{
	struct klru_instance_config first = {};
	int fd = klru_open(), err = fd < 0 ? fd : klru_instance_next(fd, &first);

	if (err == -EPERM && fd >= 0 && klru_device_is_instance(klru_device()))
		refuse(action, name,
		       "this process is inside an instance; run it on the host, without KLRU_DEVICE");
	if ((err == -EPERM && fd >= 0) || err == -EACCES)
		refuse(action, name, "no permission; that takes root on the host");
	if (err != -ENOENT)
		check(err, action, name, "");
	return fd;
}

/* Gives -ENODEV if the file is not the instance's node, as when something else had its name. */
static int stat_node(const char *name, struct stat *node)
{
	struct cli_text numbers = {};
	FILE *file;

	if (lstat(instance_device(name).s, node))
		return -errno;
	file = fopen(cli_format("/sys/class/klru/klru-%s/dev", name).s, "re");
	if (!file)
		return -ENODEV;
	if (!fgets(numbers.s, sizeof(numbers.s), file))
		numbers.s[0] = '\0';
	fclose(file);
	return S_ISCHR(node->st_mode) &&
	       !strcmp(numbers.s, cli_format("%u:%u\n", major(node->st_rdev),
					     minor(node->st_rdev)).s) ? 0 : -ENODEV;
}

static int read_rights(const char *name, struct instance_rights *rights)
{
	struct stat node;
	int err = stat_node(name, &node);

	*rights = err ? no_rights :
		  (struct instance_rights){ node.st_uid, node.st_gid, node.st_mode & 0777 };
	return err;
}

uint32_t instance_owner(const char *name)
{
	struct instance_rights rights;

	return read_rights(name, &rights) ? 0 : rights.uid;
}

bool instance_next(int control, struct instance *now)
{
	int err = klru_instance_next(control, &now->config);

	if (err == -ENOENT)
		return false;
	check(err, "list", NULL, now->config.reason);
	read_rights(now->config.name, &now->rights);
	return true;
}

bool instance_find(int control, const char *name, struct instance *now)
{
	*now = instance_begin();
	/* A name that comes shortly before it. */
	memcpy(now->config.name, name, strlen(name) - 1);
	while (instance_next(control, now) && strcmp(now->config.name, name) < 0)
		;
	if (!strcmp(now->config.name, name))
		return true;
	*now = instance_begin();
	return false;
}

struct instance_rights instance_new_rights(struct instance_rights now,
					   struct instance_rights wanted)
{
	/* A group is named so that it can use the device. */
	if (wanted.mode == INSTANCE_UNSET)
		wanted.mode = now.mode | (wanted.gid != INSTANCE_UNSET ? 060 : 0);
	wanted.uid = wanted.uid == INSTANCE_UNSET ? now.uid : wanted.uid;
	wanted.gid = wanted.gid == INSTANCE_UNSET ? now.gid : wanted.gid;
	return wanted;
}

/* Returns what went wrong, or an empty text. */
static struct cli_text set_rights(const struct instance *wanted)
{
	struct cli_text device = instance_device(wanted->config.name);
	struct instance_rights now, new;
	int err = read_rights(wanted->config.name, &now);

	if (err == -ENOENT)
		return cli_format("%s is missing; /dev must be the machine's devtmpfs", device.s);
	if (err)
		return cli_format("%s is not its device; remove that file, or choose another name",
				  device.s);
	new = instance_new_rights(now, wanted->rights);
	if ((new.uid != now.uid || new.gid != now.gid) && chown(device.s, new.uid, new.gid))
		return cli_format("cannot set the owner of %s: %s", device.s, strerror(errno));
	if (new.mode != now.mode && chmod(device.s, new.mode))
		return cli_format("cannot set the mode of %s: %s", device.s, strerror(errno));
	return (struct cli_text){};
}

void instance_create(int control, const struct instance *wanted)
{
	struct klru_instance_config config = wanted->config;
	const char *name = wanted->config.name;
	struct cli_text trouble;
	sigset_t all, before;

	sigfillset(&all);
	sigprocmask(SIG_BLOCK, &all, &before);
	check(klru_instance_create(control, &config), "create", name, config.reason);
	trouble = set_rights(wanted);
	if (trouble.s[0]) {
		klru_instance_destroy(control, name);
		refuse("create", name, trouble.s);
	}
	sigprocmask(SIG_SETMASK, &before, NULL);
}

/* The limits come last, as a lower one evicts. */
void instance_tune(int control, const struct instance *wanted)
{
	struct klru_instance_config config = wanted->config;
	const char *name = wanted->config.name;
	struct instance now;

	check(instance_find(control, name, &now) ? 0 : -ENOENT, "tune", name, "");
	if (memcmp(&wanted->rights, &no_rights, sizeof(no_rights)) != 0) {
		struct cli_text trouble = set_rights(wanted);

		if (trouble.s[0])
			refuse("tune", name, trouble.s);
	}
	check(klru_instance_tune(control, &config), "tune", name, config.reason);
}

void instance_try_tune(int control, const struct instance *wanted)
{
	struct klru_instance_config config = wanted->config;

	set_rights(wanted);
	klru_instance_tune(control, &config);
}

void instance_destroy(int control, const char *name)
{
	check(klru_instance_destroy(control, name), "destroy", name, "");
}

// SPDX-License-Identifier: MIT
/*
 * Opening or making a cache, and bringing it to the wanted settings with no mask to get
 * wrong. C programs, the command and Python all come here.
 */
#include <stdio.h>
#include <unistd.h>

#include "ensure.h"
#include "device.h"

#define ENSURE_TRIES	16
/* The wait for a restore has an end, as its process may have been stopped. */
#define RESTORE_WAIT_MS	60000
#define RESTORE_POLL_MS	20

#define say(config, ...)	snprintf((config)->reason, sizeof((config)->reason), __VA_ARGS__)

/* Puts the reason for @err in @config, unless there is one, and returns @err. */
static int explain(struct klru_config *config, int err, const char *if_denied)
{
	char buf[sizeof(config->reason)];
	const char *reason;

	if (err >= 0 || config->reason[0])
		return err;
	if (err == -EBUSY)
		reason = "the cache is still being restored";
	else if (err == -EACCES)
		reason = if_denied;
	else
		reason = strerror_r(-err, buf, sizeof(buf));
	say(config, "%s", reason);
	return err;
}

/* Replaces any reason, as an older module's would mislead. */
static void explain_age(const char *device, struct klru_config *config, int err)
{
	if ((err == -EINVAL || err == -E2BIG || err == -ENOTTY) && klru_module_is_older(device))
		say(config, "the loaded klru module is older than this program; reload it");
}

/* Names in the mask of @wanted what differs from @now. */
static int compare(const struct klru_config *now, struct klru_config *wanted)
{
	wanted->mask = 0;
	klru_for_each_setting(s) {
		if (klru_setting_get(s, now) == klru_setting_get(s, wanted))
			continue;
		if (!s->bit) {
			say(wanted, "the cache exists, and differs in %s, which is fixed", s->name);
			return -EEXIST;
		}
		wanted->mask |= s->bit;
	}
	return 0;
}

/* If nothing differs, this takes no right. A higher max_bytes lifts a ceiling not @named. */
static int tune_difference(int fd, struct klru_config *wanted, bool named, uint64_t how)
{
	if (!wanted->mask)
		return 0;
	if (named && wanted->mask & KLRU_SET_MAX_BYTES)
		wanted->mask |= KLRU_SET_TUNER_CEILING;
	wanted->mask |= how;
	return explain(wanted, klru_tune(fd, wanted),
		       "the cache has other settings, and no permission to change them");
}

int klru_reconfigure(int fd, struct klru_config *config)
{
	struct klru_config now, wanted = *config;
	int err = klru_read_config(fd, &now);

	wanted.reason[0] = '\0';
	if (!err)
		err = compare(&now, &wanted) ?: tune_difference(fd, &wanted, true, 0);
	explain_age(klru_device(), &wanted, err);
	explain(&wanted, err, "no permission to use the cache");
	memcpy(config->reason, wanted.reason, sizeof(config->reason));
	return err;
}

static __u64 *size_of(struct klru_config *config)
{
	return config->capacity ? &config->capacity : &config->max_bytes;
}

/* Gives @wanted the values of @now where it leaves the choice to the module. */
static void complete(struct klru_config *wanted, struct klru_config *now)
{
	const uint32_t room = KLRU_F_WEIGHTS | KLRU_F_EXPIRY;

	/* Every cache takes weights and TTLs, so these are never a conflict. */
	wanted->flags = (wanted->flags & ~room) | (now->flags & room);
	if (now->flags & KLRU_F_MODULE)
		wanted->flags |= now->flags & KLRU_MODULE_FLAGS;
	/* The mapping changes no result, so one that was not asked for is no conflict. */
	wanted->flags |= now->flags & KLRU_F_MAPPED;
	wanted->shards = wanted->shards ?: now->shards;
	wanted->map_bytes = wanted->map_bytes ?: now->map_bytes;
	if (!(wanted->flags & (KLRU_F_FIXED | KLRU_F_POOL)))
		wanted->max_value = wanted->max_value ?: now->max_value;
	klru_for_each_setting(s)
		if (!klru_setting_get(s, wanted) && klru_setting_get(s, now) == s->usual)
			klru_setting_set(s, wanted, s->usual);
	if (wanted->tuner_ceiling && !wanted->tuner_floor)
		wanted->tuner_floor = *size_of(wanted);
	/* Between an unchanged floor and ceiling, the size is the self-tuner's to choose. */
	if (wanted->tuner_ceiling && wanted->tuner_ceiling == now->tuner_ceiling &&
	    wanted->tuner_floor == now->tuner_floor && !wanted->capacity == !now->capacity &&
	    *size_of(wanted) == wanted->tuner_floor)
		*size_of(wanted) = *size_of(now);
}

/*
 * Anybody who can open the device can take a name first, and then read and forge what
 * is stored. The rule is that of the kernel's protected_regular.
 */
int klru_check_owner(uint32_t owner, struct klru_config *wanted)
{
	if (!owner || owner == geteuid() || owner == wanted->uid)
		return 0;
	say(wanted, "it belongs to user %u; name that owner if you trust them, or destroy it",
	    owner);
	return -EACCES;
}

void klru_keep_others(struct klru_config *wanted, const struct klru_config *now,
		      const struct klru_config *given)
{
	klru_for_each_setting(s) {
		uint64_t ours = klru_setting_get(s, given);

		klru_setting_set(s, wanted, (klru_setting_get(s, wanted) & ours) |
					    (klru_setting_get(s, now) & ~ours));
	}
}

int klru_plan_update(int fd, struct klru_config *wanted, const struct klru_config *given)
{
	struct klru_config now;
	int err = klru_read_config(fd, &now) ?: klru_check_owner(now.uid, wanted);

	if (err)
		return err;
	klru_keep_others(wanted, &now, given);
	/* A size that comes with a ceiling and no floor is the floor, as in a new cache. */
	if (given->tuner_ceiling && !given->tuner_floor && (given->capacity || given->max_bytes))
		wanted->tuner_floor = 0;
	complete(wanted, &now);
	return compare(&now, wanted);
}

/* The cache of this name is closed to the caller, and a create has said whose it is. */
static int explain_lockout(const char *device, struct klru_config *wanted)
{
	const char *instance = klru_device_instance_name(device);
	const char *owner = strrchr(wanted->reason, ' ');
	char mend[sizeof(wanted->reason) - 16];

	/* Only root's entries can be trusted, and so handed over. */
	if (!owner || strcmp(owner, " 0") != 0) {
		snprintf(mend, sizeof(mend), "%.100s", wanted->reason);
		say(wanted, "no permission; %s", mend);
		return -EACCES;
	}
	/* A command that is cut short would name another user. */
	if (snprintf(mend, sizeof(mend), "sudo klru tune %s%s%.*s --owner %u", instance ?: "",
		     instance ? "/" : "", KLRU_NAME_MAX, wanted->name,
		     geteuid()) >= (int)sizeof(mend))
		say(wanted, "no permission to open root's cache; 'klru tune --owner' gives it");
	else if (say(wanted, "no permission to open root's cache; run '%s'", mend) >=
		 (int)sizeof(wanted->reason))
		say(wanted, "run '%s'", mend);
	return -EACCES;
}

/* A stranger's draft is not worth the wait. */
static int check_draft(const char *device, struct klru_config *wanted)
{
	int err, fd = klru_observe_at(device, wanted->name);
	struct klru_config draft;

	if (fd < 0)
		return 0;
	err = klru_read_config(fd, &draft) ? 0 : klru_check_owner(draft.uid, wanted);
	close(fd);
	return err;
}

static int attach_once_restored(const char *device, struct klru_config *wanted)
{
	int fd, waited_ms = 0;

	while ((fd = klru_attach_at(device, wanted->name)) == -EBUSY &&
	       waited_ms < RESTORE_WAIT_MS && !(fd = check_draft(device, wanted))) {
		usleep(RESTORE_POLL_MS * 1000);
		waited_ms += RESTORE_POLL_MS;
	}
	return fd;
}

/* One attempt. Gives -EAGAIN if others have made or destroyed the cache meanwhile. */
static int open_or_create(const char *device, struct klru_config *wanted,
			  const struct klru_config *given)
{
	int err, fd = memchr(wanted->name, '\0', sizeof(wanted->name)) ?
		      attach_once_restored(device, wanted) : -EINVAL;

	/* A create takes an empty name, explains a bad one, and names the owner of one in use. */
	if (fd == -ENOENT || fd == -EINVAL || fd == -EACCES) {
		int made = klru_create_at(device, wanted);

		if (made != -EEXIST)
			return made;
		return fd == -EACCES ? explain_lockout(device, wanted) : -EAGAIN;
	}
	if (fd < 0)
		return fd;
	err = klru_plan_update(fd, wanted, given) ?:
	      tune_difference(fd, wanted, given->tuner_ceiling, KLRU_SET_UNLESS_TUNED);
	if (!err)
		return fd;
	close(fd);
	return err == -EIDRM ? -EAGAIN : err;
}

int klru_ensure_given(const char *device, struct klru_config *config,
		      const struct klru_config *given)
{
	struct klru_config request = *config, wanted;
	int fd = -EAGAIN;

	request.reason[0] = '\0';
	/* A module may also keep the name to itself, and then no try succeeds. */
	for (int tries = 0; fd == -EAGAIN && tries < ENSURE_TRIES; tries++) {
		wanted = request;
		fd = open_or_create(device, &wanted, given);
	}
	if (fd == -EAGAIN)
		fd = -EEXIST;
	if (fd < 0 && !wanted.reason[0])
		klru_device_fault(device, fd, wanted.reason, sizeof(wanted.reason));
	explain_age(device, &wanted, fd);
	explain(&wanted, fd, "no permission to use the cache");
	memcpy(config->reason, wanted.reason, sizeof(config->reason));
	return fd;
}

int klru_ensure_at(const char *device, struct klru_config *config)
{
	struct klru_config given = {};

	klru_for_each_setting(s)
		if (klru_setting_get(s, config) || config->mask & s->bit)
			klru_setting_set(s, &given, UINT64_MAX);
	/* With these, a max_value of 0 means that values are empty. */
	if (config->flags & (KLRU_F_FIXED | KLRU_F_POOL))
		given.max_value = UINT32_MAX;
	return klru_ensure_given(device, config, &given);
}

int klru_ensure(struct klru_config *config)
{
	return klru_ensure_at(klru_device(), config);
}

// SPDX-License-Identifier: MIT
/*
 * Opening or making a cache, and bringing it to the wanted settings with no mask to get
 * wrong. C programs, the command and Python all come here.
 */
#include <stdio.h>
#include <unistd.h>

#include "ensure.h"

#define FIXED		0
#define ENSURE_TRIES	16
/* The wait for a restore has an end, as its process may have been stopped. */
#define RESTORE_WAIT_MS	60000
#define RESTORE_POLL_MS	20
/* A max_value that suits a caller who names none. Restored dumps of version 1 can have it. */
#define ROOMY_VALUE	(1U << 20)

#define FIELD(name, bit) \
	{ #name, offsetof(struct klru_config, name), sizeof(((struct klru_config *)0)->name), bit }

const struct klru_setting klru_settings[] = {
	FIELD(flags, FIXED),
	FIELD(policy, FIXED),
	FIELD(shards, FIXED),
	FIELD(max_key, FIXED),
	FIELD(max_value, FIXED),
	FIELD(map_bytes, FIXED),
	FIELD(map_value, FIXED),
	FIELD(capacity, KLRU_SET_CAPACITY),
	FIELD(max_bytes, KLRU_SET_MAX_BYTES),
	FIELD(ttl_ms, KLRU_SET_TTL),
	FIELD(idle_ms, KLRU_SET_IDLE),
	FIELD(reclaim_floor, KLRU_SET_RECLAIM_FLOOR),
	FIELD(tuner_ceiling, KLRU_SET_TUNER_CEILING),
	FIELD(tuner_floor, KLRU_SET_TUNER_FLOOR),
	FIELD(tuner_rate, KLRU_SET_TUNER_RATE),
	FIELD(tuner_cooldown_ms, KLRU_SET_TUNER_COOLDOWN),
	FIELD(batch, KLRU_SET_BATCH),
	FIELD(admit_k, KLRU_SET_ADMIT_K),
	FIELD(history, KLRU_SET_HISTORY),
	FIELD(filter, KLRU_SET_FILTER),
	FIELD(mrc, KLRU_SET_MRC),
	FIELD(no_reclaim, KLRU_SET_NO_RECLAIM),
	FIELD(uid, KLRU_SET_UID),
	FIELD(gid, KLRU_SET_GID),
	FIELD(mode, KLRU_SET_MODE),
	{}
};

/* By bit, as the command and Python name them. */
static const char *const flag_names[32] = {
	"exact", "weights", "expiry", "versions", "fixed", "pool", "fast_hash", "shared", "module",
	"managed", "mapped", "bpf", "mutable",
};

#define say(config, ...)	snprintf((config)->reason, sizeof((config)->reason), __VA_ARGS__)

/* Puts the reason for @err in @config, unless there is one, and returns @err. */
static int explain(struct klru_config *config, int err, const char *if_denied)
{
	char buf[sizeof(config->reason)];
	const char *reason;

	if (err >= 0 || config->reason[0])
		return err;
	if (err == -ENODEV)
		reason = "the klru module is not loaded, or " KLRU_DEVICE " is missing";
	else if (err == -EBUSY)
		reason = "the cache is still being restored";
	else if (err == -EACCES)
		reason = if_denied;
	else
		reason = strerror_r(-err, buf, sizeof(buf));
	say(config, "%s", reason);
	return err;
}

/* Names in the mask of @wanted what differs from @now. */
static int compare(const struct klru_config *now, struct klru_config *wanted)
{
	uint32_t flags = now->flags ^ wanted->flags;

	if (flags) {
		say(wanted, "the cache exists, and differs in %s, one of its fixed flags",
		    flag_names[__builtin_ctz(flags)] ?: "an unknown bit");
		return -EEXIST;
	}
	wanted->mask = 0;
	for (const struct klru_setting *f = klru_settings; f->name; f++) {
		if (!memcmp((const char *)now + f->offset, (char *)wanted + f->offset, f->size))
			continue;
		if (f->bit == FIXED) {
			say(wanted, "the cache exists, and differs in %s, which is fixed", f->name);
			return -EEXIST;
		}
		wanted->mask |= f->bit;
	}
	return 0;
}

/* If nothing differs, this takes no right. */
static int tune_difference(int fd, struct klru_config *wanted, uint64_t how)
{
	if (!wanted->mask)
		return 0;
	/* Or a max_bytes above the ceiling would lift that. */
	if (wanted->mask & KLRU_SET_MAX_BYTES)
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
		err = compare(&now, &wanted) ?: tune_difference(fd, &wanted, 0);
	explain(&wanted, err, "no permission to use the cache");
	memcpy(config->reason, wanted.reason, sizeof(config->reason));
	return err;
}

static __u64 *size_of(struct klru_config *config)
{
	return config->capacity ? &config->capacity : &config->max_bytes;
}

/* Makes @wanted what a new cache would report, but for what it leaves open and @now has. */
static void complete(struct klru_config *wanted, struct klru_config *now)
{
	if (now->flags & KLRU_F_MODULE)
		wanted->flags |= now->flags & KLRU_MODULE_FLAGS;
	/* The mapping changes no result, so one that was not asked for is no conflict. */
	wanted->flags |= now->flags & KLRU_F_MAPPED;
	wanted->shards = wanted->shards ?: now->shards;
	wanted->map_bytes = wanted->map_bytes ?: now->map_bytes;
	wanted->map_value = wanted->map_value ?: now->map_value;
	wanted->max_key = wanted->max_key ?: KLRU_KEY_MAX;
	if (!(wanted->flags & (KLRU_F_FIXED | KLRU_F_POOL)) && !wanted->max_value)
		wanted->max_value = now->max_value < ROOMY_VALUE ? KLRU_VALUE_MAX : now->max_value;
	wanted->batch = wanted->batch ?: KLRU_BATCH_DEFAULT;
	if (wanted->policy == KLRU_POLICY_LRU_K)
		wanted->admit_k = wanted->admit_k ?: KLRU_ADMIT_DEFAULT;
	wanted->tuner_rate = wanted->tuner_rate ?: KLRU_TUNER_RATE_DEFAULT;
	wanted->tuner_cooldown_ms = wanted->tuner_cooldown_ms ?: KLRU_TUNER_COOLDOWN_DEFAULT;
	if (wanted->tuner_ceiling && !wanted->tuner_floor)
		wanted->tuner_floor = *size_of(wanted);
	/* Between an unchanged floor and ceiling, the size is the self-tuner's to choose. */
	if (wanted->tuner_ceiling && wanted->tuner_ceiling == now->tuner_ceiling &&
	    wanted->tuner_floor == now->tuner_floor && !wanted->capacity == !now->capacity &&
	    *size_of(wanted) == wanted->tuner_floor)
		*size_of(wanted) = *size_of(now);
	wanted->uid = wanted->mask & KLRU_SET_UID ? wanted->uid : now->uid;
	wanted->gid = wanted->mask & KLRU_SET_GID ? wanted->gid : now->gid;
	wanted->mode = wanted->mask & KLRU_SET_MODE ? wanted->mode : now->mode;
}

/*
 * Anybody who can open the device can take a name first, and then read and forge what
 * is stored. The rule is that of the kernel's protected_regular.
 */
int klru_check_owner(uint32_t owner, struct klru_config *wanted)
{
	if (!owner || owner == geteuid() || (wanted->mask & KLRU_SET_UID && wanted->uid == owner))
		return 0;
	say(wanted, "it belongs to user %u; name that owner if you trust them, or destroy it",
	    owner);
	return -EACCES;
}

/* Gives @wanted the bits of @now that are clear in @given. */
static void keep_others(struct klru_config *wanted, const struct klru_config *now,
			const struct klru_config *given)
{
	for (const struct klru_setting *f = klru_settings; f->name; f++) {
		for (size_t at = f->offset; at < f->offset + f->size; at++) {
			uint8_t *byte = (uint8_t *)wanted + at, ours = ((const uint8_t *)given)[at];

			*byte = (*byte & ours) | (((const uint8_t *)now)[at] & ~ours);
		}
	}
}

int klru_plan_update(int fd, struct klru_config *wanted, const struct klru_config *given)
{
	struct klru_config now;
	int err = klru_read_config(fd, &now) ?: klru_check_owner(now.uid, wanted);

	if (err)
		return err;
	if (given)
		keep_others(wanted, &now, given);
	complete(wanted, &now);
	return compare(&now, wanted);
}

const char *klru_setting_name(uint64_t bit)
{
	const struct klru_setting *f = klru_settings;

	while (f->name && f->bit != bit)
		f++;
	return f->name;
}

/* The cache of this name is closed to the caller, and a create has said whose it is. */
static int explain_lockout(struct klru_config *wanted)
{
	const char *owner = strrchr(wanted->reason, ' ');
	char mend[sizeof(wanted->reason) - 16];

	/* Only root's entries can be trusted, and so handed over. */
	if (!owner || strcmp(owner, " 0") != 0) {
		snprintf(mend, sizeof(mend), "%.100s", wanted->reason);
		say(wanted, "no permission; %s", mend);
		return -EACCES;
	}
	snprintf(mend, sizeof(mend), "sudo klru tune %.*s --owner %u", KLRU_NAME_MAX, wanted->name,
		 geteuid());
	/* A command that is cut short would name another user. */
	if (say(wanted, "no permission to open root's cache; run '%s'", mend) >=
	    (int)sizeof(wanted->reason))
		say(wanted, "run '%s'", mend);
	return -EACCES;
}

static int attach_once_restored(const char *name)
{
	int fd, waited_ms = 0;

	while ((fd = klru_attach(name)) == -EBUSY && waited_ms < RESTORE_WAIT_MS) {
		usleep(RESTORE_POLL_MS * 1000);
		waited_ms += RESTORE_POLL_MS;
	}
	return fd;
}

/* One attempt. Gives -EAGAIN if others have made or destroyed the cache meanwhile. */
static int open_or_create(struct klru_config *wanted, const struct klru_config *given)
{
	int err, fd = memchr(wanted->name, '\0', sizeof(wanted->name)) ?
		      attach_once_restored(wanted->name) : -EINVAL;

	/* A create takes an empty name, explains a bad one, and names the owner of one in use. */
	if (fd == -ENOENT || fd == -EINVAL || fd == -EACCES) {
		int made = klru_create(wanted);

		if (made != -EEXIST)
			return made;
		return fd == -EACCES ? explain_lockout(wanted) : -EAGAIN;
	}
	if (fd < 0)
		return fd;
	err = klru_plan_update(fd, wanted, given) ?:
	      tune_difference(fd, wanted, KLRU_SET_UNLESS_TUNED);
	if (!err)
		return fd;
	close(fd);
	return err == -EIDRM ? -EAGAIN : err;
}

int klru_ensure_given(struct klru_config *config, const struct klru_config *given)
{
	const struct klru_config *named = given ?: config;
	struct klru_config request = *config, wanted;
	int fd = -EAGAIN;

	request.reason[0] = '\0';
	request.mask |= (named->uid ? KLRU_SET_UID : 0) | (named->gid ? KLRU_SET_GID : 0) |
			(named->mode ? KLRU_SET_MODE : 0);
	/* A module may also keep the name to itself, and then no try succeeds. */
	for (int tries = 0; fd == -EAGAIN && tries < ENSURE_TRIES; tries++) {
		wanted = request;
		fd = open_or_create(&wanted, given);
	}
	if (fd == -EAGAIN)
		fd = -EEXIST;
	explain(&wanted, fd, "no permission to open " KLRU_DEVICE);
	memcpy(config->reason, wanted.reason, sizeof(config->reason));
	return fd;
}

int klru_ensure(struct klru_config *config)
{
	return klru_ensure_given(config, NULL);
}

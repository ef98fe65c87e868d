// SPDX-License-Identifier: GPL-2.0
/* The table of ioctls, the copying of their structures, and all but those on entries. */
#include <linux/cred.h>
#include <linux/nospec.h>
#include <linux/uaccess.h>

#include "cache/calls.h"
#include "dev/dev.h"
#include "lru_core.h"
#include "policy/order.h"
#include "sizing/sizing.h"

union argument {
	struct klru_info info;
	struct klru_name name;
	struct klru_config config;
	struct klru_item item;
	struct klru_items items;
	struct klru_add add;
	struct klru_load load;
	struct klru_lease_get lease_get;
	struct klru_scan scan;
	struct klru_prefix prefix;
	struct klru_origin origin;
	struct klru_subscribe subscribe;
	struct klru_stats stats;
	struct klru_shard_stats shard_stats;
	struct klru_mrc mrc;
	struct klru_tuner_log tuner_log;
	struct klru_purge purge;
	struct klru_instance_config instance;
};

static_assert(offsetof(struct klru_instance_config, reason) ==
	      offsetof(struct klru_config, reason));

static bool is_hidden(struct klru_cache *c)
{
	return !(klru_rights(c, current_cred(), false) & KLRU_MAY_STATS);
}

static long do_info(struct klru_file *f, union argument *a)
{
	a->info.abi_version = KLRU_ABI_VERSION;
	a->info.policies = klru_policy_mask();
	a->info.config_flags = KLRU_F_ALL;
	a->info.item_flags = KLRU_ITEM_ALL;
	a->info.config_mask = KLRU_SET_ALL;
	klru_registry_info(f->instance, &a->info, klru_is_privileged() ? NULL : is_hidden);
	return 0;
}

static bool has_any_right(struct klru_cache *c, bool privileged)
{
	return klru_rights(c, current_cred(), privileged) & KLRU_MAY_ALL;
}

static long next(struct klru_file *f, union argument *a, bool all)
{
	bool privileged = klru_is_privileged();
	bool found = false;

	if (!klru_label_valid(a->name.name))
		return -EINVAL;
	while (!found) {
		struct klru_cache *c = klru_registry_next(f->instance, a->name.name, all);

		if (!c)
			return -ENOENT;
		strscpy_pad(a->name.name, c->set.label, sizeof(a->name.name));
		found = has_any_right(c, privileged) && (all || !klru_is_draft(c));
		klru_unref(c);
	}
	return 0;
}

static struct klru_cache *create(struct klru_file *f, union argument *a, bool privileged,
				 bool draft)
{
	const struct cred *cred = current_cred();
	struct klru_config *config = &a->config;
	int err;

	config->mask |= (config->uid ? KLRU_SET_UID : 0) | (config->gid ? KLRU_SET_GID : 0);
	err = klru_owner_from_user(config, cred->euid, cred->egid, cred, privileged);
	if (err)
		return ERR_PTR(err);
	/* Else anybody could take the name that a program will look for. */
	if ((config->flags & KLRU_F_BPF) && !privileged && !capable(CAP_BPF))
		return ERR_PTR(klru_refuse(config, -EPERM,
					   "a cache for BPF programs takes CAP_BPF to make"));
	if (!(config->mask & KLRU_SET_UID))
		config->uid = from_kuid(&init_user_ns, cred->euid);
	if (!(config->mask & KLRU_SET_GID))
		config->gid = from_kgid(&init_user_ns, cred->egid);
	config->mask |= KLRU_SET_UID | KLRU_SET_GID;
	return klru_create_for_user(f->instance, config, privileged, draft);
}

static struct klru_cache *find(struct klru_file *f, union argument *a, bool privileged, bool all)
{
	struct klru_cache *c;
	int err;

	if (!a->name.name[0] || !klru_label_valid(a->name.name))
		return ERR_PTR(-EINVAL);
	c = klru_registry_find(f->instance, a->name.name, all);
	if (!c)
		return ERR_PTR(-ENOENT);
	if (!has_any_right(c, privileged))
		err = -EACCES;
	else if (!all && klru_is_draft(c))
		err = -EBUSY;
	else
		return c;
	klru_unref(c);
	return ERR_PTR(err);
}

/* @cmd is KLRU_IOC_CREATE, KLRU_IOC_DRAFT, KLRU_IOC_ATTACH or KLRU_IOC_OBSERVE. */
static long attach(struct klru_file *f, union argument *a, unsigned int cmd)
{
	bool privileged = klru_is_privileged();
	struct klru_cache *c;

	if (mutex_lock_killable(&f->mutex))
		return -EINTR;
	if (f->cache)
		c = ERR_PTR(-EISCONN);
	else if (cmd == KLRU_IOC_CREATE || cmd == KLRU_IOC_DRAFT)
		c = create(f, a, privileged, cmd == KLRU_IOC_DRAFT);
	else
		c = find(f, a, privileged, cmd == KLRU_IOC_OBSERVE);
	if (!IS_ERR(c)) {
		f->cred = get_current_cred();
		f->privileged = privileged;
		f->observer = cmd == KLRU_IOC_OBSERVE;
		/* Pairs with the acquire of each caller that takes no mutex. */
		smp_store_release(&f->cache, c);
	}
	mutex_unlock(&f->mutex);
	return PTR_ERR_OR_ZERO(c);
}

static long do_attach(struct klru_file *f, union argument *a)
{
	long err = attach(f, a, KLRU_IOC_ATTACH);

	if (err)
		return err;
	if (klru_may_write(f))
		klru_offer_to_pay(f->cache, false);
	return 0;
}

static long do_config(struct klru_file *f, union argument *a)
{
	klru_read_config(f->cache, &a->config);
	klru_owner_to_user(&a->config, f->cred);
	return 0;
}

/* The counts of the filter, of each shard and of the curve tell of hashes; see hides_hashes(). */
static bool may_see_hashes(struct klru_file *f)
{
	return f->privileged || !f->cache->set.secret.hidden ||
	       (klru_flags(f->cache) & KLRU_F_FAST_HASH);
}

static long do_stats(struct klru_file *f, union argument *a)
{
	klru_read_stats(f->cache, &a->stats);
	if (!may_see_hashes(f)) {
		a->stats.filtered = 0;
		a->stats.false_positives = 0;
	}
	return 0;
}

/* A tune that names nothing is compared with the settings as the caller would read them. */
static noinline int imply_mask(struct klru_file *f, struct klru_config *config)
{
	struct klru_config now;

	klru_read_config(f->cache, &now);
	klru_owner_to_user(&now, f->cred);
	config->mask = klru_implied_mask(&now, config);
	return config->mask ? 0 : klru_config_change(&now, config);
}

/* What an operator has set outlasts the wishes of a program that restarts. */
static int tune_and_remember(struct klru_cache *c, struct klru_config *config)
{
	const u32 size = KLRU_SET_CAPACITY | KLRU_SET_MAX_BYTES | KLRU_SET_TUNER_CEILING |
			 KLRU_SET_TUNER_FLOOR;
	const u64 asked = config->mask;
	u32 tuned = asked & KLRU_SET_AFRESH ? 0 : c->settings.tuned;
	int err;

	config->mask &= ~(KLRU_SET_UNLESS_TUNED | KLRU_SET_AFRESH);
	if (asked & KLRU_SET_UNLESS_TUNED)
		config->mask &= ~(u64)tuned;
	else
		tuned |= config->mask | (config->mask & size ? size : 0);
	err = config->mask ? klru_tune_locked(c, config) : 0;
	config->mask = asked;
	/* An interrupted tune has taken effect. */
	if (!err || err == -EINTR)
		WRITE_ONCE(c->settings.tuned, tuned);
	return err;
}

static long do_tune(struct klru_file *f, union argument *a)
{
	struct klru_cache *c = f->cache;
	const struct klru_config *now = &c->settings.config;
	int err;

	/* A wish for tuned settings alone changes nothing, and so takes no right to administer. */
	if ((a->config.mask & ~(u64)READ_ONCE(c->settings.tuned)) == KLRU_SET_UNLESS_TUNED)
		return 0;
	err = klru_access(f, KLRU_MAY_ADMIN) ?: klru_lock(c);
	if (err)
		return err;
	/* Checked under the mutex, or a tune that waited for it could undo a change of mode. */
	err = klru_access(f, KLRU_MAY_ADMIN) ?: (a->config.mask ? 0 : imply_mask(f, &a->config)) ?:
	      klru_owner_from_user(&a->config, make_kuid(&init_user_ns, now->uid),
				   make_kgid(&init_user_ns, now->gid), f->cred, f->privileged);
	err = err ?: tune_and_remember(c, &a->config);
	mutex_unlock(&c->mutex);
	return err;
}

static long do_purge(struct klru_file *f, union argument *a)
{
	long removed = klru_purge(f->cache, a->purge.idle_ms);

	a->purge.removed = removed;
	return min(removed, 0L);
}

static long manage_instance(struct klru_file *f, union argument *a, unsigned int cmd)
{
	if (cmd != KLRU_IOC_INSTANCE_NEXT && !(f->opened_for & KLRU_MAY_ADMIN))
		return -EBADF;
	if (f->instance != &klru_first || !klru_is_privileged())
		return klru_refuse(&a->instance, -EPERM,
				   "instances take CAP_SYS_ADMIN, and the machine's own /dev/klru");
	return klru_ioctl_instance(cmd, &a->instance);
}

static long dispatch(struct klru_file *f, union argument *a, unsigned int cmd)
{
	switch (cmd) {
	case KLRU_IOC_INFO:
		return do_info(f, a);
	case KLRU_IOC_NEXT:
		return next(f, a, false);
	case KLRU_IOC_CREATE:
	case KLRU_IOC_DRAFT:
		return f->opened_for & KLRU_MAY_ADMIN ? attach(f, a, cmd) : -EBADF;
	case KLRU_IOC_ATTACH:
		return do_attach(f, a);
	case KLRU_IOC_SURVEY:
		return next(f, a, true);
	case KLRU_IOC_OBSERVE:
		return attach(f, a, KLRU_IOC_OBSERVE);
	case KLRU_IOC_SCAN:
		return klru_ioctl_scan(f, &a->scan, false);
	case KLRU_IOC_DELETE_PREFIX:
		return klru_ioctl_delete_prefix(f, &a->prefix);
	case KLRU_IOC_GET_MANY:
		return klru_ioctl_items(f, KLRU_IOC_GET, &a->items);
	case KLRU_IOC_PUT_MANY:
		return klru_ioctl_items(f, KLRU_IOC_PUT, &a->items);
	case KLRU_IOC_DELETE_MANY:
		return klru_ioctl_items(f, KLRU_IOC_DELETE, &a->items);
	case KLRU_IOC_SUBSCRIBE:
		return klru_subscribe(f, &a->subscribe);
	case KLRU_IOC_TOUCH:
		return klru_ioctl_touch(f, &a->item);
	case KLRU_IOC_ADD:
		return klru_ioctl_add(f, &a->add);
	case KLRU_IOC_LEASE_GET:
		return klru_ioctl_lease_get(f, &a->lease_get);
	case KLRU_IOC_LEASE_FD:
		return klru_ioctl_lease_fd(f, &a->item);
	case KLRU_IOC_MAP:
		return klru_ioctl_map(f);
	case KLRU_IOC_CONFIG:
		return do_config(f, a);
	case KLRU_IOC_STATS:
		return do_stats(f, a);
	case KLRU_IOC_SHARD_STATS:
		return may_see_hashes(f) ? klru_read_shard_stats(f->cache,
								 &a->shard_stats) : -EACCES;
	case KLRU_IOC_MRC:
		return may_see_hashes(f) ? klru_read_mrc(f->cache, &a->mrc) : -EACCES;
	case KLRU_IOC_TUNER_LOG:
		klru_read_tuner_log(f->cache, &a->tuner_log);
		return 0;
	case KLRU_IOC_ORIGIN:
		klru_read_origin(f->cache, &a->origin);
		return 0;
	case KLRU_IOC_RANK:
		return klru_ioctl_scan(f, &a->scan, true);
	case KLRU_IOC_LOAD:
		return klru_ioctl_load(f, &a->load);
	case KLRU_IOC_PUBLISH:
		WRITE_ONCE(f->cache->life.draft, false);
		return 0;
	case KLRU_IOC_TUNE:
		return do_tune(f, a);
	case KLRU_IOC_PURGE:
		return do_purge(f, a);
	case KLRU_IOC_CLEAR:
		return klru_clear(f->cache);
	case KLRU_IOC_DESTROY:
		if (klru_flags(f->cache) & KLRU_F_MODULE)
			return -EPERM;
		return klru_destroy_for_user(f->cache);
	case KLRU_IOC_MRC_RESET:
		return klru_reset_mrc(f->cache);
	default:
		return manage_instance(f, a, cmd);
	}
}

/* command.need, beside the KLRU_MAY_* bits */
#define ANY_RIGHT	0
#define NO_CACHE	BIT(7)

/**
 * enum output - what a command with _IOC_READ writes back
 * @RESULT: the structure, if it succeeds or gives ERANGE
 * @CHECKED: likewise, but it changes something, so the structure is tried first
 * @ALWAYS: as @CHECKED, whatever it gives
 * @REFUSAL: as @CHECKED, but only if it fails, so that no fault follows a change
 * @REASON: klru_config.reason alone, if it fails
 * @ITS_OWN: a command on one item, which copies for itself
 */
enum output { RESULT, CHECKED, ALWAYS, REFUSAL, REASON, ITS_OWN };

/**
 * struct command - an ioctl
 * @cmd: its number, with the size that this kernel knows
 * @need: the rights that it takes
 * @output: see there
 */
struct command {
	unsigned int cmd;
	u8 need;
	enum output output;
};

#define COMMAND(name, need, output) \
	[_IOC_NR(KLRU_IOC_##name)] = { KLRU_IOC_##name, need, output }

static const struct command commands[] = {
	COMMAND(INFO, NO_CACHE, RESULT),
	COMMAND(NEXT, NO_CACHE, RESULT),
	COMMAND(CREATE, NO_CACHE, REASON),
	COMMAND(ATTACH, NO_CACHE, RESULT),
	COMMAND(SURVEY, NO_CACHE, RESULT),
	COMMAND(OBSERVE, NO_CACHE, RESULT),
	COMMAND(SCAN, KLRU_MAY_READ, RESULT),
	COMMAND(DELETE_PREFIX, KLRU_MAY_WRITE, CHECKED),
	COMMAND(GET, KLRU_MAY_READ, ITS_OWN),
	COMMAND(PUT, KLRU_MAY_WRITE, ITS_OWN),
	COMMAND(DELETE, KLRU_MAY_WRITE, ITS_OWN),
	COMMAND(GET_MANY, KLRU_MAY_READ, RESULT),
	COMMAND(PUT_MANY, KLRU_MAY_WRITE, RESULT),
	COMMAND(DELETE_MANY, KLRU_MAY_WRITE, RESULT),
	COMMAND(SUBSCRIBE, KLRU_MAY_READ, RESULT),
	COMMAND(TOUCH, KLRU_MAY_WRITE, RESULT),
	COMMAND(INCR, KLRU_MAY_BOTH, ITS_OWN),
	COMMAND(ADD, KLRU_MAY_BOTH, REFUSAL),
	COMMAND(LEASE_GET, KLRU_MAY_BOTH, ALWAYS),
	COMMAND(LEASE_FD, KLRU_MAY_BOTH, RESULT),
	COMMAND(MAP, KLRU_MAY_READ, RESULT),
	COMMAND(CONFIG, ANY_RIGHT, RESULT),
	COMMAND(STATS, KLRU_MAY_STATS, RESULT),
	COMMAND(SHARD_STATS, KLRU_MAY_STATS, RESULT),
	COMMAND(MRC, KLRU_MAY_STATS, RESULT),
	COMMAND(TUNER_LOG, KLRU_MAY_STATS, RESULT),
	COMMAND(ORIGIN, KLRU_MAY_STATS, RESULT),
	COMMAND(RANK, KLRU_MAY_READ, RESULT),
	COMMAND(LOAD, KLRU_MAY_WRITE, RESULT),
	COMMAND(DRAFT, NO_CACHE, REASON),
	COMMAND(PUBLISH, KLRU_MAY_ADMIN, RESULT),
	COMMAND(TUNE, ANY_RIGHT, REASON),
	COMMAND(PURGE, KLRU_MAY_ADMIN, CHECKED),
	COMMAND(CLEAR, KLRU_MAY_ADMIN, RESULT),
	COMMAND(DESTROY, KLRU_MAY_ADMIN, RESULT),
	COMMAND(MRC_RESET, KLRU_MAY_ADMIN, RESULT),
	COMMAND(INSTANCE_CREATE, NO_CACHE, REASON),
	COMMAND(INSTANCE_TUNE, NO_CACHE, REASON),
	COMMAND(INSTANCE_NEXT, NO_CACHE, RESULT),
	COMMAND(INSTANCE_DESTROY, NO_CACHE, RESULT),
};

static int write_back(void __user *arg, size_t size, const union argument *a, size_t known)
{
	known = min(known, size);
	return copy_to_user(arg, a, known) || clear_user(arg + known, size - known) ? -EFAULT : 0;
}

static bool has_output(const struct command *command, long ret)
{
	if (command->output == REFUSAL)
		return ret;
	return !ret || ret == -ERANGE || command->output == ALWAYS;
}

static int check_rights(struct klru_file *f, const struct command *command)
{
	if (command->need == NO_CACHE)
		return READ_ONCE(f->instance->dead) ? -ENODEV : 0;
	return command->need ? klru_access(f, command->need) : klru_access_slow(f, ANY_RIGHT);
}

static noinline long run(struct klru_file *f, const struct command *command, void __user *arg,
			 size_t size)
{
	size_t known = _IOC_SIZE(command->cmd);
	union argument a;
	long ret;

	if (WARN_ON_ONCE(known > sizeof(a)))
		return -EINVAL;
	memset(&a, 0, known);
	ret = _IOC_DIR(command->cmd) & _IOC_WRITE ? copy_struct_from_user(&a, known, arg, size) : 0;
	if (!ret && command->output != RESULT && command->output != REASON)
		ret = write_back(arg, size, &a, known);
	/* Again, since the caller can make those copies last. */
	ret = ret ?: check_rights(f, command);
	if (ret)
		return ret;
	if (command->output == REASON)
		memset(a.config.reason, 0, sizeof(a.config.reason));

	ret = dispatch(f, &a, command->cmd);

	if (command->output == REASON) {
		struct klru_config __user *config = arg;

		if (ret && copy_to_user(config->reason, a.config.reason, sizeof(a.config.reason)))
			return -EFAULT;
	} else if ((_IOC_DIR(command->cmd) & _IOC_READ) && has_output(command, ret)) {
		return write_back(arg, size, &a, known) ?: ret;
	}
	return ret;
}

long klru_ioctl_any(struct klru_file *f, unsigned int cmd, void __user *arg)
{
	const struct command *command;
	size_t size = _IOC_SIZE(cmd);
	int err;

	if (_IOC_NR(cmd) >= ARRAY_SIZE(commands))
		return -ENOTTY;
	command = &commands[array_index_nospec(_IOC_NR(cmd), ARRAY_SIZE(commands))];
	if (!command->cmd || ((cmd ^ command->cmd) & ~IOCSIZE_MASK) ||
	    (size && !_IOC_SIZE(command->cmd)))
		return -ENOTTY;
	/* A program gets as much of a view as it knows of. */
	if (size < _IOC_SIZE(command->cmd) && (!size || (_IOC_DIR(cmd) & _IOC_WRITE)))
		return -EINVAL;

	err = check_rights(f, command);
	if (err)
		return err;
	if (command->output == ITS_OWN)
		return klru_ioctl_item(f, command->cmd, arg, size);
	return run(f, command, arg, size);
}

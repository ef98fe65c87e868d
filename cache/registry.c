// SPDX-License-Identifier: GPL-2.0
/* Instances: the live caches of each, their names, and the limits on them. */
#include <linux/cred.h>
#include <linux/mm.h>
#include <linux/moduleparam.h>
#include <linux/user_namespace.h>
#include <linux/wait_bit.h>
#include <linux/jhash.h>
/* On 7.x the next header needs this one first. */
#include <linux/srcu.h>
#include <linux/rcupdate_trace.h>

#include "cache/calls.h"

/* That of /dev/klru, of modules and of BPF programs. The module's parameters are its limits. */
struct klru_instance klru_first = { .max_caches = 1024 };

static int set_max_memory(const char *text, const struct kernel_param *kp)
{
	char *end;
	u64 bytes = memparse(text, &end);

	if (end == text || *skip_spaces(end) || bytes > KLRU_CAPACITY_MAX)
		return -EINVAL;
	WRITE_ONCE(klru_first.budget.ceiling, bytes ?: (u64)totalram_pages() / 4 * 3 * PAGE_SIZE);
	return 0;
}

static const struct kernel_param_ops max_memory_ops = {
	.set = set_max_memory,
	.get = param_get_ullong,
};

module_param_cb(max_memory, &max_memory_ops, &klru_first.budget.ceiling, 0644);
MODULE_PARM_DESC(max_memory, "Bytes for all caches, with K, M or G (default, or 0: 3/4 of RAM)");

/* As param_set_uint(), for a value that is read without the parameters' lock. */
static int set_limit(const char *text, const struct kernel_param *kp)
{
	unsigned int limit;
	int err = kstrtouint(text, 0, &limit);

	if (!err)
		WRITE_ONCE(*(unsigned int *)kp->arg, limit);
	return err;
}

static const struct kernel_param_ops limit_ops = {
	.set = set_limit,
	.get = param_get_uint,
};

module_param_cb(max_caches, &limit_ops, &klru_first.max_caches, 0644);
MODULE_PARM_DESC(max_caches, "Caches in all (default: 1024)");

static unsigned int max_user_caches = 128;
module_param_cb(max_user_caches, &limit_ops, &max_user_caches, 0644);
MODULE_PARM_DESC(max_user_caches, "Caches that one unprivileged user may create (default: 128)");

/* The name and the limits are set, but for the first instance's default ceiling. */
int klru_instance_init(struct klru_instance *in)
{
	if (!in->budget.ceiling)
		set_max_memory("0", NULL);
	kref_init(&in->ref);
	mutex_init(&in->mutex);
	INIT_LIST_HEAD(&in->caches);
	xa_init(&in->queued);
	return klru_budget_init(&in->budget);
}

static void release_instance(struct kref *ref)
{
	struct klru_instance *in = container_of(ref, struct klru_instance, ref);

	klru_budget_exit(&in->budget);
	xa_destroy(&in->queued);
	mutex_destroy(&in->mutex);
	if (in != &klru_first)
		kfree(in);
}

void klru_instance_unref(struct klru_instance *in)
{
	kref_put(&in->ref, release_instance);
}

/* Let no more caches in. */
void klru_instance_close(struct klru_instance *in)
{
	mutex_lock(&in->mutex);
	WRITE_ONCE(in->dead, true);
	mutex_unlock(&in->mutex);
}

/*
 * The user whose limits bind @uid. One user can have many uids in a namespace of their own,
 * so for the caller's own uid that is the user who made the outermost one.
 */
u32 klru_user_behind(u32 uid)
{
	struct user_namespace *ns = current_user_ns();

	if (uid != __kuid_val(current_euid()))
		return uid;
	while (ns->level > 1)
		ns = ns->parent;
	return __kuid_val(ns->owner) ?: uid;
}

static kuid_t calling_user(void)
{
	return KUIDT_INIT(klru_user_behind(__kuid_val(current_euid())));
}

/* An instance of its own is already for one user, or a few. */
static unsigned int user_limit(struct klru_instance *in)
{
	return in == &klru_first ? READ_ONCE(max_user_caches) : READ_ONCE(in->max_caches);
}

/* Whether a new cache does without its name, if a program's cache has that. */
static bool gives_way(const struct klru_config *config, bool module)
{
	return module && !(config->flags & (KLRU_F_SHARED | KLRU_F_BPF));
}

static bool clashes(struct klru_cache *c, const struct klru_config *config, bool module)
{
	bool same;

	if (!gives_way(config, module))
		return !strcmp(c->set.label, config->name);
	if (!(klru_flags(c) & KLRU_F_MODULE) || !config->name[0])
		return false;
	/* Its label may have given way too. */
	spin_lock_bh(&c->settings.lock);
	same = !strcmp(c->settings.config.name, config->name);
	spin_unlock_bh(&c->settings.lock);
	return same;
}

/* As with a file, anybody may learn whose name it is. */
static int refuse_name(struct klru_cache *c, struct klru_config *config)
{
	kuid_t owner;

	spin_lock_bh(&c->settings.lock);
	owner = KUIDT_INIT(c->settings.config.uid);
	spin_unlock_bh(&c->settings.lock);
	return klru_refuse(config, -EEXIST, "a cache of this name exists, and belongs to user %u",
			   from_kuid_munged(current_user_ns(), owner));
}

static int check(struct klru_instance *in, struct klru_config *config, bool module,
		 bool privileged)
{
	unsigned int own = 0;
	struct klru_cache *c;

	if (in->dead)
		return klru_refuse(config, -ENODEV, "the instance has been destroyed");
	if (in != &klru_first && (config->flags & KLRU_F_BPF))
		return klru_refuse(config, -EINVAL, "BPF programs cannot reach an instance");
	list_for_each_entry(c, &in->caches, listed.link) {
		if (clashes(c, config, module))
			return refuse_name(c, config);
		own += !privileged && uid_eq(c->listed.creator, calling_user());
	}
	if (in->nr_caches >= READ_ONCE(in->max_caches))
		return klru_refuse(config, -ENOSPC,
				   "there are %u caches, all that the %s max_caches allows",
				   in->nr_caches, in == &klru_first ? "parameter" : "instance's");
	if (!privileged && own >= user_limit(in))
		return klru_refuse(config, -ENOSPC,
				   "this user has %u caches, all that the parameter max_user_caches allows",
				   own);
	return 0;
}

/* Whether the caller could add a cache of this valid name now. @config gets the reason if not. */
int klru_registry_check(struct klru_instance *in, struct klru_config *config, bool module,
			bool privileged)
{
	int err;

	mutex_lock(&in->mutex);
	err = check(in, config, module, privileged);
	mutex_unlock(&in->mutex);
	return err;
}

/* Give @c a label that no name can take. */
static void number(struct klru_cache *c, const char *name)
{
	const int room = sizeof(c->set.label) - sizeof("@18446744073709551615");
	struct klru_instance *in = klru_instance_of(c);

	lockdep_assert_held(&in->mutex);
	snprintf(c->set.label, sizeof(c->set.label), "%.*s@%llu", room, name, ++in->last_number);
}

int klru_registry_add(struct klru_cache *c, struct klru_config *config, bool privileged)
{
	struct klru_instance *in = klru_instance_of(c);
	struct klru_cache *next;
	int err;

	mutex_lock(&in->mutex);
	err = check(in, config, klru_flags(c) & KLRU_F_MODULE, privileged);
	if (!err) {
		list_for_each_entry(next, &in->caches, listed.link)
			if (!strcmp(next->set.label, c->set.label))
				number(c, config->name);
		list_for_each_entry(next, &in->caches, listed.link)
			if (strcmp(next->set.label, c->set.label) > 0)
				break;
		list_add_tail(&c->listed.link, &next->listed.link);
		in->nr_caches++;
	}
	mutex_unlock(&in->mutex);
	return err;
}

/* Give a new cache its label. */
void klru_registry_init(struct klru_cache *c, const struct klru_config *config)
{
	struct klru_instance *in = klru_instance_of(c);

	INIT_LIST_HEAD(&c->listed.link);
	c->listed.used_at = get_jiffies_64();
	c->listed.user = config->uid;
	if (!(config->flags & KLRU_F_MODULE)) {
		c->listed.creator = calling_user();
		c->listed.user = klru_user_behind(config->uid);
	}
	if (config->name[0]) {
		strscpy(c->set.label, config->name, sizeof(c->set.label));
		return;
	}
	mutex_lock(&in->mutex);
	number(c, "");
	mutex_unlock(&in->mutex);
}

/* Returns true to the one caller who takes @c out, and who must then end it. */
bool klru_registry_remove(struct klru_cache *c)
{
	struct klru_instance *in = klru_instance_of(c);
	bool was_in;

	mutex_lock(&in->mutex);
	was_in = !list_empty(&c->listed.link);
	if (was_in) {
		list_del_init(&c->listed.link);
		in->nr_caches--;
	}
	mutex_unlock(&in->mutex);
	return was_in;
}

/* As klru_name_valid(), but a label may end in '@' and a number. */
bool klru_label_valid(const char *label)
{
	char name[KLRU_NAME_MAX + 1], *at;

	if (strscpy(name, label, sizeof(name)) < 0)
		return false;
	at = strchr(name, '@');
	if (at) {
		*at++ = '\0';
		if (!*at || at[strspn(at, "0123456789")])
			return false;
	}
	return klru_name_valid(name);
}

static bool can_attach(struct klru_cache *c)
{
	u32 kind = klru_flags(c) & (KLRU_F_MODULE | KLRU_F_SHARED | KLRU_F_MANAGED);

	return klru_is_named(c) && kind != KLRU_F_MODULE;
}

static struct klru_cache *search(struct klru_instance *in, const char *label, bool all, bool after)
{
	struct klru_cache *c, *found = NULL;

	mutex_lock(&in->mutex);
	list_for_each_entry(c, &in->caches, listed.link) {
		int order = strcmp(c->set.label, label);

		if ((after ? order > 0 : !order) && (all || can_attach(c))) {
			kref_get(&c->life.ref);
			found = c;
			break;
		}
	}
	mutex_unlock(&in->mutex);
	return found;
}

/*
 * Without @all, these two skip anonymous caches and those that are private to a module.
 * The result, if any, has a reference.
 */
struct klru_cache *klru_registry_find(struct klru_instance *in, const char *label, bool all)
{
	return search(in, label, all, false);
}

struct klru_cache *klru_registry_next(struct klru_instance *in, const char *label, bool all)
{
	return search(in, label, all, true);
}

/* @is_hidden is NULL if no cache is. */
void klru_registry_info(struct klru_instance *in, struct klru_info *info,
			bool (*is_hidden)(struct klru_cache *c))
{
	struct klru_cache *c;

	mutex_lock(&in->mutex);
	info->caches = in->nr_caches;
	if (is_hidden)
		list_for_each_entry(c, &in->caches, listed.link)
			info->hidden_caches += is_hidden(c);
	mutex_unlock(&in->mutex);
	info->max_caches = READ_ONCE(in->max_caches);
	info->max_user_caches = user_limit(in);
	info->memory_bytes = klru_memory_used(&in->budget);
	info->memory_ceiling = klru_memory_ceiling(&in->budget);
}

/* Hold up the end of a cache that is still listed. Unlike a reference, reclaim can drop this. */
void klru_pin(struct klru_cache *c)
{
	atomic_inc(&c->listed.pins);
}

void klru_unpin(struct klru_cache *c)
{
	if (atomic_dec_and_test(&c->listed.pins))
		wake_up_var(&c->listed.pins);
}

void klru_wait_for_pins(struct klru_cache *c)
{
	wait_var_event(&c->listed.pins, !atomic_read_acquire(&c->listed.pins));
}

/*
 * The caches that BPF programs can reach, by id and by name.
 *
 * Programs take no lock and count no reference. Each run is a read-side section
 * of RCU or, if it may sleep, of RCU Tasks Trace. So a cache that has left these
 * tables is in no program's hands after a grace period of each.
 */

/* Both: klru_lifetime_mutex to write. */
struct hlist_head klru_by_id[KLRU_ID_BUCKETS];
static struct hlist_head by_name[KLRU_ID_BUCKETS];

static struct hlist_head *name_bucket(const char *name, size_t len)
{
	return &by_name[jhash(name, len, 0) % KLRU_ID_BUCKETS];
}

void klru_ids_add(struct klru_cache *c)
{
	if (!(klru_flags(c) & KLRU_F_BPF))
		return;
	/* A pinned map may keep an id over a reload of the module. */
	c->bpf.id = klru_version_block() / KLRU_VERSION_BLOCK;
	hlist_add_head_rcu(&c->bpf.by_id, &klru_by_id[c->bpf.id % KLRU_ID_BUCKETS]);
	hlist_add_head_rcu(&c->bpf.by_name, name_bucket(c->set.label, strlen(c->set.label)));
}

void klru_ids_del(struct klru_cache *c)
{
	if (!c->bpf.id)
		return;
	hlist_del_rcu(&c->bpf.by_name);
	hlist_del_rcu(&c->bpf.by_id);
}

/* After klru_ids_del(), wait until no program uses @c, or passes it in a table. */
void klru_ids_wait(struct klru_cache *c)
{
	if (!c->bpf.id)
		return;
#ifdef CONFIG_TASKS_TRACE_RCU
	synchronize_rcu_tasks_trace();
#endif
	synchronize_rcu();
}

/* For a running program. */
struct bpf_klru *klru_ids_find_name(const char *name, size_t len)
{
	struct klru_cache *c;

	if (len > KLRU_NAME_MAX)
		return NULL;
	hlist_for_each_entry_rcu(c, name_bucket(name, len), bpf.by_name, true)
		if (!c->set.label[len] && !memcmp(c->set.label, name, len) && !klru_is_draft(c))
			return &c->bpf;
	return NULL;
}

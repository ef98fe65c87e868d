// SPDX-License-Identifier: GPL-2.0
/*
 * A cache's life. It is built, enters the registry, and ends when somebody takes
 * it out again: it is marked dead, then emptied. Its shell stays until the last
 * reference goes, so that descriptors which are still attached get a clear error.
 */
#include <linux/debugfs.h>
#include <linux/export.h>
#include <linux/memcontrol.h>

#include "cache/calls.h"
#include "lru_core.h"
#include "lru_debugfs.h"
#include "sizing/sizing.h"

/* By default, the copies of a mapped cache take at most this part of the ceiling. */
#define MIRROR_PART	16

/* Held to add a cache to the registry, the ids and debugfs, or to take it out of them. */
static DEFINE_MUTEX(klru_lifetime_mutex);

static size_t cache_bytes(unsigned int shards)
{
	return sizeof(struct klru_cache) + shards * sizeof(struct klru_shard);
}

/* The cache is dead, so the works that the last one queues do nothing. */
static void stop_work(struct klru_cache *c)
{
	cancel_work_sync(&c->payer.work);
	cancel_work_sync(&c->set.upkeep);
	cancel_delayed_work_sync(&c->idle_work);
	cancel_delayed_work_sync(&c->pressure.work);
	cancel_delayed_work_sync(&c->set.backlog.work);
	cancel_delayed_work_sync(&c->pressure.work);
	cancel_delayed_work_sync(&c->tuner.work);
}

static void release(struct kref *ref)
{
	struct klru_cache *c = container_of(ref, struct klru_cache, life.ref);
	struct klru_instance *in = klru_instance_of(c);

	/* Calls that were under way during the teardown may have left work, or slots. */
	stop_work(c);
	klru_free_ready(c, false);
	klru_shards_exit(&c->set);
	klru_origin_exit(c);
	klru_payer_exit(c);
	mutex_destroy(&c->compaction.mutex);
	mutex_destroy(&c->mutex);
	atomic_long_sub(c->life.left, &in->budget.unowned);
	/* What is left of the overhead is the cache itself, and the share of debugfs. */
	klru_budget_uncharge(&in->budget, atomic_long_read(&c->set.store.account.overhead));
	klru_put_memory(c, cache_bytes(klru_nr_shards(&c->set)));
	klru_instance_unref(in);
}

/* Drop a reference. May sleep. */
void klru_unref(struct klru_cache *c)
{
	might_sleep();
	kref_put(&c->life.ref, release);
}

/* Empty a dead cache, and drop the reference that it had while alive. */
static void tear_down(struct klru_cache *c)
{
	klru_ids_wait(c);
	cancel_work_sync(&c->payer.work);
	klru_anchors_del(c);
	mutex_lock(&c->mutex);
	klru_clear_locked(c, false);
	klru_shards_strip(&c->set);
	mutex_unlock(&c->mutex);

	klru_free_wait(c, MAX_SCHEDULE_TIMEOUT);
	stop_work(c);
	klru_store_drop_reserve(&c->set.store, true);
	klru_compact(c);
	if (c->set.time.clock)
		synchronize_rcu();

	c->life.left = atomic_long_read(&c->set.store.account.overhead);
	atomic_long_add(c->life.left, &klru_budget(c)->unowned);
	complete_all(&c->life.torn_down);
	klru_watchers_wake(&c->set.watchers);
	klru_unref(c);
}

static void teardown_work(struct work_struct *work)
{
	tear_down(container_of(work, struct klru_cache, life.teardown));
}

static void kill(struct klru_cache *c)
{
	klru_set_dead(c);
	klru_shards_kill(&c->set);
}

/* Returns true to the one caller who takes @c out of the registry, and who must tear it down. */
static bool withdraw(struct klru_cache *c)
{
	bool was_in;

	mutex_lock(&klru_lifetime_mutex);
	was_in = klru_registry_remove(c);
	if (was_in) {
		klru_ids_del(c);
		/* This waits for views that are being printed. */
		debugfs_remove(c->life.debugfs);
	}
	mutex_unlock(&klru_lifetime_mutex);
	if (was_in)
		kill(c);
	return was_in;
}

/* End a cache, unless somebody else has. */
static void end(struct klru_cache *c)
{
	if (withdraw(c))
		tear_down(c);
}

/* The name and the limits of @in are set. After this, klru_end_instance() must follow. */
int klru_begin_instance(struct klru_instance *in)
{
	int err = klru_instance_init(in);

	if (!err)
		in->debugfs = klru_debugfs_add_instance(in);
	return err;
}

/* End all its caches, in use or not, and drop its first reference. */
void klru_end_instance(struct klru_instance *in)
{
	struct klru_cache *c;

	klru_instance_close(in);
	while ((c = klru_registry_next(in, "", true))) {
		end(c);
		klru_unref(c);
	}
	mutex_lock(&klru_lifetime_mutex);
	debugfs_remove(in->debugfs);
	mutex_unlock(&klru_lifetime_mutex);
	klru_instance_unref(in);
}

/* As end(), for a program that holds a reference. If it is killed, the work goes on. */
int klru_destroy_for_user(struct klru_cache *c)
{
	if (!withdraw(c))
		return -EIDRM;
	queue_work(klru_wq, &c->life.teardown);
	return wait_for_completion_killable(&c->life.torn_down) ? -EINTR : 0;
}

static struct klru_cache *build(struct klru_instance *in, const struct klru_config *config,
				const struct klru_hooks *hooks)
{
	struct mem_cgroup *memcg = config->flags & KLRU_F_MODULE ? NULL : klru_own_cgroup();
	struct klru_account account = { &in->budget, RCU_INITIALIZER(memcg) };
	struct klru_cache *c = klru_alloc(&account, cache_bytes(config->shards));
	int err;

	if (IS_ERR(c)) {
		mem_cgroup_put(memcg);
		return c;
	}
	c->set.store.account = account;
	kref_get(&in->ref);
	kref_init(&c->life.ref);
	INIT_WORK(&c->life.teardown, teardown_work);
	init_completion(&c->life.torn_down);
	klru_registry_init(c, config);
	klru_control_init(c);
	klru_tuner_init(c);
	klru_freeing_init(c, hooks);
	klru_worker_init(c);
	klru_payer_init(c);
	klru_expiry_init(c);

	err = klru_shards_init(&c->set, config, klru_expire_work) ?:
	      klru_charge(&c->set.store.account, KLRU_DEBUGFS_BYTES);
	mutex_lock(&c->mutex);
	err = err ?: klru_control_start(c, config);
	if (!err)
		klru_tuner_restart(c);
	mutex_unlock(&c->mutex);
	err = err ?: klru_check_headroom(c);
	if (!err)
		return c;
	klru_set_dead(c);
	klru_unref(c);
	return ERR_PTR(err);
}

static void limit_mirror(struct klru_config *config, const struct klru_config *request, u64 most)
{
	if (!request->map_bytes && klru_mirror_size(config) > most)
		config->map_bytes = most ?: 1;
}

static struct klru_cache *build_overdrawn(struct klru_instance *in, struct klru_config *config,
					  const struct klru_config *request,
					  const struct klru_hooks *hooks)
{
	struct klru_cache *c;
	size_t allowed;

	if (mutex_lock_killable(&in->budget.mutex))
		return ERR_PTR(-EINTR);
	allowed = klru_overdraft_allowed(in, klru_user_behind(config->uid));
	limit_mirror(config, request, allowed / 2);
	klru_begin_overdraft(&in->budget, allowed);
	c = build(in, config, hooks);
	klru_end_overdraft(&in->budget);
	return c;
}

static int publish(struct klru_cache *c, struct klru_config *request, bool privileged)
{
	struct mem_cgroup *payer = klru_get_payer(&c->set.store.account);
	int err = klru_explain(klru_instance_of(c), request, klru_anchors_set(c, payer));

	mem_cgroup_put(payer);
	mutex_lock(&klru_lifetime_mutex);
	err = err ?: klru_registry_add(c, request, privileged);
	if (!err) {
		klru_ids_add(c);
		c->life.debugfs = klru_debugfs_add(c);
	}
	mutex_unlock(&klru_lifetime_mutex);
	return err;
}

/* A cache in the registry, with a second reference. @module is an address in its module, or 0. */
static struct klru_cache *create(struct klru_instance *in, struct klru_config *request,
				 const struct klru_hooks *hooks, unsigned long module,
				 bool privileged, bool draft)
{
	struct klru_config config;
	struct klru_cache *c;
	bool borrows;
	int err;

	/* Ask the registry first too, so as not to fill a pool in vain. */
	err = klru_config_create(&config, request, module) ?:
	      klru_registry_check(in, request, module, privileged);
	if (err)
		return ERR_PTR(err);
	limit_mirror(&config, request, klru_memory_ceiling(&in->budget) / MIRROR_PART);
	c = build(in, &config, hooks);
	/* A pool is all spare slots, which are not worth other caches' entries. */
	borrows = c == ERR_PTR(-EDQUOT) && !(config.flags & KLRU_F_POOL);
	if (borrows)
		c = build_overdrawn(in, &config, request, hooks);
	if (IS_ERR(c))
		return ERR_PTR(klru_explain(in, request, PTR_ERR(c)));

	klru_origin_init(c, module);
	c->life.draft = draft;
	kref_get(&c->life.ref);
	err = publish(c, request, privileged);
	if (!err && borrows)
		klru_return_to_ceiling(in, READ_ONCE(c->listed.user));
	if (!err)
		return c;
	kill(c);
	tear_down(c);
	klru_unref(c);
	return ERR_PTR(err);
}

/* For the calling program, whose cgroup will pay. The result comes with a reference. */
struct klru_cache *klru_create_for_user(struct klru_instance *in, struct klru_config *config,
					bool privileged, bool draft)
{
	return create(in, config, NULL, 0, privileged, draft);
}

/**
 * klru_create() - create a cache
 * @config: its settings, in which zeros stand for the defaults; gets the reason
 *	for a refusal. It needs a capacity, max_bytes or both.
 * @hooks: the callback for removals and its context, which are copied; or NULL
 *
 * Programs can read its settings and statistics. With %KLRU_F_MANAGED they can also
 * administer it, and with %KLRU_F_SHARED use its entries as well. Each goes as its uid,
 * gid and mode allow: by default, for root alone.
 *
 * If a program's cache has the name, one without %KLRU_F_SHARED or %KLRU_F_BPF is
 * still created, and goes by the name with '@' and a number.
 *
 * Context: Task context; may sleep.
 * Return: The cache, or an ERR_PTR() of -EINVAL, -EEXIST if the name is in use,
 * -ENOSPC at the limit on caches, -EDQUOT at the module's memory ceiling, -ENOMEM,
 * or -EINTR if the caller is being killed.
 */
struct klru_cache *klru_create(struct klru_config *config, const struct klru_hooks *hooks)
{
	struct klru_cache *c = create(&klru_first, config, hooks, _RET_IP_, true, false);

	if (IS_ERR(c))
		return c;
	if (config->name[0] && strcmp(config->name, c->set.label))
		pr_notice("klru: a program has the name %s, so the cache of %s goes by %s\n",
			  config->name, c->listed.maker, c->set.label);
	/* Nobody else can end a module's cache, so the first reference is enough. */
	klru_unref(c);
	return c;
}
EXPORT_SYMBOL_GPL(klru_create);

/**
 * klru_destroy() - end a cache
 * @cache: the cache, or NULL or an ERR_PTR(), for which this does nothing
 *
 * The entries are removed with the cause %KLRU_CLEARED. On return every callback
 * has run, and no hook will be called again. The module's other calls on this
 * cache must have returned, and its listings ended; programs that have a shared
 * cache open need not have closed it.
 *
 * Context: Task context; sleeps. Not from the cache's own callback, nor under a
 * lock that it takes.
 */
void klru_destroy(struct klru_cache *cache)
{
	if (!IS_ERR_OR_NULL(cache))
		end(cache);
}
EXPORT_SYMBOL_GPL(klru_destroy);

// SPDX-License-Identifier: GPL-2.0
/* Changing a live cache as a whole: its settings, clearing, and the upkeep that follows. */
#include <linux/export.h>

#include "cache/calls.h"
#include "cache/evict.h"

static int resize_pool(struct klru_cache *c, const struct klru_config *config)
{
	const struct klru_layout *l = klru_layout(c);
	u64 slots = klru_layout_entries(l, config);

	if (!(l->flags & KLRU_F_POOL))
		return 0;
	/* A put stores before it evicts, and each shard has some slots at hand. */
	slots += 1 + config->shards * (klru_refill_count(l->bytes) - 1);
	/* For what a smaller pool no longer needs. */
	queue_delayed_work(klru_reclaim_wq, &c->pressure.work, HZ);
	return klru_store_reserve(&c->set.store, slots);
}

static void publish(struct klru_cache *c, const struct klru_config *config)
{
	struct klru_settings *settings = &c->settings;
	struct klru_shard_set *set = &c->set;

	spin_lock_bh(&settings->lock);
	settings->config = *config;
	WRITE_ONCE(settings->generation, settings->generation + KLRU_GENERATION_STEP);
	spin_unlock_bh(&settings->lock);

	WRITE_ONCE(settings->ttl_ms, config->ttl_ms);
	WRITE_ONCE(settings->uid, config->uid);
	klru_shards_configure(set, config);
}

static int finish_clear(struct klru_cache *c, bool killable)
{
	if (!c->settings.clearing)
		return 0;
	klru_for_each_shard(s, &c->set) {
		if (klru_shard_finish_clear(s, killable)) {
			queue_work(klru_wq, &c->set.upkeep);
			return -EINTR;
		}
	}
	c->settings.clearing = false;
	return 0;
}

/* Finish what was interrupted, and resize what follows the number of entries. */
static void upkeep_work(struct work_struct *work)
{
	struct klru_cache *c = container_of(work, struct klru_cache, set.upkeep);

	if (klru_lock(c))
		return;
	finish_clear(c, false);
	klru_shards_sweep(&c->set);
	klru_trim(c);
	/* If memory is short, the old sizes serve until the shards have grown again. */
	klru_shards_resize(&c->set, &c->settings.config);
	mutex_unlock(&c->mutex);
}

void klru_control_init(struct klru_cache *c)
{
	mutex_init(&c->mutex);
	spin_lock_init(&c->settings.lock);
	INIT_WORK(&c->set.upkeep, upkeep_work);
}

/* Give a new cache its first settings. */
int klru_control_start(struct klru_cache *c, const struct klru_config *config)
{
	lockdep_assert_held(&c->mutex);
	publish(c, config);
	return resize_pool(c, config) ?: klru_shards_resize(&c->set, config) ?:
	       klru_shards_remirror(&c->set, klru_mirror_size(config));
}

void klru_set_dead(struct klru_cache *c)
{
	struct klru_settings *settings = &c->settings;

	spin_lock_bh(&settings->lock);
	WRITE_ONCE(settings->dead, true);
	WRITE_ONCE(settings->generation, settings->generation + KLRU_GENERATION_STEP);
	spin_unlock_bh(&settings->lock);
}

/* Allocate what @config needs. A cache that is short of memory can still be made smaller. */
static int prepare(struct klru_cache *c, const struct klru_config *config)
{
	const struct klru_config *old = &c->settings.config;
	u64 had = klru_layout_entries(klru_layout(c), old);
	u64 wants = klru_layout_entries(klru_layout(c), config);
	int err = wants != had ? resize_pool(c, config) : 0;

	if (!err || wants < had) {
		err = klru_shards_resize(&c->set, config);
		if (!err || (config->filter == old->filter && config->mrc == old->mrc &&
			     config->history == old->history && config->admit_k == old->admit_k))
			return 0;
		klru_shards_resize(&c->set, old);
	}
	if (wants != had)
		resize_pool(c, old);
	return err;
}

/* Change the settings, and evict down to them. On an error but -EINTR, nothing has changed. */
int klru_apply_config(struct klru_cache *c, const struct klru_config *config)
{
	const struct klru_config *old = &c->settings.config;
	bool new_rights = config->uid != old->uid || config->gid != old->gid ||
			  config->mode != old->mode;
	bool new_idle = config->idle_ms != old->idle_ms;
	bool new_mirror = new_rights || new_idle || config->mrc != old->mrc ||
			  klru_mirror_size(config) != klru_mirror_size(old);
	int err = prepare(c, config);

	lockdep_assert_held(&c->mutex);
	if (err)
		return err;
	/* First, since copies outlast neither rights nor an idle time. */
	if (new_mirror)
		klru_shards_remirror(&c->set, 0);
	/* What has timed out stays dead under a longer idle time. */
	if (new_idle && old->idle_ms)
		klru_purge_idle(c);
	if (config->capacity != old->capacity || config->max_bytes != old->max_bytes)
		trace_klru_resize(c->set.label, old, config);
	if (config->uid != old->uid)
		WRITE_ONCE(c->listed.user, config->uid);
	publish(c, config);
	if (new_rights)
		klru_watchers_wake(&c->set.watchers);
	if (new_idle)
		mod_delayed_work(klru_wq, &c->idle_work, 0);
	err = klru_trim(c);
	if (err)
		queue_work(klru_wq, &c->set.upkeep);
	/* Without the memory for it, gets go by ioctl until the next tune. */
	if (new_mirror || (c->set.mirror && !READ_ONCE(c->set.mirror->bytes)))
		klru_shards_remirror(&c->set, klru_mirror_size(config));
	return err;
}

/* Take the mutex of a cache that is alive. */
int klru_lock(struct klru_cache *c)
{
	if (mutex_lock_killable(&c->mutex))
		return -EINTR;
	if (!klru_is_dead(c))
		return 0;
	mutex_unlock(&c->mutex);
	return -EIDRM;
}

/* Remove the entries that are there now. */
int klru_clear_locked(struct klru_cache *c, bool killable)
{
	int err = finish_clear(c, killable);

	lockdep_assert_held(&c->mutex);
	if (err)
		return err;
	klru_curve_clear(&c->set.sampler);
	klru_for_each_shard(s, &c->set)
		klru_shard_begin_clear(s);
	c->settings.clearing = true;
	return finish_clear(c, killable);
}

/**
 * klru_clear() - remove every entry
 * @cache: the cache
 *
 * No entry that was stored before this call is left after it. The settings and
 * the counters stay.
 *
 * Context: Task context; may sleep.
 * Return: 0, or -EINTR if the caller is being killed, in which case a clear that
 * has begun finishes in the background.
 */
int klru_clear(struct klru_cache *cache)
{
	int err = klru_lock(cache);

	if (err)
		return err;
	err = klru_clear_locked(cache, true);
	mutex_unlock(&cache->mutex);
	return err;
}
EXPORT_SYMBOL_GPL(klru_clear);

/**
 * klru_reset_mrc() - have the hit-ratio curve count from now on
 * @cache: the cache
 *
 * The order of the sampled keys is kept, so the new counts need no warming up.
 *
 * Context: Task context; may sleep.
 * Return: 0, -ENODATA while the curve is off, or -EINTR if the caller is being killed.
 */
int klru_reset_mrc(struct klru_cache *cache)
{
	int err = klru_lock(cache);

	if (err)
		return err;
	err = klru_curve_reset(&cache->set.sampler);
	mutex_unlock(&cache->mutex);
	return err;
}
EXPORT_SYMBOL_GPL(klru_reset_mrc);

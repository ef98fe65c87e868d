// SPDX-License-Identifier: GPL-2.0
/* Changing a live cache as a whole: tuning, clearing, and the upkeep that follows. */
#include <linux/export.h>
#include <linux/sizes.h>

#include "klru_core.h"
#include "klru_evict.h"
#include "klru_filter.h"
#include "klru_mrc.h"
#include "klru_retire.h"
#include "klru_table.h"
#include "klru_trace.h"
#include "klru_watch.h"

/* A capacity may be a weight far above the number of entries. */
#define FILTER_AHEAD_MAX	SZ_1M

static int fit_shard(struct klru_shard *s, const struct klru_config *config)
{
	const struct klru_policy_ops *policy = s->cache->policy;
	bool follow = policy->fit || config->filter || config->mrc;
	u32 expected = config->max_bytes ? 0 : min_t(u64, config->capacity, FILTER_AHEAD_MAX);
	int err = 0;

	klru_table_fit(s, config);
	spin_lock_bh(&s->lock);
	s->fit_above = follow ? s->entries + s->entries / 8 + 8 : U32_MAX;
	s->fit_below = follow ? s->entries / 2 : 0;
	klru_table_narrow_fit(s, config);
	spin_unlock_bh(&s->lock);

	if (config->filter)
		err = klru_filter_fit(s, expected / config->shards);
	else
		klru_filter_drop(s);
	return (policy->fit ? policy->fit(s, config) : 0) ?: err;
}

/* Size tables, filters, the policy's state and the curve for @config and the present entries. */
static int fit(struct klru_cache *c, const struct klru_config *config)
{
	int err = 0;

	klru_for_each_shard(s, c)
		err = fit_shard(s, config) ?: err;
	klru_filter_collect(c);
	return err ?: klru_mrc_fit(c, config);
}

static int resize_pool(struct klru_cache *c, const struct klru_config *config)
{
	return c->flags & KLRU_F_POOL ? klru_pool_resize(c, config) : 0;
}

static void publish(struct klru_cache *c, const struct klru_config *config)
{
	spin_lock_bh(&c->config_lock);
	c->config = *config;
	WRITE_ONCE(c->access_gen, c->access_gen + KLRU_ACCESS_STEP);
	spin_unlock_bh(&c->config_lock);

	WRITE_ONCE(c->weight_limit, config->capacity ?: KLRU_NO_LIMIT);
	WRITE_ONCE(c->bytes_limit, klru_config_bytes(config) ?: KLRU_NO_LIMIT);
	WRITE_ONCE(c->reclaim_floor, config->no_reclaim ? KLRU_NO_LIMIT : config->reclaim_floor);
	WRITE_ONCE(c->ttl_ms, config->ttl_ms);
	WRITE_ONCE(c->idle_ms, config->idle_ms);
	WRITE_ONCE(c->batch, config->batch);
}

/* Give a new cache its first settings. */
int klru_start_config(struct klru_cache *c, const struct klru_config *config)
{
	int err;

	mutex_lock(&c->mutex);
	publish(c, config);
	err = resize_pool(c, config) ?: fit(c, config);
	if (!err)
		klru_tuner_restart(c);
	mutex_unlock(&c->mutex);
	return err;
}

/* Allocate what @config needs. A cache that is short of memory can still be made smaller. */
static int prepare(struct klru_cache *c, const struct klru_config *config)
{
	const struct klru_config *old = &c->config;
	u64 had = klru_config_entries(&c->layout, old);
	u64 wants = klru_config_entries(&c->layout, config);
	int err = wants != had ? resize_pool(c, config) : 0;

	if (!err || wants < had) {
		err = fit(c, config);
		if (!err || (config->filter == old->filter && config->mrc == old->mrc &&
			     config->history == old->history && config->admit_k == old->admit_k))
			return 0;
		fit(c, old);
	}
	if (wants != had)
		resize_pool(c, old);
	return err;
}

/* Change the settings, and evict down to them. On an error but -EINTR, nothing has changed. */
int klru_apply_config(struct klru_cache *c, const struct klru_config *config)
{
	bool new_idle = config->idle_ms != c->config.idle_ms;
	bool new_rights = config->uid != c->config.uid || config->gid != c->config.gid ||
			  config->mode != c->config.mode;
	int err = prepare(c, config);

	lockdep_assert_held(&c->mutex);
	if (err)
		return err;
	if (config->capacity != c->config.capacity || config->max_bytes != c->config.max_bytes)
		trace_klru_resize(c, config);
	publish(c, config);
	if (new_rights)
		klru_watchers_wake(c);
	if (new_idle)
		mod_delayed_work(klru_wq, &c->idle_work, 0);
	err = klru_trim(c);
	if (err)
		queue_work(klru_wq, &c->upkeep_work);
	return err;
}

/* Take the mutex of a cache that is alive. */
int klru_lock(struct klru_cache *c)
{
	if (mutex_lock_killable(&c->mutex))
		return -EINTR;
	if (!READ_ONCE(c->dead))
		return 0;
	mutex_unlock(&c->mutex);
	return -EIDRM;
}

int klru_tune_locked(struct klru_cache *c, struct klru_config *config)
{
	struct klru_config next = c->config;
	int err = klru_config_change(&next, config);

	if (err)
		return err;
	err = klru_apply_config(c, &next);
	klru_tuner_restart(c);
	return klru_explain(config, err);
}

/**
 * klru_tune() - change settings
 * @cache: the cache
 * @config: the fields named in its mask; gets the reason for a refusal
 *
 * If the cache becomes smaller, its oldest entries are evicted before this
 * returns.
 *
 * Context: Task context; may sleep.
 * Return: 0; -EINVAL, -ENOMEM or -EDQUOT, with nothing changed; or -EINTR if the
 * caller is being killed, in which case a shrink that has begun finishes in the
 * background.
 */
int klru_tune(struct klru_cache *cache, struct klru_config *config)
{
	int err = klru_lock(cache);

	if (err)
		return err;
	err = klru_tune_locked(cache, config);
	mutex_unlock(&cache->mutex);
	return err;
}
EXPORT_SYMBOL_GPL(klru_tune);

static void clear_marked(struct klru_shard *s, struct klru_entry *e, void *unused)
{
	if ((e->marks ^ s->marks) & KLRU_MARK_CLEAR)
		klru_shard_remove(s, e, KLRU_CLEARED);
}

static int finish_clear(struct klru_cache *c, bool killable)
{
	if (!c->clearing)
		return 0;
	klru_for_each_shard(s, c) {
		if (klru_shard_walk(s, clear_marked, NULL, killable)) {
			queue_work(klru_wq, &c->upkeep_work);
			return -EINTR;
		}
		/* The worker would have to wait for the whole clear, and skips a dead cache. */
		klru_table_fit(s, &c->config);
	}
	c->clearing = false;
	return 0;
}

/* Remove the entries that are there now. Later ones stay, so busy writers cannot prolong this. */
int klru_clear_locked(struct klru_cache *c, bool killable)
{
	int err = finish_clear(c, killable);

	lockdep_assert_held(&c->mutex);
	if (err)
		return err;
	klru_mrc_clear(c);
	klru_for_each_shard(s, c) {
		klru_shard_lock(s);
		s->marks ^= KLRU_MARK_CLEAR;
		klru_shard_unlock(s);
	}
	c->clearing = true;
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

/* For callers that may sleep, and could outrun the worker. A failure changes nothing. */
void klru_relieve_curve(struct klru_cache *c)
{
	if (!READ_ONCE(c->curve_crowded) || klru_lock(c))
		return;
	klru_mrc_fit(c, &c->config);
	mutex_unlock(&c->mutex);
}

void klru_upkeep_work(struct work_struct *work)
{
	struct klru_cache *c = container_of(work, struct klru_cache, upkeep_work);

	if (klru_lock(c))
		return;
	finish_clear(c, false);
	klru_trim(c);
	/* If memory is short, the old sizes serve until the shards have grown again. */
	fit(c, &c->config);
	mutex_unlock(&c->mutex);
}

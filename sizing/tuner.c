// SPDX-License-Identifier: GPL-2.0
/*
 * Tuning, by a caller or by the cache itself.
 *
 * The self-tuner: once a second it looks at the rate of eviction. Above the set
 * rate it grows the cache by half. Few evictions may mean that the cache is too
 * large, or that it is just right. So when the rate has stayed within a quarter
 * of that for the cool-down, it measures what has been used meanwhile, and
 * shrinks towards that, by at most half at each look. At the floor, with no
 * evictions, it stops looking until something is removed.
 */
#include <linux/export.h>
#include <linux/math64.h>

#include "cache/calls.h"
#include "sizing/sizing.h"

/*
 * Which entries have been used since some moment, at no cost to gets and puts.
 *
 * A moment on the cache's clock begins a generation, so the next hit on each entry
 * gives it a later stamp, as a put does. Under fifo a hit gives no stamp, but sets
 * the entry's time of last use.
 */

/* A moment stays within so many ticks of the clock, so that stamps can be compared with it. */
#define MOMENT_AGE_MAX	((u32)BIT(30))

/**
 * struct census - a walk over all entries
 * @moment: the moment from which use counts
 * @by_atime: hits leave no stamp, but a time
 * @in_bytes: sizes are in bytes, not in weight
 * @size: the size of the used entries so far, or the size to evict down to
 */
struct census {
	const struct klru_moment *moment;
	bool by_atime;
	bool in_bytes;
	u64 size;
};

static bool hits_stamp(struct klru_cache *c)
{
	return c->set.ordering.ops->generation_shift;
}

static void note_moment(struct klru_cache *c, struct klru_moment *moment)
{
	/* Hits that wait in a batch belong before the moment. */
	klru_for_each_shard(s, &c->set) {
		spin_lock_bh(&s->lock);
		klru_shard_drain_all(s);
		spin_unlock_bh(&s->lock);
	}
	moment->atime = klru_atime_now(&c->set.time);
	moment->stamp = klru_clock_cut(&c->set.ordering.clock);
}

/* Call this every few seconds while @moment is in use. */
static void renew_moment(struct klru_cache *c, struct klru_moment *moment)
{
	u32 oldest = atomic_read(&c->set.ordering.clock.now) - MOMENT_AGE_MAX;

	if (klru_older(moment->stamp, oldest))
		moment->stamp = oldest;
}

static bool is_used(const struct census *census, struct klru_shard *s, struct klru_entry *e)
{
	if (klru_has_hit(s->set, s, e) || !klru_older(READ_ONCE(e->stamp), census->moment->stamp))
		return true;
	return census->by_atime && klru_used_since(&s->set->time, e, census->moment->atime);
}

static u64 take_census(struct klru_cache *c, const struct klru_moment *moment,
		       klru_visit_fn *visit, u64 size)
{
	struct census census = {
		.moment = moment,
		.by_atime = !hits_stamp(c),
		.in_bytes = !c->settings.config.capacity,
		.size = size,
	};

	klru_for_each_shard(s, &c->set)
		klru_shard_walk(s, visit, &census, false);
	return census.size;
}

static void add_if_used(struct klru_shard *s, struct klru_entry *e, void *arg)
{
	struct census *census = arg;
	u64 size = census->in_bytes ? klru_entry_bytes(&s->set->store.layout, e) :
				      klru_entry_weight(e);

	if (is_used(census, s, e))
		census->size = min(census->size + size, KLRU_CAPACITY_MAX);
}

/* The size of the entries used since @moment, in the unit of klru_config_size(). May sleep. */
static u64 measure_use(struct klru_cache *c, const struct klru_moment *moment)
{
	return take_census(c, moment, add_if_used, 0);
}

static void evict_if_unused(struct klru_shard *s, struct klru_entry *e, void *arg)
{
	const struct klru_totals *t = &s->set->store.totals;
	struct census *census = arg;
	s64 total = census->in_bytes ? klru_total_bytes(t) : klru_total_weight(t);

	if (total > (s64)census->size && !is_used(census, s, e))
		klru_shard_remove(s, e, KLRU_EVICTED);
}

/*
 * See to it that a shrink to @size spares the entries used since @moment. Where the
 * order is not one of use alone, that means evicting others ahead of it. May sleep.
 */
static void spare_used(struct klru_cache *c, const struct klru_moment *moment, u64 size)
{
	if (!hits_stamp(c) || c->set.ordering.lists)
		take_census(c, moment, evict_if_unused, size);
}

#define LOOK_MS		1000
/* What the curve must promise for growth to be worth it: one point of hit ratio. */
#define GAIN_MIN	(KLRU_MRC_ONE / 100)
/* A shrink leaves this part more than was used, as shards evict only roughly in order. */
#define HEADROOM_PART	4
/* Short of the floor, less than this part of the size is not worth a shrink. */
#define SHRINK_PART	8
/* A cool-down lasts at least so many times as long as it takes to measure the use. */
#define MEASURE_DUTY	32

static u64 count_evictions(struct klru_cache *c)
{
	u64 evictions = 0;

	klru_for_each_shard(s, &c->set) {
		spin_lock_bh(&s->lock);
		evictions += s->counts.removals[KLRU_EVICTED - 1];
		spin_unlock_bh(&s->lock);
	}
	return evictions;
}

static void record(struct klru_cache *c, const struct klru_tuner_decision *decision)
{
	struct klru_tuner_log *log = &c->tuner.log;
	bool hold = decision->old_size == decision->new_size;

	spin_lock_bh(&c->tuner.lock);
	c->tuner.grows += decision->reason == KLRU_TUNER_GREW;
	c->tuner.shrinks += decision->reason == KLRU_TUNER_SHRANK;
	if (hold && log->count && log->decisions[log->count - 1].reason == decision->reason)
		log->count--;
	else if (log->count == KLRU_TUNER_LOG)
		memmove(log->decisions, log->decisions + 1, --log->count * sizeof(*decision));
	log->decisions[log->count++] = *decision;
	spin_unlock_bh(&c->tuner.lock);
}

/* The size at which entries like the present ones would reach the ceiling. */
static u64 reachable_size(struct klru_cache *c)
{
	s64 weight = klru_total_weight(&c->set.store.totals);
	s64 bytes = klru_total_bytes(&c->set.store.totals);
	u64 limit = klru_config_bytes(&c->settings.config);

	if (!c->settings.config.capacity)
		return c->settings.config.tuner_ceiling;
	if (weight <= 0 || bytes <= 0)
		return c->settings.config.capacity;
	if (div64_u64(limit, bytes) >= div64_u64(KLRU_CAPACITY_MAX, weight))
		return KLRU_CAPACITY_MAX;
	return min(mul_u64_u64_div_u64(limit, weight, bytes), KLRU_CAPACITY_MAX);
}

/*
 * Ask the curve, if it is on. It is read as far as the cache may grow, not just
 * one step ahead, since a loop gains nothing until all of it fits.
 */
static noinline_for_stack enum klru_tuner_reason judge_growth(struct klru_cache *c, u64 reachable)
{
	unsigned int far = KLRU_MRC_PRESENT + 1;
	struct klru_mrc mrc;

	if (klru_read_mrc(c, &mrc))
		return KLRU_TUNER_GREW;
	if (mrc.seen <= KLRU_MRC_PRESENT)
		return KLRU_TUNER_FEW_SAMPLES;
	while (far + 1 < KLRU_MRC_POINTS && mrc.points[far + 1].size <= reachable)
		far++;
	if (mrc.points[far].hit_ratio < mrc.points[KLRU_MRC_PRESENT].hit_ratio + GAIN_MIN)
		return far < mrc.seen ? KLRU_TUNER_NO_GAIN : KLRU_TUNER_FEW_SAMPLES;
	return KLRU_TUNER_GREW;
}

static int apply(struct klru_cache *c, const struct klru_config *config)
{
	bool borrows = klru_borrow(c);
	int err = klru_apply_config(c, config);

	if (borrows)
		klru_repay(c);
	return err;
}

static noinline_for_stack int resize(struct klru_cache *c, u64 size)
{
	struct klru_config config = c->settings.config;

	if (config.capacity)
		config.capacity = size;
	else
		config.max_bytes = size;
	return apply(c, &config);
}

static void begin_cooling(struct klru_cache *c, u64 now)
{
	c->tuner.cooling = true;
	c->tuner.quiet_at = now;
	note_moment(c, &c->tuner.moment);
}

/* Eviction is slight, and the cache is above its floor. Returns the size that it should have. */
static u64 cool_down(struct klru_cache *c, u64 now)
{
	const struct klru_config *config = &c->settings.config;
	u64 size = klru_config_size(config), used, wanted;
	struct klru_tuner *t = &c->tuner;

	if (!t->cooling)
		begin_cooling(c, now);
	renew_moment(c, &t->moment);
	if (now - t->quiet_at < max(config->tuner_cooldown_ms, t->measure_ms * MEASURE_DUTY))
		return size;

	used = measure_use(c, &t->moment);
	t->measure_ms = klru_now(&c->set.time) - now;
	wanted = max3(used + DIV_ROUND_UP_ULL(used, HEADROOM_PART), size / 2, config->tuner_floor);
	if (wanted > size - (size / SHRINK_PART ?: 1) && wanted > config->tuner_floor) {
		begin_cooling(c, now);
		return size;
	}
	if (used)
		spare_used(c, &t->moment, wanted);
	return wanted;
}

/* Returns whether there is nothing to look for until the next removal. */
static bool look(struct klru_cache *c)
{
	const struct klru_config *config = &c->settings.config;
	u64 size = klru_config_size(config);
	struct klru_tuner *t = &c->tuner;
	u64 now = klru_now(&c->set.time);
	struct klru_tuner_decision d = { .age_ms = now, .old_size = size, .new_size = size };
	u64 evicted;

	if (now < t->last_look + LOOK_MS)
		return false;
	evicted = count_evictions(c) - t->evictions;
	d.rate = div64_u64(evicted * MSEC_PER_SEC, now - t->last_look);
	t->evictions += evicted;
	t->last_look = now;
	if (d.rate > config->tuner_rate / 4)
		t->cooling = false;

	if (d.rate > config->tuner_rate) {
		u64 reachable = reachable_size(c);

		d.reason = reachable > size ? judge_growth(c, reachable) : KLRU_TUNER_AT_CEILING;
		if (d.reason == KLRU_TUNER_GREW)
			d.new_size = min(size + (size / 2 ?: 1), reachable);
	} else {
		if (size > config->tuner_floor && d.rate <= config->tuner_rate / 4)
			d.new_size = cool_down(c, now);
		if (d.new_size == size)
			return !evicted && size <= config->tuner_floor;
		d.reason = KLRU_TUNER_SHRANK;
	}

	if (d.new_size != size && resize(c, d.new_size)) {
		/* Only a pool can fail to grow: memory itself is the ceiling then. */
		d.reason = KLRU_TUNER_AT_CEILING;
		d.new_size = size;
	}
	/* What a shrink evicts is no sign of load. */
	if (d.reason == KLRU_TUNER_SHRANK)
		t->evictions = count_evictions(c);
	record(c, &d);
	return false;
}

static void look_later(struct klru_cache *c)
{
	queue_delayed_work(klru_wq, &c->tuner.work, msecs_to_jiffies(LOOK_MS) + 1);
}

/* Look now, unless the last look was under a second ago, and plan the next. */
void klru_tuner_step(struct klru_cache *c)
{
	if (klru_lock(c))
		return;
	if (c->settings.config.tuner_ceiling) {
		if (look(c))
			atomic_set(&c->tuner.dozing, 1);
		else
			look_later(c);
	}
	mutex_unlock(&c->mutex);
}

#if IS_ENABLED(CONFIG_KUNIT)
EXPORT_SYMBOL_GPL(klru_tuner_step);
#endif

static void tuner_work(struct work_struct *work)
{
	klru_tuner_step(container_of(work, struct klru_cache, tuner.work.work));
}

void klru_tuner_init(struct klru_cache *c)
{
	spin_lock_init(&c->tuner.lock);
	INIT_DELAYED_WORK(&c->tuner.work, tuner_work);
}

/* The settings have changed: measure, and cool down, from now. */
void klru_tuner_restart(struct klru_cache *c)
{
	struct klru_tuner *t = &c->tuner;

	lockdep_assert_held(&c->mutex);
	if (!c->settings.config.tuner_ceiling)
		return;
	t->evictions = count_evictions(c);
	t->last_look = klru_now(&c->set.time);
	t->cooling = false;
	look_later(c);
}

int klru_tune_locked(struct klru_cache *c, struct klru_config *config)
{
	struct klru_config next = c->settings.config;
	int err = klru_config_change(&next, config);

	if (err)
		return err;
	err = apply(c, &next);
	klru_tuner_restart(c);
	return klru_explain(klru_instance_of(c), config, err);
}

/**
 * klru_tune() - change settings
 * @cache: the cache
 * @config: the fields named in its mask, or with an empty one those that are set; gets the
 *	reason for a refusal
 *
 * If the cache becomes smaller, its oldest entries are evicted before this
 * returns. A max_bytes above the self-tuner's ceiling lifts the ceiling, unless
 * the mask names that too: then such a rise is refused.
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

/**
 * klru_read_tuner_log() - read the self-tuner's recent decisions
 * @cache: the cache
 * @log: gets them
 *
 * Context: Task context; may sleep.
 */
void klru_read_tuner_log(struct klru_cache *cache, struct klru_tuner_log *log)
{
	u64 now;

	spin_lock_bh(&cache->tuner.lock);
	*log = cache->tuner.log;
	spin_unlock_bh(&cache->tuner.lock);

	now = klru_now(&cache->set.time);
	for (u32 i = 0; i < log->count; i++)
		log->decisions[i].age_ms = now - min(now, log->decisions[i].age_ms);
}
EXPORT_SYMBOL_GPL(klru_read_tuner_log);

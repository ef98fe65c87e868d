// SPDX-License-Identifier: GPL-2.0
/*
 * The adaptive policy: LIRS's test for admission, with a split that moves.
 *
 *                 used again sooner than the oldest hot entry
 *                    +------------------+---------------+
 *                    |                  |               v
 *   new key --> [ cold list ] ----> shadows <---- [ hot list ]
 *
 * Both lists are in order of last use. A key turns hot when the gap between two
 * of its uses is shorter than the time for which the oldest hot entry has lain
 * unused; an evicted key leaves a shadow so that this gap is still known. A scan
 * or a long loop never passes that test, so it flows through the cold list and
 * leaves the hot one alone. Hot entries go only while there are more of them
 * than their share, and those that had hits are spared a round or two.
 *
 * With a tiny cold share this is LIRS, which fails when keys are used only a few
 * times: each misses once more than under LRU. With everything cold it is LRU.
 * The share moves by one entry for each piece of evidence:
 *
 *   up     a miss on a key that left the cold list just now;
 *   down   a miss on a key that left the hot list just now;
 *   down   a hit, beyond LRU's reach, on a hot entry that was about to go;
 *   up     a miss within LRU's reach, unless hits beyond it have paid for it.
 *
 * The first two compare equal margins of the two lists, and balance where one
 * more entry is worth the same to either. The third notices a loop, under which
 * no hot entry leaves. The fourth pulls towards LRU whenever LRU is doing better,
 * however far from the margins the lost hits are.
 *
 * The hot share is of the capacity and of max_bytes, divided evenly among the
 * shards. The cold lists have the rest, and compete by age as if they were one.
 */
#include <linux/math64.h>

#include "klru_core.h"
#include "klru_memory.h"
#include "klru_shadows.h"
#include "klru_shard.h"

/* klru_entry.queue */
#define QUEUE_HOT	BIT(0)
#define QUEUE_SPARED	BIT(1)	/* its stamp is not the time of its last use */
#define QUEUE_LIFE	BIT(2)	/* the unit of a count of rounds that hits have earned */
#define MAX_LIVES	2
#define MAX_SPARED	8	/* in the search for one victim */

#define SHARE_SHIFT	30
#define SHARE_ALL	((u32)BIT(SHARE_SHIFT))
#define SHARE_MIN	(SHARE_ALL / 128)

/* Parts of a shard's size. */
#define MARGIN_PART	8	/* a list's margin is one to two of these */
#define CREDIT_PART	4	/* the most hits that can be saved up against LRU */
#define LEAD_PART	16	/* with fewer saved up, the lead may be chance */
#define SLACK_PART	32	/* how far the number of entries may wander in a full cache */

/* A hot entry is about to go if it is within this part of the oldest one's age. */
#define BRINK_PART	32

/* An entry this old goes whatever its list, before its stamp can wrap round. */
#define STALE_AGE	BIT(30)
/* Added to the rank of a shard that has nothing to spare; below KLRU_CLOCK_LEAD. */
#define RANK_RELUCTANT	BIT(23)

#define ENTRY_BYTES	16
/* Shadows are sized for this many entries before they are there, if the limits allow them. */
#define ENTRIES_AHEAD	256

enum shadow_kind {
	SHADOW_NONE,
	SHADOW_COLD,	/* evicted from that list */
	SHADOW_HOT,	/* likewise */
	SHADOW_LAPSED,	/* was hot, and expired or was deleted: no policy would have kept it */
};

static_assert(SHADOW_LAPSED <= KLRU_SHADOW_KINDS);

/**
 * struct queue - the cold or the hot list
 * @entries: newest first
 * @margin: keys that it evicted with a stamp from this one on left "just now"
 * @next_margin: what @margin will be next
 * @evictions: since @margin last moved
 */
struct queue {
	struct list_head entries;
	u32 margin;
	u32 next_margin;
	u32 evictions;
};

/**
 * struct adaptive - a shard's state; all under the shard lock
 * @cold: entries on trial
 * @hot: entries that have passed it, or that came while there was room
 * @shadows: to replace the table takes the cache's mutex as well
 * @hot_weight: the total weight of @hot
 * @hot_bytes: its total bytes
 * @size: the entries of an average shard, and at least 1
 * @cold_share: out of SHARE_ALL
 * @pressure: inserts to go, with no eviction, until the cache counts as having room
 * @credit: hits that LRU would have missed, less misses that it would have hit
 * @horizon: LRU's reach; it would hold the keys that were used after this stamp
 * @lap_start: when this lap began. A lap ends once @size keys have been used.
 * @lap_keys: distinct keys that have been used since then
 */
struct adaptive {
	struct queue cold;
	struct queue hot;
	struct klru_shadows shadows;
	u64 hot_weight;
	u64 hot_bytes;
	u32 size;
	u32 cold_share;
	u32 pressure;
	u32 credit;
	u32 horizon;
	u32 lap_start;
	u32 lap_keys;
};

static bool older(u32 stamp, u32 than)
{
	return (s32)(stamp - than) < 0;
}

static u32 read_clock(struct klru_cache *c)
{
	return atomic_read(&c->clock) + this_cpu_read(c->counters->ticks);
}

static struct klru_entry *oldest(struct queue *q, const struct klru_entry *keep)
{
	struct klru_entry *e;

	list_for_each_entry_reverse(e, &q->entries, link)
		if (e != keep)
			return e;
	return NULL;
}

/* The stamp of the oldest hot entry, of which there must be one. */
static u32 hot_tail(struct adaptive *a)
{
	return list_last_entry(&a->hot.entries, struct klru_entry, link)->stamp;
}

static bool deserves_hot(struct adaptive *a, u32 last_use)
{
	return list_empty(&a->hot.entries) || older(hot_tail(a), last_use);
}

static u32 average_entries(struct klru_cache *c)
{
	return clamp_t(long, atomic_long_read(&c->entries) >> __fls(klru_nr_shards(c)), 1, S32_MAX);
}

/* Add @e to the hot list's totals, or with a @sign of -1 take it off them. */
static __always_inline void count_hot(struct klru_shard *s, struct klru_entry *e, s64 sign)
{
	struct adaptive *a = s->policy_state;

	a->hot_weight += sign * klru_entry_weight(&s->cache->layout, e);
	a->hot_bytes += sign * klru_entry_bytes(&s->cache->layout, e);
}

/* Whether the hot list, with @more if that is not NULL, stays @spare short of its share. */
static __always_inline bool hot_fits(struct klru_shard *s, struct klru_entry *more, u32 spare)
{
	struct adaptive *a = s->policy_state;
	struct klru_cache *c = s->cache;
	u32 share = max_t(s32, SHARE_ALL - a->cold_share - spare, 0) >> __fls(klru_nr_shards(c));
	u64 weight = a->hot_weight + (more ? klru_entry_weight(&c->layout, more) : 0);
	u64 bytes = a->hot_bytes + (more ? klru_entry_bytes(&c->layout, more) : 0);

	return weight <= mul_u64_u32_shr(READ_ONCE(c->weight_limit), share, SHARE_SHIFT) &&
	       bytes <= mul_u64_u32_shr(READ_ONCE(c->bytes_limit), share, SHARE_SHIFT);
}

/* Whether @e, which the cache's totals do not include yet, evicts nothing. */
static bool has_room(struct klru_cache *c, struct klru_entry *e)
{
	s64 weight = READ_ONCE(c->weight_limit) - atomic64_read(&c->weight);
	s64 bytes = READ_ONCE(c->bytes_limit) - atomic64_read(&c->bytes);

	return (s64)klru_entry_weight(&c->layout, e) <= weight &&
	       (s64)klru_entry_bytes(&c->layout, e) <= bytes;
}

static void grow_cold(struct adaptive *a)
{
	a->cold_share = min_t(u32, a->cold_share + DIV_ROUND_UP(SHARE_ALL, a->size), SHARE_ALL);
}

static void shrink_cold(struct adaptive *a)
{
	a->cold_share = max_t(s32, a->cold_share - DIV_ROUND_UP(SHARE_ALL, a->size), SHARE_MIN);
}

static void count_key(struct adaptive *a, u32 now)
{
	if (++a->lap_keys < a->size)
		return;
	a->horizon = a->lap_start;
	a->lap_start = now;
	a->lap_keys = 0;
}

/*
 * LRU would hold the keys of this lap, and fill the rest of the shard with the
 * newest of the last lap. A miss pushes out the oldest of those. Taking them to
 * be evenly spread in time errs, if at all, in LRU's favour.
 */
static void note_lru_miss(struct adaptive *a, u32 now)
{
	if (a->lap_keys < a->size)
		a->horizon += (a->lap_start - a->horizon) / (a->size - a->lap_keys);
	count_key(a, now);
}

/* Note the use of a known key, and say whether LRU would still have had it. */
static __always_inline bool note_reuse(struct adaptive *a, u32 last_use, u32 now)
{
	if (older(a->lap_start, last_use))
		return true;
	if (older(a->horizon, last_use)) {
		count_key(a, now);
		return true;
	}
	note_lru_miss(a, now);
	return false;
}

static void learn_from_miss(struct adaptive *a, enum shadow_kind kind, u32 last_use, u32 now)
{
	bool lru_hit = note_reuse(a, last_use, now);
	u32 at_latest = last_use + BIT(a->shadows.grain_shift);

	if (kind == SHADOW_LAPSED)
		return;
	if (lru_hit && a->credit)
		a->credit--;
	else if (lru_hit)
		grow_cold(a);

	if (kind == SHADOW_HOT && older(a->hot.margin, at_latest))
		shrink_cold(a);
	if (kind == SHADOW_COLD && older(a->cold.margin, at_latest) && deserves_hot(a, last_use))
		grow_cold(a);
}

static void learn_from_hit(struct adaptive *a, const struct klru_entry *e, u32 now)
{
	if (note_reuse(a, e->stamp, now) && !(e->queue & QUEUE_SPARED))
		return;
	/* While there is room, any policy hits. */
	if (!a->pressure)
		return;
	if (a->credit <= a->size / CREDIT_PART)
		a->credit++;
	if ((e->queue & QUEUE_HOT) && e->stamp - hot_tail(a) <= (now - hot_tail(a)) / BRINK_PART)
		shrink_cold(a);
}

static void adaptive_insert(struct klru_shard *s, struct klru_entry *e)
{
	struct adaptive *a = s->policy_state;
	u32 last_use, now = read_clock(s->cache);
	enum shadow_kind kind = klru_shadows_take(&a->shadows, e->hash, now, &last_use);
	bool hot = !a->pressure && has_room(s->cache, e) && hot_fits(s, e, 0);

	a->size = average_entries(s->cache);
	if (a->pressure)
		a->pressure--;

	if (kind == SHADOW_NONE) {
		note_lru_miss(a, now);
	} else {
		learn_from_miss(a, kind, last_use, now);
		hot = hot || deserves_hot(a, last_use) || hot_fits(s, e, SHARE_ALL / SLACK_PART);
	}

	e->queue = hot ? QUEUE_HOT : 0;
	if (hot)
		count_hot(s, e, 1);
	list_add(&e->link, hot ? &a->hot.entries : &a->cold.entries);
	klru_stamp(s->cache, e);
}

static void adaptive_touch(struct klru_shard *s, struct klru_entry *e)
{
	struct adaptive *a = s->policy_state;
	struct queue *to = &a->hot;

	learn_from_hit(a, e, read_clock(s->cache));
	if (e->queue & QUEUE_HOT) {
		e->queue &= ~QUEUE_SPARED;
		if (e->queue < MAX_LIVES * QUEUE_LIFE)
			e->queue += QUEUE_LIFE;
	} else if (deserves_hot(a, e->stamp)) {
		e->queue = QUEUE_HOT;
		count_hot(s, e, 1);
	} else {
		to = &a->cold;
	}
	list_move(&e->link, &to->entries);
	klru_stamp(s->cache, e);
}

static void adaptive_replace(struct klru_shard *s, struct klru_entry *old, struct klru_entry *new)
{
	if (old->queue & QUEUE_HOT) {
		count_hot(s, old, -1);
		count_hot(s, new, 1);
	}
	new->queue = old->queue;
	WRITE_ONCE(new->stamp, old->stamp);
	list_replace(&old->link, &new->link);
	adaptive_touch(s, new);
}

static void note_eviction(struct adaptive *a, struct queue *q, const struct klru_entry *e)
{
	a->pressure = a->size / SLACK_PART + 2;
	if (++q->evictions < a->size / MARGIN_PART)
		return;
	q->evictions = 0;
	q->margin = q->next_margin;
	q->next_margin = e->stamp;
}

static void adaptive_remove(struct klru_shard *s, struct klru_entry *e)
{
	struct adaptive *a = s->policy_state;
	bool hot = e->queue & QUEUE_HOT;

	list_del(&e->link);
	if (hot)
		count_hot(s, e, -1);

	if (e->cause == KLRU_EVICTED || e->cause == KLRU_RECLAIMED) {
		note_eviction(a, hot ? &a->hot : &a->cold, e);
		klru_shadows_add(&a->shadows, e->hash, hot ? SHADOW_HOT : SHADOW_COLD, e->stamp);
	} else if (hot && e->cause != KLRU_CLEARED) {
		klru_shadows_add(&a->shadows, e->hash, SHADOW_LAPSED, e->stamp);
	}
}

static bool is_stale(const struct klru_entry *e, u32 now)
{
	return now + KLRU_TICK_STEP_MAX - e->stamp > STALE_AGE;
}

static struct klru_entry *next_to_go(struct klru_shard *s, const struct klru_entry *keep, u32 now)
{
	struct adaptive *a = s->policy_state;
	struct klru_entry *cold = oldest(&a->cold, keep), *hot = oldest(&a->hot, keep);

	if (!cold || !hot)
		return cold ?: hot;
	if (is_stale(hot, now) || (older(hot->stamp, cold->stamp) && !hot_fits(s, NULL, 0)))
		return hot;
	return cold;
}

static struct klru_entry *adaptive_victim(struct klru_shard *s, const struct klru_entry *keep)
{
	struct adaptive *a = s->policy_state;
	u32 now = read_clock(s->cache);

	for (int spared = 0; ; spared++) {
		struct klru_entry *e = next_to_go(s, keep, now);

		if (!e || e->queue < QUEUE_LIFE || spared == MAX_SPARED || is_stale(e, now))
			return e;
		/* Past hits count only while the policy is clearly ahead of LRU. */
		if (a->credit <= a->size / LEAD_PART)
			return e;
		e->queue = (e->queue - QUEUE_LIFE) | QUEUE_SPARED;
		list_move(&e->link, &a->hot.entries);
		klru_stamp(s->cache, e);
	}
}

static u32 adaptive_rank(struct klru_shard *s)
{
	u32 now = read_clock(s->cache);
	struct klru_entry *e = next_to_go(s, NULL, now);

	if (is_stale(e, now))
		return now - STALE_AGE;
	if ((e->queue & QUEUE_HOT) && hot_fits(s, NULL, 0))
		return now + RANK_RELUCTANT -
		       min_t(u32, (now + KLRU_TICK_STEP_MAX - e->stamp) / 16, RANK_RELUCTANT / 2);
	return e->stamp;
}

static struct adaptive *create_state(struct klru_cache *c, u32 nr_buckets)
{
	struct adaptive *a = klru_alloc(c, sizeof(*a));
	int err;

	if (IS_ERR(a))
		return a;
	err = klru_shadows_init(c, &a->shadows, nr_buckets);
	if (err) {
		klru_free(c, a, sizeof(*a));
		return ERR_PTR(err);
	}
	INIT_LIST_HEAD(&a->cold.entries);
	INIT_LIST_HEAD(&a->hot.entries);
	a->cold_share = SHARE_MIN;
	a->lap_start = atomic_read(&c->clock);
	a->horizon = a->lap_start;
	a->size = 1;
	return a;
}

static u32 buckets_wanted(struct klru_cache *c, const struct klru_config *config)
{
	u64 most = div_u64(klru_config_entries(&c->layout, config), klru_nr_shards(c));
	u64 bytes = min_t(u64, most, max_t(u32, average_entries(c), ENTRIES_AHEAD)) * ENTRY_BYTES;
	u64 state = klru_round_size(sizeof(struct adaptive));

	return klru_shadows_buckets(bytes - min(bytes, state));
}

/* A table of a new size starts empty: shadows are soon made again. */
static int adaptive_fit(struct klru_shard *s, const struct klru_config *config)
{
	struct klru_cache *c = s->cache;
	struct adaptive *a = s->policy_state;
	u32 nr_buckets = buckets_wanted(c, config);
	struct klru_shadows shadows;
	int err;

	if (!a) {
		a = create_state(c, nr_buckets);
		if (IS_ERR(a))
			return PTR_ERR(a);
		s->policy_state = a;
	}
	if (nr_buckets == a->shadows.nr_buckets)
		return 0;

	err = klru_shadows_init(c, &shadows, nr_buckets);
	if (err)
		return err;
	klru_shard_lock(s);
	swap(shadows, a->shadows);
	klru_shard_unlock(s);
	klru_shadows_exit(c, &shadows);
	return 0;
}

static void adaptive_release(struct klru_shard *s)
{
	struct adaptive *a = s->policy_state;

	klru_shadows_exit(s->cache, &a->shadows);
	klru_free(s->cache, a, sizeof(*a));
}

static const struct klru_order_ops adaptive_order = {
	.insert = adaptive_insert,
	.replace = adaptive_replace,
	.touch = adaptive_touch,
	.remove = adaptive_remove,
	.victim = adaptive_victim,
	.rank = adaptive_rank,
};

const struct klru_policy_ops klru_policy_adaptive = {
	.name = "adaptive",
	.promotes = true,
	.young_shift = 3,
	.entry_bytes = ENTRY_BYTES,
	.order = &adaptive_order,
	.fit = adaptive_fit,
	.release = adaptive_release,
};

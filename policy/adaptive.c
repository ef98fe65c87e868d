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
#include <linux/prefetch.h>

#include "policy/history.h"
#include "policy/order.h"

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
/* Added to the tail stamp of a shard that has nothing to spare; below KLRU_CLOCK_LEAD. */
#define RELUCTANCE	BIT(23)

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
 * struct queue - what has left the cold or the hot list
 * @margin: keys that it evicted with a stamp from this one on left "just now"
 * @next_margin: what @margin will be next
 * @evictions: since @margin last moved
 */
struct queue {
	u32 margin;
	u32 next_margin;
	u32 evictions;
};

/**
 * struct adaptive - a shard's state; all under the shard lock
 * @ordering: constant
 * @cold_list: constant; entries on trial, newest first
 * @shadows: to replace the table takes the cache's mutex as well
 * @weight_limit: the cache's
 * @bytes_limit: likewise
 * @hot_list: entries that have passed the trial, or that came while there was room
 * @cold: see there
 * @hot: likewise
 * @hot_weight: the total weight of @hot_list
 * @hot_bytes: its total bytes
 * @weight_share: its share of @weight_limit
 * @bytes_share: and of @bytes_limit
 * @size: the entries of an average shard, and at least 1
 * @cold_share: out of SHARE_ALL
 * @pressure: inserts to go, with no eviction, until the cache counts as having room
 * @credit: hits that LRU would have missed, less misses that it would have hit
 * @horizon: LRU's reach; it would hold the keys that were used after this stamp
 * @lap_start: when this lap began. A lap ends once @size keys have been used.
 * @lap_keys: distinct keys that have been used since then
 * @turn: for klru_shadows_add()
 *
 * Puts only read the fields before @hot_list, and write two cache lines from there on.
 */
struct adaptive {
	struct klru_ordering *ordering;
	struct list_head *cold_list;
	struct klru_shadows shadows;
	u64 weight_limit;
	u64 bytes_limit;
	struct list_head hot_list __aligned(64);
	struct queue cold;
	struct queue hot;
	u64 hot_weight;
	u64 hot_bytes;
	u64 weight_share;
	u64 bytes_share;
	u32 size;
	u32 cold_share;
	u32 pressure;
	u32 credit;
	u32 horizon;
	u32 lap_start;
	u32 lap_keys;
	u8 turn;
};

static u32 read_clock(struct adaptive *a)
{
	return klru_clock_read(&a->ordering->clock);
}

/* The stamp of the oldest hot entry, of which there must be one. */
static u32 hot_tail(struct adaptive *a)
{
	return list_last_entry(&a->hot_list, struct klru_entry, link)->stamp;
}

static bool deserves_hot(struct adaptive *a, u32 last_use)
{
	return list_empty(&a->hot_list) || klru_older(hot_tail(a), last_use);
}

static u32 average_entries(struct klru_ordering *r)
{
	return clamp_t(long, klru_total_entries(&r->store->totals) >> r->shard_shift, 1, S32_MAX);
}

/* The hot list's part of @limit, @spare short of its share. */
static u64 share_of(struct adaptive *a, u64 limit, u32 spare)
{
	u32 share = max_t(s32, SHARE_ALL - a->cold_share - spare, 0) >> a->ordering->shard_shift;

	return mul_u64_u32_shr(limit, share, SHARE_SHIFT);
}

static void set_cold_share(struct adaptive *a, u32 share)
{
	a->cold_share = share;
	a->weight_share = share_of(a, a->weight_limit, 0);
	a->bytes_share = share_of(a, a->bytes_limit, 0);
}

static bool hot_is_over(struct adaptive *a)
{
	return a->hot_weight > a->weight_share || a->hot_bytes > a->bytes_share;
}

static u64 bytes_of(struct adaptive *a, struct klru_entry *e)
{
	return klru_entry_bytes(&a->ordering->store->layout, e);
}

/* Whether the hot list, with @e, stays @spare short of its share. */
static __always_inline bool hot_fits(struct adaptive *a, struct klru_entry *e, u32 spare)
{
	return a->hot_weight + klru_entry_weight(e) <= share_of(a, a->weight_limit, spare) &&
	       a->hot_bytes + bytes_of(a, e) <= share_of(a, a->bytes_limit, spare);
}

/* Add @e to the hot list's totals, or with a @sign of -1 take it off them. */
static __always_inline void count_hot(struct adaptive *a, struct klru_entry *e, s64 sign)
{
	a->hot_weight += sign * klru_entry_weight(e);
	a->hot_bytes += sign * bytes_of(a, e);
}

static void grow_cold(struct adaptive *a)
{
	set_cold_share(a, min_t(u32, a->cold_share + DIV_ROUND_UP(SHARE_ALL, a->size), SHARE_ALL));
}

static void shrink_cold(struct adaptive *a)
{
	set_cold_share(a, max_t(s32, a->cold_share - DIV_ROUND_UP(SHARE_ALL, a->size), SHARE_MIN));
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
	if (klru_older(a->lap_start, last_use))
		return true;
	if (klru_older(a->horizon, last_use)) {
		count_key(a, now);
		return true;
	}
	note_lru_miss(a, now);
	return false;
}

static void learn_from_miss(struct adaptive *a, enum shadow_kind kind, u32 last_use, u32 now)
{
	bool lru_hit = note_reuse(a, last_use, now);
	u32 at_latest = last_use + BIT(a->shadows.stamp_shift);

	if (kind == SHADOW_LAPSED)
		return;
	if (lru_hit && a->credit)
		a->credit--;
	else if (lru_hit)
		grow_cold(a);

	if (kind == SHADOW_HOT && klru_older(a->hot.margin, at_latest))
		shrink_cold(a);
	if (kind == SHADOW_COLD && klru_older(a->cold.margin, at_latest) &&
	    deserves_hot(a, last_use))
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

static void adaptive_expect(void *state, u32 hash)
{
	struct adaptive *a = state;

	prefetchw(&a->hot_list);
	prefetchw(&a->lap_keys);
	klru_shadows_prefetch(&a->shadows, hash);
}

static void adaptive_insert(void *state, struct klru_entry *e)
{
	struct adaptive *a = state;
	u32 last_use, now = read_clock(a);
	enum shadow_kind kind = klru_shadows_take(&a->shadows, e->hash, now, &last_use);
	bool hot = false;

	a->size = average_entries(a->ordering);
	/* The totals do not include the entry yet. */
	if (a->pressure)
		a->pressure--;
	else if (klru_has_room(&a->ordering->store->totals, klru_entry_weight(e), bytes_of(a, e)))
		hot = hot_fits(a, e, 0);

	if (kind == SHADOW_NONE) {
		note_lru_miss(a, now);
	} else {
		learn_from_miss(a, kind, last_use, now);
		hot = hot || deserves_hot(a, last_use) || hot_fits(a, e, SHARE_ALL / SLACK_PART);
	}

	e->queue = hot ? QUEUE_HOT : 0;
	if (hot)
		count_hot(a, e, 1);
	klru_add_first(e, hot ? &a->hot_list : a->cold_list);
	klru_stamp(&a->ordering->clock, e);
}

static void adaptive_touch(void *state, struct klru_entry *e)
{
	struct adaptive *a = state;
	struct list_head *to = &a->hot_list;

	learn_from_hit(a, e, read_clock(a));
	if (e->queue & QUEUE_HOT) {
		e->queue &= ~QUEUE_SPARED;
		if (e->queue < MAX_LIVES * QUEUE_LIFE)
			e->queue += QUEUE_LIFE;
	} else if (deserves_hot(a, e->stamp)) {
		e->queue = QUEUE_HOT;
		count_hot(a, e, 1);
	} else {
		to = a->cold_list;
	}
	klru_move_up(e, to);
	klru_stamp(&a->ordering->clock, e);
}

static void adaptive_moved(void *state, struct klru_entry *old, struct klru_entry *new)
{
	if (old->queue & QUEUE_HOT) {
		count_hot(state, old, -1);
		count_hot(state, new, 1);
	}
}

static void adaptive_replace(void *state, struct klru_entry *old, struct klru_entry *new)
{
	adaptive_moved(state, old, new);
	new->queue = old->queue;
	WRITE_ONCE(new->stamp, old->stamp);
	list_replace(&old->link, &new->link);
	adaptive_touch(state, new);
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

static void adaptive_remove(void *state, struct klru_entry *e, enum klru_cause cause)
{
	struct adaptive *a = state;
	bool hot = e->queue & QUEUE_HOT;

	list_del(&e->link);
	if (hot)
		count_hot(a, e, -1);

	if (cause == KLRU_EVICTED || cause == KLRU_RECLAIMED) {
		note_eviction(a, hot ? &a->hot : &a->cold, e);
		klru_shadows_add(&a->shadows, e->hash, hot ? SHADOW_HOT : SHADOW_COLD, e->stamp,
				 ++a->turn);
	} else if (hot && cause != KLRU_CLEARED) {
		klru_shadows_add(&a->shadows, e->hash, SHADOW_LAPSED, e->stamp, ++a->turn);
	}
}

static bool is_stale(const struct klru_entry *e, u32 now)
{
	return now + KLRU_TICK_STEP_MAX - e->stamp > STALE_AGE;
}

static __always_inline struct klru_entry *next_to_go(struct adaptive *a, u64 keep, u32 now)
{
	struct klru_entry *cold = klru_oldest(a->cold_list, keep);
	struct klru_entry *hot = klru_oldest(&a->hot_list, keep);

	if (!cold || !hot)
		return cold ?: hot;
	if (is_stale(hot, now) || (klru_older(hot->stamp, cold->stamp) && hot_is_over(a)))
		return hot;
	return cold;
}

static struct klru_entry *adaptive_victim(void *state, u64 keep)
{
	struct adaptive *a = state;
	u32 now = read_clock(a);

	for (int spared = 0; ; spared++) {
		struct klru_entry *e = next_to_go(a, keep, now);

		if (!e || e->queue < QUEUE_LIFE || spared == MAX_SPARED || is_stale(e, now))
			return e;
		/* Past hits count only while the policy is clearly ahead of LRU. */
		if (a->credit <= a->size / LEAD_PART)
			return e;
		e->queue = (e->queue - QUEUE_LIFE) | QUEUE_SPARED;
		klru_move_up(e, &a->hot_list);
		klru_stamp(&a->ordering->clock, e);
	}
}

static u32 adaptive_rank(void *state)
{
	struct adaptive *a = state;
	u32 now = read_clock(a);
	struct klru_entry *e = next_to_go(a, KLRU_KEEP_NONE, now);

	if (is_stale(e, now))
		return now - STALE_AGE;
	if ((e->queue & QUEUE_HOT) && !hot_is_over(a))
		return now + RELUCTANCE -
		       min_t(u32, (now + KLRU_TICK_STEP_MAX - e->stamp) / 16, RELUCTANCE / 2);
	return e->stamp;
}

/* 0 for a cold entry, and for a hot one 1 more than its lives. Dumps store these. */
static u32 adaptive_grade(void *state, const struct klru_entry *e, const struct list_head **list)
{
	struct adaptive *a = state;

	*list = e->queue & QUEUE_HOT ? &a->hot_list : a->cold_list;
	return e->queue & QUEUE_HOT ? 1 + e->queue / QUEUE_LIFE : 0;
}

static void adaptive_regrade(void *state, struct klru_entry *e, u32 grade)
{
	struct adaptive *a = state;

	if (e->queue & QUEUE_HOT)
		count_hot(a, e, -1);
	e->queue = grade ? QUEUE_HOT | min_t(u32, grade - 1, MAX_LIVES) * QUEUE_LIFE : 0;
	if (grade)
		count_hot(a, e, 1);
	klru_move_up(e, grade ? &a->hot_list : a->cold_list);
	klru_stamp(&a->ordering->clock, e);
}

static u32 buckets_wanted(struct klru_ordering *r, const struct klru_config *config)
{
	u64 most = klru_layout_entries(&r->store->layout, config) >> r->shard_shift;
	u64 bytes = min_t(u64, most, max_t(u32, average_entries(r), ENTRIES_AHEAD)) * ENTRY_BYTES;
	u64 state = klru_real_size(sizeof(struct adaptive));

	return klru_shadows_buckets(bytes - min(bytes, state));
}

/* A table of a new size starts empty: shadows are soon made again. */
static int adaptive_resize(struct klru_ordering *r, struct klru_order *o, spinlock_t *lock,
			   const struct klru_config *config)
{
	struct klru_account *account = &r->store->account;
	u32 nr_buckets = buckets_wanted(r, config);
	struct adaptive *a = o->state;
	struct klru_shadows shadows;
	int err;

	if (!a) {
		a = klru_alloc(account, sizeof(*a));
		if (IS_ERR(a))
			return PTR_ERR(a);
		a->ordering = r;
		a->cold_list = &o->list;
		INIT_LIST_HEAD(&a->hot_list);
		a->cold_share = SHARE_MIN;
		a->size = 1;
		o->state = a;
	}
	spin_lock_bh(lock);
	a->weight_limit = config->capacity ?: KLRU_NO_LIMIT;
	a->bytes_limit = klru_config_bytes(config) ?: KLRU_NO_LIMIT;
	set_cold_share(a, a->cold_share);
	spin_unlock_bh(lock);
	if (nr_buckets == a->shadows.nr_buckets)
		return 0;

	err = klru_shadows_init(account, &shadows, nr_buckets, r->shard_shift);
	if (err)
		return err;
	spin_lock_bh(lock);
	swap(shadows, a->shadows);
	spin_unlock_bh(lock);
	klru_shadows_exit(account, &shadows);
	return 0;
}

static void adaptive_release(struct klru_ordering *r, void *state)
{
	struct adaptive *a = state;

	klru_shadows_exit(&r->store->account, &a->shadows);
	klru_free(&r->store->account, a, sizeof(*a));
}

static const struct klru_list_ops adaptive_lists = {
	.expect = adaptive_expect,
	.insert = adaptive_insert,
	.replace = adaptive_replace,
	.moved = adaptive_moved,
	.promote = adaptive_touch,
	.remove = adaptive_remove,
	.victim = adaptive_victim,
	.tail = adaptive_rank,
	.grade = adaptive_grade,
	.regrade = adaptive_regrade,
};

const struct klru_policy_ops klru_policy_adaptive = {
	.name = "adaptive",
	.generation_shift = 3,
	.entry_bytes = ENTRY_BYTES,
	.lists = &adaptive_lists,
	.resize = adaptive_resize,
	.release = adaptive_release,
};

/* SPDX-License-Identifier: GPL-2.0 */
/* The state behind a curve, for shard/curve.c and shard/curve_shape.c alone. */
#ifndef _KLRU_CURVE_STATE_H
#define _KLRU_CURVE_STATE_H

#include <linux/klru.h>

#include "policy/history.h"
#include "shard/sampler.h"

/* The lookups that a hit-ratio curve has counted; shard/tally.c explains what follows from them. */

/* Below so many samples, a hit ratio is not to be trusted. */
#define KLRU_SAMPLES_MIN	1000
/* Estimated lookups, which are samples scaled up, have this many bits after the point. */
#define KLRU_ESTIMATE_BITS	8

/**
 * struct klru_edge - the first point at which a key that the curve has not met might hit
 * @point: its index, or KLRU_MRC_POINTS if there is none
 * @since: klru_tally.lookups when the edge came there
 * @hits: estimated lookups since then that hit there, and at no smaller point
 * @misses: those that were for keys which the curve did not know
 * @growth: the estimated keys that it has gained since then, less those that it has lost
 */
struct klru_edge {
	unsigned int point;
	u64 since;
	u64 hits;
	u64 misses;
	s64 growth;
};

/**
 * struct klru_tally - what has been counted; its user supplies the lock
 * @lookups: all lookups
 * @samples: those that were sampled
 * @edge: see there
 * @by_tag: estimated lookups that first hit at each point, or, in the last place, at none
 * @unknown_from: those that missed below each point, and of which no more is known
 */
struct klru_tally {
	u64 lookups;
	u64 samples;
	struct klru_edge edge;
	u64 by_tag[KLRU_MRC_POINTS + 1];
	u64 unknown_from[KLRU_MRC_POINTS];
};

u64 klru_point_size(u64 size, unsigned int point);
void klru_tally_reset(struct klru_tally *t);
void klru_tally_move_edge(struct klru_tally *t, unsigned int point);
void klru_tally_fade(struct klru_tally *t);
void klru_tally_rescale(struct klru_tally *t, u64 from, u64 to, bool flat);
unsigned int klru_tally_seen(const struct klru_tally *t);
unsigned int klru_tally_draw(const struct klru_tally *t, struct klru_mrc_point *points);

/* Count a sample that stands for @estimate lookups, and first hit at the point @tag. */
static __always_inline void klru_tally_count(struct klru_tally *t, unsigned int tag, u64 estimate)
{
	if (likely(tag < t->edge.point || t->edge.point == KLRU_MRC_POINTS))
		t->by_tag[tag] += estimate;
	else if (tag < KLRU_MRC_POINTS)
		t->edge.hits += estimate;
	else
		t->edge.misses += estimate;
	t->samples++;
}

#define POINTS		KLRU_MRC_POINTS
#define GHOSTS		32768
/* What klru_ghost.extra can hold. The very largest entries lose a page or so by it. */
#define EXTRA_MAX	((u32)BIT(24) - 1)

/**
 * struct limits - what bounds a cache
 * @capacity: the most weight, or 0
 * @bytes: the most bytes, or 0
 */
struct limits {
	u64 capacity;
	u64 bytes;
};

/**
 * struct prefix - the ghosts that a cache of one size would hold
 * @limit: the most weight, or, in a cache with no capacity, the most bytes
 * @weight: the sum of their values, which are in that unit
 * @bytes_limit: in a cache with both limits, the most bytes
 * @bytes: the sum of their extras, which are their bytes there and 0 elsewhere
 * @last: the oldest of them, or 0
 */
struct prefix {
	u64 limit;
	u64 weight;
	u64 bytes_limit;
	u64 bytes;
	u32 last;
};

/**
 * struct ghost_time - when a ghost expires
 * @expires: the low bits of the cache's time at which its TTL ends
 * @used: those of the cache's time, in jiffies, at its last use
 * @mortal: it has a TTL
 * @missed: the last get of its key missed, so the next put only brings it back
 */
struct ghost_time {
	u32 expires;
	u32 used:30, mortal:1, missed:1;
};

#define TIMES_BYTES	((GHOSTS + 1) * sizeof(struct ghost_time))

/**
 * struct klru_curve - the state behind a curve
 * @skipped: atomic; samples that found @lock taken, for the next one to stand for
 * @lock: guards what follows
 * @limits: the cache's
 * @both: it has both
 * @lru: its policy is the one that the curve is of
 * @mode: a KLRU_MRC_* mode
 * @unit_shift: ghosts and prefixes count weight in units of this power of 2
 * @needed: until it has seen so many points, it has too few samples
 * @threshold: as klru_sampler.below
 * @narrowest: the least that @threshold need be
 * @step: the estimated lookups that one sample stands for
 * @unswept: the ghosts up to this index may be outside the share, which has narrowed
 * @overflowed: ghosts have been dropped, which a cache beyond the largest point would hold
 * @behind: some prefix is over its limit
 * @history: the ghosts
 * @times: one for each of those
 * @ttl_ms: the TTL of the last put that had one, or 0
 * @now: the cache's time at this sample, once there is a @ttl_ms
 * @last_hit: the one of @times that the last sample hit, if it did
 * @sliding: the share of recent hits that a new TTL has followed at once
 * @checked: the index of the ghost that was last checked for its expiry
 * @counted: the cache's hits and misses when the tally last caught up with them
 * @mapped: likewise for mapped hits
 * @credit: how many more of those the samples could stand for
 * @tally: see there
 * @prefixes: one for each point
 */
struct klru_curve {
	atomic_t skipped;
	spinlock_t lock; /* see above */
	struct limits limits;
	bool both;
	bool lru;
	u8 mode;
	u8 unit_shift;
	u8 needed;
	u32 threshold;
	u32 narrowest;
	u64 step;
	u32 unswept;
	bool overflowed;
	bool behind;
	struct klru_history *history;
	struct ghost_time *times;
	u64 ttl_ms;
	u64 now;
	struct ghost_time *last_hit;
	u32 sliding;
	u32 checked;
	u64 counted;
	u64 mapped;
	u64 credit;
	struct klru_tally tally;
	struct prefix prefixes[POINTS];
};

void klru_curve_catch_up(struct klru_sampler *sp, struct klru_curve *m);
void klru_curve_set_threshold(struct klru_sampler *sp, struct klru_curve *m, u32 threshold);
void klru_curve_scale_prefixes(struct klru_curve *m);
void klru_curve_free(struct klru_sampler *sp, struct klru_curve *m);

static inline u64 count_lookups(struct klru_sampler *sp)
{
	return klru_counter_sum(&sp->counters->hits) + klru_counter_sum(&sp->counters->misses);
}

static inline u32 value_of(const struct klru_curve *m, u64 weight, u64 bytes)
{
	return clamp_t(u64, (m->limits.capacity ? weight : bytes) >> m->unit_shift, 1, U32_MAX);
}

static inline u32 extra_of(const struct klru_curve *m, u64 bytes)
{
	return m->both ? min_t(u64, bytes, EXTRA_MAX) : 0;
}

static inline bool follows(struct klru_curve *m, u32 hash)
{
	return hash % KLRU_SAMPLE_ALL < m->threshold;
}

/* The caller holds the cache's mutex, which this file does not know. */
static inline struct klru_curve *locked_curve(struct klru_sampler *sp)
{
	return rcu_dereference_protected(sp->curve, true);
}

#endif /* _KLRU_CURVE_STATE_H */

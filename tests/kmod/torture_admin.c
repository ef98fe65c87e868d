// SPDX-License-Identifier: GPL-2.0
/* The operations that may sleep, on a cache that others are using. */
#include <linux/err.h>

#include "torture.h"

#define SET_SIZE	(KLRU_SET_CAPACITY | KLRU_SET_MAX_BYTES | KLRU_SET_TUNER_CEILING | \
			 KLRU_SET_TUNER_FLOOR)
#define SET_OTHERS	(KLRU_SET_TTL | KLRU_SET_IDLE | KLRU_SET_RECLAIM_FLOOR | KLRU_SET_BATCH | \
			 KLRU_SET_TUNER_RATE | KLRU_SET_TUNER_COOLDOWN | KLRU_SET_FILTER | \
			 KLRU_SET_MRC | KLRU_SET_NO_RECLAIM)
#define SET_LRU_K	(KLRU_SET_ADMIT_K | KLRU_SET_HISTORY)

static void tune(struct subject *s, struct actor *a)
{
	struct klru_config change = { .mask = SET_OTHERS };
	int err;

	if (s->config.policy == KLRU_POLICY_LRU_K)
		change.mask |= SET_LRU_K;
	change.mask &= prandom_u32_state(&a->random);
	/* These settings depend on each other. */
	if (below(a, 2))
		change.mask |= SET_SIZE;
	torture_choose_settings(a, s, &change);
	err = klru_tune(s->cache, &change);
	/* A pool stops growing when the shrinker takes from it. */
	verify(!err || (err == -ENOMEM && (s->config.flags & KLRU_F_POOL)), "%d, %s", err,
	       change.reason);
	atomic_long_inc(&s->counts[TUNES]);
}

static void clear(struct subject *s, struct actor *a)
{
	/* Operate first, so that the clear has the actor's private key to remove. */
	for (int i = 0; i < 64; i++)
		torture_operate(s, a);
	verify_eq(klru_clear(s->cache), 0);
	s->latest[a->index] = 0;
	atomic_long_inc(&s->counts[CLEARS]);
}

static void purge(struct subject *s, struct actor *a)
{
	long removed = klru_purge(s->cache, below(a, 2) ? 0 : below(a, 300));

	verify(removed >= 0, "%ld", removed);
	atomic_long_inc(&s->counts[PURGES]);
}

static void flush(struct subject *s)
{
	struct klru_stats stats;

	klru_read_stats(s->cache, &stats);
	klru_flush(s->cache);
	if (s->callback)
		verify(atomic_long_read(&s->counts[CALLBACKS]) >=
		       stats.evictions + stats.replacements + stats.deletions, "calls are missing");
	atomic_long_inc(&s->counts[FLUSHES]);
}

static void list(struct subject *s, struct actor *a)
{
	struct klru_key_iter *iter = klru_keys_start(s->cache);
	unsigned int left = below(a, 2) ? UINT_MAX : below(a, 64);
	const void *key;
	int len = 0;

	if (!verify(!IS_ERR(iter), "%pe", iter))
		return;
	while (left-- && (len = klru_keys_next(iter, &key)) > 0)
		torture_check_key(s, key, len);
	verify(len >= 0, "%d", len);
	klru_keys_end(iter);
	atomic_long_inc(&s->counts[LISTINGS]);
}

static void read_counters(struct subject *s, struct actor *a)
{
	struct klru_shard_stats shard = { .index = below(a, s->config.shards) };
	long hits = atomic_long_read(&s->counts[HITS]);
	struct klru_stats stats;

	klru_read_stats(s->cache, &stats);
	verify(stats.hits >= hits, "%llu after %ld", stats.hits, hits);
	verify((s64)(stats.entries | stats.weight | stats.bytes | stats.pending_bytes |
		     stats.spare_bytes | stats.overhead_bytes) >= 0, "a total is negative");
	if (verify_eq(klru_read_shard_stats(s->cache, &shard), 0))
		verify(shard.entries <= shard.weight, "%llu, %llu", shard.entries, shard.weight);
}

static noinline_for_stack void read_curve(struct subject *s, struct actor *a)
{
	struct klru_mrc mrc;
	int err = klru_read_mrc(s->cache, &mrc);

	verify(!err || err == -ENODATA, "%d", err);
	for (int i = 1; !err && i < KLRU_MRC_POINTS; i++)
		verify(mrc.points[i - 1].hit_ratio <= mrc.points[i].hit_ratio &&
		       mrc.points[i].hit_ratio <= KLRU_MRC_ONE, "point %d", i);
	if (below(a, 2)) {
		err = klru_reset_mrc(s->cache);
		verify(!err || err == -ENODATA, "%d", err);
	}
}

static noinline_for_stack void read_decisions(struct subject *s)
{
	struct klru_tuner_log log;

	klru_read_tuner_log(s->cache, &log);
	verify(log.count <= KLRU_TUNER_LOG, "%u", log.count);
}

void torture_administer(struct subject *s, struct actor *a)
{
	switch (below(a, 12)) {
	case 0 ... 3:
		tune(s, a);
		break;
	case 4 ... 5:
		clear(s, a);
		break;
	case 6 ... 7:
		purge(s, a);
		break;
	case 8:
		flush(s);
		break;
	case 9:
		list(s, a);
		break;
	default:
		read_counters(s, a);
		read_curve(s, a);
		read_decisions(s);
	}
}

static noinline_for_stack u64 bytes_of(struct subject *s)
{
	struct klru_stats stats;

	klru_read_stats(s->cache, &stats);
	return stats.bytes;
}

/* The shrinker evicts down to the floor, and then compacts what is left. */
static noinline_for_stack void offer_to_shrinker(struct subject *s)
{
	struct klru_config change = {
		.mask = KLRU_SET_RECLAIM_FLOOR | KLRU_SET_NO_RECLAIM,
		.reclaim_floor = bytes_of(s) / 4 * 3,
	};
	int err = klru_tune(s->cache, &change);

	verify(!err, "%d, %s", err, change.reason);
}

void torture_compact(struct subject *s, struct actor *a)
{
	if (!s->padding)
		return;
	torture_make_holes(s, a);
	if (!IS_ENABLED(CONFIG_KUNIT) || !below(a, 8)) {
		offer_to_shrinker(s);
		return;
	}
	/* It gives up on a slow grace period, and a crowded debug kernel has many. */
	for (int tries = 0; tries < 8; tries++)
		if (klru_compact(s->cache))
			break;
}

// SPDX-License-Identifier: GPL-2.0
/* The life of a cache under torture: random settings at its start, an audit at its end. */
#include <linux/sizes.h>
#include <linux/slab.h>

#include "torture.h"

#define FAST (KLRU_F_FIXED | KLRU_F_FAST_HASH | KLRU_F_POOL)

/* Caches take these in turn, and the policies too; the two counts are coprime. */
static const u32 layouts[] = {
	KLRU_F_DEFAULT,
	FAST,
	KLRU_F_DEFAULT | KLRU_F_EXACT,
	KLRU_F_DEFAULT | KLRU_F_POOL,
	0,
	KLRU_F_EXPIRY | KLRU_F_FIXED,
	KLRU_F_DEFAULT | KLRU_F_FAST_HASH,
	FAST | KLRU_F_EXACT,
	KLRU_F_WEIGHTS | KLRU_F_EXPIRY,
};

/* The least limits still take the heaviest and the longest entry. */
void torture_choose_settings(struct actor *a, const struct subject *s, struct klru_config *config)
{
	config->capacity = HEAVIEST + below(a, s->keys);
	config->max_bytes = below(a, 3) ? 0 : SZ_32K + below(a, SZ_128K);
	if (config->max_bytes && below(a, 2))
		config->capacity = 0;
	config->ttl_ms = below(a, 2) ? 1 + below(a, 500) : 0;
	config->idle_ms = !below(a, 4) ? 1 + below(a, 500) : 0;
	config->reclaim_floor = below(a, 4) ? 0 : below(a, SZ_16K);
	config->no_reclaim = !below(a, 8);
	config->tuner_ceiling = below(a, 3) ? 0 : SZ_1M;
	config->tuner_floor = 0;
	config->tuner_rate = 1 + below(a, 100);
	config->tuner_cooldown_ms = 1 + below(a, 2000);
	config->batch = below(a, 2) ? below(a, 4) : below(a, KLRU_BATCH_MAX + 1);
	config->filter = below(a, 2);
	config->mrc = below(a, KLRU_MRC_TOTAL + 1);
	if (s->config.policy == KLRU_POLICY_LRU_K) {
		config->admit_k = 1 + below(a, 3);
		config->history = below(a, 2) ? 0 : 1 + below(a, s->keys);
	}
}

struct subject *torture_create(struct actor *a, unsigned int serial)
{
	struct subject *s = kvzalloc(sizeof(*s), GFP_KERNEL);
	struct klru_hooks hooks = { .context = s };
	struct klru_config *config;

	if (!verify(s, "no memory"))
		return NULL;
	s->keys = KEYS_MAX >> below(a, 8);
	/* Short values would seldom fill enough pages for compaction to empty one. */
	if (below(a, 2)) {
		s->padding = 200 + below(a, 800);
		s->keys = KEYS_MAX >> below(a, 4);
	}
	s->callback = below(a, 2);
	if (s->callback)
		hooks.removed = torture_removed;

	config = &s->config;
	snprintf(config->name, sizeof(config->name), "torture-%u", serial);
	config->flags = layouts[serial % ARRAY_SIZE(layouts)];
	config->policy = serial % (KLRU_POLICY_ADAPTIVE + 1);
	config->shards = config->flags & KLRU_F_EXACT ? 1 : 1 << below(a, 5);
	config->max_key = config->flags & KLRU_F_FIXED ? 4 * (1 + below(a, 5)) : KLRU_KEY_MAX;
	config->max_value = config->flags & (KLRU_F_FIXED | KLRU_F_POOL) ?
			    s->padding + (8 << below(a, 4)) : LONGEST_VALUE;
	torture_choose_settings(a, s, config);

	s->cache = klru_create(config, &hooks);
	if (verify(!IS_ERR(s->cache), "%pe, %s", s->cache, config->reason))
		return s;
	kvfree(s);
	return NULL;
}

static long seen(struct subject *s, enum count count)
{
	return atomic_long_read(&s->counts[count]);
}

static u64 removals(const struct klru_stats *stats)
{
	return stats->evictions + stats->expirations + stats->deletions + stats->cleared +
	       stats->reclaimed;
}

static void audit_operations(struct subject *s, const struct klru_stats *stats)
{
	verify_eq(stats->hits + stats->misses,
		  seen(s, HITS) + seen(s, MISSES) + atomic_long_read(&s->unsure));
	verify(stats->hits >= seen(s, HITS), "%llu, %ld", stats->hits, seen(s, HITS));
	verify(stats->misses >= seen(s, MISSES), "%llu, %ld", stats->misses, seen(s, MISSES));
	verify_eq(stats->inserts + stats->replacements, seen(s, STORED));
	verify_eq(stats->not_admitted, seen(s, NOT_ADMITTED));
	verify_eq(stats->deletions, seen(s, DELETED));
}

/* Expiry and the shrinker go on, but they only ever take entries away. */
static void audit_contents(struct subject *s, struct actor *a)
{
	struct klru_stats before, found = {}, after;

	klru_read_stats(s->cache, &before);
	torture_count_present(s, a, &found);
	verify(klru_purge(s->cache, 0) >= 0, "purge");
	klru_read_stats(s->cache, &after);
	verify(before.entries >= found.entries && found.entries >= after.entries,
	       "%llu, %llu, %llu", before.entries, found.entries, after.entries);
	verify(before.weight >= found.weight && found.weight >= after.weight, "%llu, %llu, %llu",
	       before.weight, found.weight, after.weight);
	verify_eq(after.inserts - removals(&after), after.entries);
	audit_operations(s, &after);

	/* The self-tuner lowers a limit before it evicts. */
	if (before.tuner_shrinks)
		return;
	verify(before.weight <= (before.capacity ?: U64_MAX), "%llu over %llu", before.weight,
	       before.capacity);
	verify(before.bytes <= (before.max_bytes ?: U64_MAX), "%llu over %llu", before.bytes,
	       before.max_bytes);
}

/* Once the cache is empty its statistics are final, and the callbacks must match them. */
static void audit_removals(struct subject *s)
{
	struct klru_stats stats;

	verify_eq(klru_clear(s->cache), 0);
	klru_flush(s->cache);
	klru_read_stats(s->cache, &stats);
	verify_eq(stats.entries, 0);
	verify_eq(stats.weight, 0);
	verify_eq(stats.bytes, 0);
	verify_eq(stats.pending_bytes, 0);
	verify_eq(removals(&stats), stats.inserts);
	if (!s->callback)
		return;
	verify_eq(stats.evictions, seen(s, EVICTED));
	verify_eq(stats.expirations, seen(s, EXPIRED));
	verify_eq(stats.replacements, seen(s, REPLACED));
	verify_eq(stats.cleared, seen(s, CLEARED));
	verify_eq(stats.reclaimed, seen(s, RECLAIMED));
}

static noinline_for_stack void count_moves(struct subject *s)
{
	struct klru_stats stats;

	klru_read_stats(s->cache, &stats);
	atomic_long_set(&s->counts[MOVED], stats.moved);
}

/* No actor uses the cache any more. A third go unaudited, with their deferred work under way. */
void torture_destroy(struct subject *s, struct actor *a)
{
	unsigned int audits = below(a, 3);

	if (audits > 0)
		audit_contents(s, a);
	if (audits > 1)
		audit_removals(s);
	count_moves(s);
	klru_destroy(s->cache);

	if (s->callback) {
		verify_eq(seen(s, CALLBACKS), seen(s, STORED));
		verify_eq(seen(s, CALLBACKS) - seen(s, EVICTED) - seen(s, EXPIRED) -
			  seen(s, REPLACED) - seen(s, CLEARED) - seen(s, RECLAIMED),
			  seen(s, DELETED));
		verify(!memchr_inv(s->tokens, 0, sizeof(s->tokens)), "a value had no callback");
	}
	for (int i = 0; i < NR_COUNTS; i++)
		atomic_long_add(seen(s, i), &torture_counts[i]);
	atomic_long_inc(&torture_counts[DESTROYS]);
	kvfree(s);
}

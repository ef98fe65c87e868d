/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The two halves of a lookup, both inside RCU: finding the entry, and, once the
 * caller has been served, counting the hit or the miss.
 */
#ifndef _KLRU_LOOKUP_H
#define _KLRU_LOOKUP_H

#include "klru_batch.h"
#include "klru_expiry.h"
#include "klru_filter.h"
#include "klru_mrc.h"
#include "klru_shard.h"
#include "klru_table.h"
#include "klru_trace.h"

enum klru_mode { KLRU_GET, KLRU_PEEK };

/**
 * struct klru_lookup - what a lookup has found
 * @probe: the key
 * @shard: its shard
 * @entry: its live entry, or NULL
 * @value_len: with an entry, the length of the value
 * @filtered: without one, whether the filter said so
 * @false_positive: and whether it failed to
 */
struct klru_lookup {
	struct klru_probe probe;
	struct klru_shard *shard;
	struct klru_entry *entry;
	size_t value_len;
	bool filtered;
	bool false_positive;
};

const void *klru_note_miss(struct klru_cache *c, const void *key, size_t key_len, u32 hash);
const void *klru_note_hit(struct klru_shard *s, struct klru_entry *e, const void *value);

static __always_inline void klru_look_up(struct klru_lookup *found, struct klru_cache *c,
					 const void *key, size_t key_len, struct klru_meta *meta)
{
	const struct klru_probe probe = klru_probe(c, key, key_len, false);
	struct klru_shard *s = klru_shard_of(c, probe.hash);
	struct klru_filter *filter = rcu_dereference(s->filter);
	struct klru_entry *e;
	s64 time_left;

	*found = (struct klru_lookup) { .probe = probe, .shard = s };
	if (unlikely(filter) && !klru_filter_passes(filter, probe.hash)) {
		found->filtered = true;
		return;
	}
	e = klru_table_find(s, &probe);
	if (unlikely(!e)) {
		found->false_positive = rcu_access_pointer(s->filter);
		return;
	}
	time_left = klru_time_left(c, e);
	if (unlikely(time_left < 0))
		return;

	found->entry = e;
	found->value_len = klru_entry_value_len(&c->layout, e);
	if (meta) {
		meta->value_len = found->value_len;
		meta->version = klru_entry_version(&c->layout, e);
		meta->weight = klru_entry_weight(&c->layout, e);
		meta->ttl_ms = time_left;
	}
}

/* Returns NULL, so that it can be a tail call. */
static __always_inline const void *klru_count_miss(struct klru_cache *c,
						   const struct klru_probe *probe)
{
	this_cpu_inc(c->counters->misses);
	if (trace_klru_miss_enabled() || klru_is_sampled(c, probe->hash))
		return klru_note_miss(c, probe->key, probe->len, probe->hash);
	return NULL;
}

/* Returns @value, likewise. */
static __always_inline const void *klru_count_hit(struct klru_cache *c, struct klru_shard *s,
						  struct klru_entry *e, const void *value)
{
	this_cpu_inc(c->counters->hits);
	if (trace_klru_hit_enabled() || klru_is_sampled(c, e->hash))
		return klru_note_hit(s, e, value);
	return likely(klru_is_young(c, e)) ? value : klru_promote(s, e, value);
}

static __always_inline void klru_count_lookup(const struct klru_lookup *found, struct klru_cache *c,
					      enum klru_mode mode)
{
	if (mode == KLRU_PEEK)
		return;
	if (found->entry) {
		if (c->layout.last_use)
			klru_note_use(c, found->entry);
		klru_count_hit(c, found->shard, found->entry, NULL);
		return;
	}
	if (found->filtered)
		this_cpu_inc(c->counters->filtered);
	else if (found->false_positive)
		this_cpu_inc(c->counters->false_positives);
	klru_count_miss(c, &found->probe);
}

#endif /* _KLRU_LOOKUP_H */

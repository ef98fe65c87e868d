// SPDX-License-Identifier: GPL-2.0
/*
 * Who yields at an instance's ceiling: the owner whose caches hold the most. Of those, one with
 * spare memory comes first, and then the one whose next victim has lain unused longest. Floors
 * hold against their owner's other caches, but not against an owner who has less.
 */
#include <linux/sched/signal.h>

#include "cache/calls.h"
#include "cache/evict.h"
#include "sizing/sizing.h"

/* The most by which a create may pass the ceiling, until other caches have made up for it. */
#define OVERDRAFT_MAX	SZ_16M

#define for_each_cache(c, in) list_for_each_entry(c, &(in)->caches, listed.link)

/**
 * struct need - a demand at the ceiling
 * @demand: see there
 * @in: the instance
 * @uid: the owner who needs the room
 * @own: the cache that does, if there is one yet
 * @spare_taken: it has had its turn at spare memory
 */
struct need {
	struct klru_demand demand;
	struct klru_instance *in;
	u32 uid;
	struct klru_cache *own;
	bool spare_taken;
};

static u32 owner_of(const struct klru_cache *c)
{
	return READ_ONCE(c->settings.uid);
}

/* About what the ceiling would gain from a cache, down to its floor or with @all to nothing. */
static s64 yield_of(struct klru_cache *c, bool all)
{
	struct klru_store *store = &c->set.store;
	s64 pool = klru_store_pool_bytes(store);
	s64 bytes = all ? klru_total_bytes(&store->totals) : klru_store_above_floor(store);

	return max(bytes + pool, 0LL) + klru_loose_bytes(&c->set);
}

/* What the caches of @uid hold; or 0 if @first is given, and is not the first of them. */
static s64 held_by(struct klru_instance *in, u32 uid, const struct klru_cache *first)
{
	struct klru_cache *c;
	s64 bytes = 0;

	for_each_cache(c, in) {
		if (owner_of(c) != uid)
			continue;
		if (first && c != first)
			return 0;
		first = NULL;
		bytes += yield_of(c, true) + atomic_long_read(&c->set.store.account.overhead);
	}
	return bytes;
}

/* A tie goes against the one who needs the room. */
static u32 heaviest_owner(const struct need *need)
{
	s64 most = held_by(need->in, need->uid, NULL);
	u32 uid = need->uid;
	struct klru_cache *c;

	for_each_cache(c, need->in) {
		s64 bytes = owner_of(c) == need->uid ? 0 : held_by(need->in, owner_of(c), c);

		if (bytes > most) {
			most = bytes;
			uid = owner_of(c);
		}
	}
	return uid;
}

/* About what all caches could give to @need, with the whole of its own. */
static s64 evictable(const struct need *need)
{
	struct klru_cache *c;
	bool heaviest;
	s64 total = 0;

	mutex_lock(&need->in->mutex);
	heaviest = heaviest_owner(need) == need->uid;
	for_each_cache(c, need->in) {
		if (owner_of(c) == need->uid)
			total += yield_of(c, c == need->own);
		else if (!heaviest)
			total += yield_of(c, true);
	}
	mutex_unlock(&need->in->mutex);
	return total;
}

/* A hit sets an entry's time ahead, but none is later than the last use of its cache. */
static s64 idle_ms_of(struct klru_cache *c)
{
	struct klru_shard_set *set = &c->set;
	s64 idle_ms = klru_victim_idle_ms(c);
	u64 uses = klru_counter_sum(&set->counters->hits) + klru_mirror_hits(set->mirror);

	klru_for_each_shard(s, set) {
		/* Any recent values will do. */
		uses += data_race(s->inserts + s->counts.removals[KLRU_REPLACED - 1]);
	}
	if (uses != c->listed.uses) {
		c->listed.uses = uses;
		c->listed.used_at = get_jiffies_64();
	}
	if (idle_ms < 0)
		return idle_ms;
	return max_t(s64, idle_ms, jiffies64_to_msecs(get_jiffies_64() - c->listed.used_at) -
				   KLRU_ATIME_ERROR_MS);
}

/* How much @c ought to yield within @reach: the more the sooner, and with 0 not at all. */
static u64 claim_on(struct klru_cache *c, const struct need *need, enum klru_reach reach)
{
	size_t spare = klru_is_stalled(c) ? 0 : klru_spare_bytes(c);

	if (reach == KLRU_SPARE_ONLY)
		return spare >= need->demand.bytes ? spare : 0;
	if (yield_of(c, reach == KLRU_PAST_FLOOR) <= 0)
		return 0;
	/* One with no entries to give comes last. */
	if (reach == KLRU_TO_FLOOR && klru_store_above_floor(&c->set.store) <= 0)
		return 1;
	/* A tie goes against the cache that needs the room. */
	return (u64)idle_ms_of(c) + 2 + (c == need->own);
}

static struct klru_cache *choose(struct need *need, u32 uid, enum klru_reach reach)
{
	struct klru_cache *c, *chosen = NULL;
	u64 most = 0;

	for_each_cache(c, need->in) {
		bool may = owner_of(c) == uid && c != need->demand.missed;
		u64 claim = may ? claim_on(c, need, reach) : 0;

		if (claim > most) {
			most = claim;
			chosen = c;
		}
		cond_resched();
	}
	need->demand.reach = reach;
	return chosen;
}

static struct klru_cache *pick(struct klru_demand *d)
{
	struct need *need = container_of(d, struct need, demand);
	/* Others may have taken the entries that the last step was meant for. */
	bool overtaken = d->missed && d->idle_ms;
	struct klru_cache *c = NULL;
	u32 uid;

	mutex_lock(&need->in->mutex);
	uid = heaviest_owner(need);
	if (overtaken || d->reach == KLRU_SPARE_ONLY)
		d->missed = NULL;
	if (!need->spare_taken)
		c = choose(need, uid, KLRU_SPARE_ONLY);
	need->spare_taken = true;
	c = c ?: choose(need, uid, KLRU_TO_FLOOR);
	if (!c && uid != need->uid)
		c = choose(need, uid, KLRU_PAST_FLOOR);
	if (c) {
		klru_pin(c);
		/* Past its cold entries, another cache may have older ones. */
		d->idle_ms = overtaken ? 0 : max(klru_victim_idle_ms(c), 0LL) / 2;
	}
	mutex_unlock(&need->in->mutex);
	return c;
}

static s64 lack_of(struct klru_instance *in, size_t room)
{
	return klru_memory_used(&in->budget) + room - klru_memory_ceiling(&in->budget);
}

static size_t release(struct need *need, size_t bytes, u64 keep)
{
	need->demand = KLRU_DEMAND(bytes);
	need->demand.pick = pick;
	need->demand.keep = keep;
	return klru_reclaim(&need->demand);
}

/* Work towards @room under the ceiling for @own, if that much can be had. Returns false if not. */
bool klru_relieve_ceiling(struct klru_cache *own, size_t room, u64 keep)
{
	struct need need = { .in = klru_instance_of(own), .uid = owner_of(own), .own = own };
	s64 lack = lack_of(need.in, room);

	if (lack <= 0)
		return true;
	if (lack > evictable(&need))
		return false;
	return release(&need, lack, keep) ||
	       (!klru_is_stalled(own) && klru_reclaim_from(own, lack, KLRU_PAST_FLOOR, keep));
}

/* Make room for the puts that cannot wait. Where caches have little to give, less must do. */
void klru_restore_ceiling_room(struct klru_cache *c)
{
	const struct need need = { .in = klru_instance_of(c), .uid = owner_of(c), .own = c };
	u64 room = klru_ceiling_room(klru_budget(c)), most = evictable(&need) / 4 + KLRU_SPAN_MAX;

	klru_relieve_ceiling(c, min(room, most), KLRU_KEEP_NONE);
}

/* A create does not know its size beforehand, so it borrows, and evicts once it has succeeded. */
size_t klru_overdraft_allowed(struct klru_instance *in, u32 uid)
{
	return min_t(s64, evictable(&(struct need) { .in = in, .uid = uid }), OVERDRAFT_MAX);
}

/* Evict until an instance is within its ceiling, as for the owner @uid. May sleep. */
void klru_return_to_ceiling(struct klru_instance *in, u32 uid)
{
	struct need need = { .in = in, .uid = uid };
	s64 lack;

	while ((lack = lack_of(in, 0)) > 0 && !fatal_signal_pending(current) &&
	       release(&need, lack, KLRU_KEEP_NONE))
		cond_resched();
}

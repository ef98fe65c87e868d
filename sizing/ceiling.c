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

/* The most by which a create or a tune may pass the ceiling, until caches have made up for it. */
#define OVERDRAFT_MAX	SZ_16M

/* Others may be making up for the same lack, so each looks again after so much. */
#define LOOK_AGAIN	SZ_256K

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
	return READ_ONCE(c->listed.user);
}

/* About what the ceiling would gain from a cache, down to its floor or with @all to nothing. */
static s64 yield_of(struct klru_cache *c, bool all)
{
	struct klru_store *store = &c->set.store;
	s64 pool = klru_store_pool_bytes(store);
	s64 bytes = all ? klru_total_bytes(&store->totals) : klru_store_above_floor(store);

	return max(bytes + pool, 0LL) + klru_loose_bytes(&c->set);
}

static s64 queued_by(struct klru_instance *in, u32 uid)
{
	return (s64)xa_to_value(xa_load(&in->queued, uid)) * SZ_1K;
}

/* Count a queue of @bytes as that of @uid, or with less than 0 no longer, which cannot fail. */
int klru_count_queue(struct klru_instance *in, u32 uid, long bytes)
{
	const gfp_t gfp = GFP_KERNEL | __GFP_RETRY_MAYFAIL | __GFP_NOWARN;
	unsigned long kib;
	int err;

	mutex_lock(&in->mutex);
	kib = div_u64(queued_by(in, uid) + bytes, SZ_1K);
	err = xa_err(xa_store(&in->queued, uid, kib ? xa_mk_value(kib) : NULL, gfp));
	if (!err)
		atomic_long_sub(bytes, &in->budget.unowned);
	mutex_unlock(&in->mutex);
	return err;
}

static s64 held_by(struct klru_instance *in, u32 uid)
{
	s64 bytes = queued_by(in, uid);
	struct klru_cache *c;

	for_each_cache(c, in) {
		if (owner_of(c) != uid)
			continue;
		bytes += yield_of(c, true) + atomic_long_read(&c->set.store.account.overhead);
	}
	return bytes;
}

/* Whether @c is the first of its owner's caches that has something to give. */
static bool speaks_for_owner(struct klru_instance *in, struct klru_cache *c)
{
	struct klru_cache *first;

	for_each_cache(first, in)
		if (owner_of(first) == owner_of(c) && yield_of(first, true) > 0)
			return first == c;
	return false;
}

/*
 * Of the owners with something to give, the one who holds the most, and in @lead by how much more
 * than the one who needs the room. A tie goes against the latter. So does the other memory that
 * descriptors hold, or they could take everybody's room by way of that.
 */
static u32 heaviest_owner(const struct need *need, s64 *lead)
{
	s64 own = held_by(need->in, need->uid) + atomic_long_read(&need->in->budget.unowned);
	s64 most = need->uid == KLRU_NO_OWNER ? 0 : own;
	u32 uid = need->uid;
	struct klru_cache *c;

	for_each_cache(c, need->in) {
		bool rival = owner_of(c) != need->uid && yield_of(c, true) > 0 &&
			     speaks_for_owner(need->in, c);
		s64 bytes = rival ? held_by(need->in, owner_of(c)) : 0;

		if (bytes > most) {
			most = bytes;
			uid = owner_of(c);
		}
	}
	*lead = most - own;
	return uid;
}

/* About what the caches of the one who needs the room could give; and in @others, all the rest. */
static s64 evictable(const struct need *need, s64 *others, s64 *lead)
{
	struct klru_cache *c;
	s64 own = 0;

	*others = 0;
	mutex_lock(&need->in->mutex);
	heaviest_owner(need, lead);
	for_each_cache(c, need->in) {
		if (owner_of(c) == need->uid)
			own += yield_of(c, c == need->own);
		else if (*lead > 0)
			*others += yield_of(c, true);
	}
	mutex_unlock(&need->in->mutex);
	return own;
}

static s64 all_evictable(const struct need *need)
{
	s64 others, lead, own = evictable(need, &others, &lead);

	return own + others;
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
	s64 lead;
	u32 uid;

	mutex_lock(&need->in->mutex);
	uid = heaviest_owner(need, &lead);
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
	if (lack > all_evictable(&need))
		return false;
	lack = min_t(s64, lack, max_t(size_t, room, LOOK_AGAIN));
	return release(&need, lack, keep) ||
	       (!klru_is_stalled(own) && klru_reclaim_from(own, lack, KLRU_PAST_FLOOR, keep));
}

/* Make room for the puts that cannot wait. Where caches have little to give, less must do. */
void klru_restore_ceiling_room(struct klru_cache *c)
{
	const struct need need = { .in = klru_instance_of(c), .uid = owner_of(c), .own = c };
	u64 most = all_evictable(&need) / 4 + KLRU_SPAN_MAX;
	u64 room = klru_ceiling_room(klru_budget(c));

	klru_relieve_ceiling(c, min(room, most), KLRU_KEEP_NONE);
}

/*
 * A create or a tune does not know its size beforehand, so it borrows, and evicts once it has
 * succeeded. Others give only so much that they still hold more than @uid.
 */
size_t klru_overdraft_allowed(struct klru_instance *in, u32 uid)
{
	s64 others, lead, own = evictable(&(struct need) { .in = in, .uid = uid }, &others, &lead);
	s64 free = max(-lack_of(in, 0), 0LL);

	return min_t(s64, own + clamp_t(s64, (lead - free) / 2, 0, others), OVERDRAFT_MAX);
}

/* Let a change of @c borrow, if it may need to and nobody else does. klru_repay() then follows. */
bool klru_borrow(struct klru_cache *c)
{
	struct klru_budget *b = klru_budget(c);

	/* A pool is all spare slots, which are not worth other caches' entries. */
	if ((klru_flags(c) & KLRU_F_POOL) || !klru_near_ceiling(b, OVERDRAFT_MAX) ||
	    !mutex_trylock(&b->mutex))
		return false;
	klru_begin_overdraft(b, klru_overdraft_allowed(klru_instance_of(c), owner_of(c)));
	return true;
}

void klru_repay(struct klru_cache *c)
{
	klru_end_overdraft(klru_budget(c));
	klru_return_to_ceiling(klru_instance_of(c), owner_of(c));
}

/* Evict until an instance is within its ceiling, as for the owner @uid. May sleep. */
void klru_return_to_ceiling(struct klru_instance *in, u32 uid)
{
	struct need need = { .in = in, .uid = uid };
	s64 lack;

	while ((lack = lack_of(in, 0)) > 0 && !fatal_signal_pending(current) &&
	       release(&need, min_t(s64, lack, LOOK_AGAIN), KLRU_KEEP_NONE))
		cond_resched();
}

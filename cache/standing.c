// SPDX-License-Identifier: GPL-2.0
/*
 * A walk along the order would miss or repeat the entries that are hit meanwhile. So a dump
 * lists them by hash, each with a rank, and sorts. From its top, a rank has:
 *
 *   a bit for a hit that has not reached the order yet
 *   the latest stamp of the entry and those behind it in its list
 *   how far behind it that stamp is
 *
 * The entry's own stamp would not do, as the stamps of two CPUs disagree a little. But in a
 * fenced order it is all there is to go by, since a hit leaves its entry where it was.
 */
#include "cache/put.h"
#include "cache/standing.h"

#define STAMP_SHIFT	16
#define HIT_SHIFT	(STAMP_SHIFT + 32)
/* Enough for four CPUs that each hold back all the ticks that they may. */
#define LOOK_BEHIND	(4 * KLRU_TICK_STEP_MAX)
/* Of the 2 to the power of 32 stamps, so many are left for those that a listing has yet to see. */
#define STAMPS_AHEAD	BIT(30)

/* The stamp of rank 0, for a listing that begins now. Never 0. */
u32 klru_rank_origin(struct klru_cache *c)
{
	return (klru_age_origin(&c->set.ranking.clock) + STAMPS_AHEAD) | 1;
}

static u64 place_in(const struct list_head *list, struct klru_entry *e, u32 origin)
{
	u32 latest = e->stamp, distance = 0, looked = 0;

	list_for_each_entry_continue(e, list, link) {
		if (++looked > LOOK_BEHIND)
			break;
		if (e->stamp - latest <= KLRU_TICK_STEP_MAX) {
			latest = e->stamp;
			distance = looked;
		} else if (latest - e->stamp > KLRU_TICK_STEP_MAX) {
			break;
		}
	}
	return (u64)(latest - origin) << STAMP_SHIFT | distance;
}

/* This changes nothing. The caller holds the shard lock. */
struct klru_standing klru_standing_of(struct klru_shard *s, struct klru_entry *e, u32 origin)
{
	struct klru_set *set = s->set;
	const struct klru_list_ops *lists = set->ranking.lists;
	bool mapped_hit = set->mirror &&
			  klru_mirror_has_hit(set->mirror, &set->store.layout, e, false);
	bool promoted = (klru_hit_pending(e) && !set->ranking.fenced) ||
			(mapped_hit && s->batches && !klru_is_young(&set->ranking.clock, e));
	const struct list_head *list = &s->order.list;
	struct klru_standing standing = {};

	/* As in note_mapped_hit(). */
	if (!mapped_hit || klru_idle_ms(&set->time))
		standing.idle_ms = klru_idle_for(&set->time, e);
	if (lists)
		standing.grade = lists->grade(s->order.state, e, &list);
	standing.rank = (u64)promoted << HIT_SHIFT |
			(set->ranking.fenced ? (u64)(READ_ONCE(e->stamp) - origin) << STAMP_SHIFT :
					       place_in(list, e, origin));
	return standing;
}

/* The put of KLRU_IOC_LOAD, whose @key has been copied in. */
int klru_load(struct klru_cache *c, const void *key, const struct klru_load *load,
	      const struct klru_permit *permit)
{
	const struct klru_item *item = &load->item;
	const struct klru_put_opts opts = { item->flags, 0, item->weight, item->ttl_ms };

	return __klru_put_from_user(c, key, item->key_len, u64_to_user_ptr(item->value),
				    item->value_len, &opts, permit, load);
}

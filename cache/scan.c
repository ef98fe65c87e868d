// SPDX-License-Identifier: GPL-2.0
/*
 * Listing keys piece by piece, with no state but a small cursor.
 *
 * A table's buckets put all hashes in an order, and a pass goes through a shard in
 * that order. A resize brings a new order. The listing then begins another pass, which
 * leaves out the hashes that earlier passes have covered; so each hash has exactly
 * one turn. Once the cursor has no room for more passes, the last one goes on in its
 * old order, which costs a walk through the whole shard for each step.
 */
#include <linux/export.h>
#include <linux/nospec.h>
#include <linux/sizes.h>

#include "cache/calls.h"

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

#define STAMP_SHIFT	16
#define HIT_SHIFT	(STAMP_SHIFT + 32)
/* Enough for four CPUs that each hold back all the ticks that they may. */
#define LOOK_BEHIND	(4 * KLRU_TICK_STEP_MAX)
/* Of the 2 to the power of 32 stamps, so many are left for those that a listing has yet to see. */
#define STAMPS_AHEAD	BIT(30)

/* The stamp of rank 0, for a listing that begins now. Never 0. */
static u32 rank_origin(struct klru_cache *c)
{
	return (klru_age_origin(&c->set.ordering.clock) + STAMPS_AHEAD) | 1;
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
static struct klru_standing standing_of(struct klru_shard *s, struct klru_entry *e, u32 origin)
{
	struct klru_shard_set *set = s->set;
	const struct klru_list_ops *lists = set->ordering.lists;
	bool mapped_hit = set->mirror &&
			  klru_mirror_has_hit(set->mirror, &set->store.layout, e, false);
	bool promoted = (klru_hit_pending(e) && !set->ordering.fenced) ||
			(mapped_hit && s->batches && !klru_is_young(&set->ordering.clock, e));
	const struct list_head *list = &s->order.list;
	struct klru_standing standing = {};

	/* As in note_mapped_hit(). */
	if (!mapped_hit || klru_idle_ms(&set->time))
		standing.idle_ms = klru_idle_for(&set->time, e);
	if (lists)
		standing.grade = lists->grade(s->order.state, e, &list);
	standing.rank = (u64)promoted << HIT_SHIFT |
			(set->ordering.fenced ? (u64)(READ_ONCE(e->stamp) - origin) << STAMP_SHIFT :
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

/**
 * struct piece - what one call gathers
 * @cursor: where the listing is
 * @range: the hashes of the present step
 * @prefix: the bytes with which keys must begin
 * @prefix_len: how many
 * @buf: gets the keys, each after any standing and a byte with its length
 * @size: the room at @buf
 * @used: how much of it they take, or would take
 */
struct piece {
	struct klru_cursor *cursor;
	struct klru_table_range range;
	const void *prefix;
	size_t prefix_len;
	u8 *buf;
	size_t size;
	size_t used;
};

static bool has_turn(const struct piece *p, u32 hash)
{
	const struct klru_pass *pass = p->cursor->passes;

	for (u32 n = p->cursor->nr_passes; n; n--, pass++)
		if (klru_table_place(pass->order, hash) < pass->next)
			return false;
	return klru_table_place(p->range.order, hash) <= p->range.last;
}

static void visit(struct klru_shard *s, struct klru_entry *e, void *arg)
{
	struct piece *p = arg;
	size_t head = p->cursor->origin ? sizeof(struct klru_standing) : 0;

	if (!klru_has_prefix(klru_entry_key(e), e->key_len, p->prefix, p->prefix_len) ||
	    !has_turn(p, e->hash) || klru_timed_out(&s->set->time, e))
		return;
	if (p->used + head + 1 + e->key_len <= p->size) {
		u8 *to = &p->buf[p->used];

		if (head) {
			struct klru_standing standing = standing_of(s, e, p->cursor->origin);

			memcpy(to, &standing, sizeof(standing));
		}
		to[head] = e->key_len;
		memcpy(&to[head + 1], klru_entry_key(e), e->key_len);
	}
	p->used += head + 1 + e->key_len;
}

static struct klru_pass *present_pass(struct klru_cursor *cursor, struct klru_shard *s)
{
	struct klru_table_order order = klru_table_order(&s->table);
	u32 n = cursor->nr_passes;

	/* A pass that has covered nothing is not worth its place. */
	if (n && !cursor->passes[n - 1].next)
		n--;
	if (!n || (n < KLRU_PASSES_MAX &&
		   !klru_table_same_order(cursor->passes[n - 1].order, order)))
		cursor->passes[n++] = (struct klru_pass) { order };
	cursor->nr_passes = n;
	return &cursor->passes[n - 1];
}

/* Add the keys of the next places, all or none. Returns whether to go on, or an error. */
static int step(struct piece *p, struct klru_shard *s)
{
	struct klru_cursor *cursor = p->cursor;
	struct klru_pass *pass = present_pass(cursor, s);
	u64 end = min(pass->next + BIT_ULL(32 - cursor->shift), BIT_ULL(32));
	size_t before = p->used, added;
	int err;

	p->range = (struct klru_table_range) { pass->order, pass->next, end - 1 };
	err = klru_shard_walk_range(s, &p->range, visit, p, true);
	added = p->used - before;
	if (err || p->used > p->size) {
		p->used = before;
		if (err || before)
			return err;
		if (cursor->shift == 32)
			return -ERANGE;
		cursor->shift = min_t(u32, cursor->shift + fls_long(added / (p->size + 1) | 1), 32);
		return true;
	}

	if (end == BIT_ULL(32))
		*cursor = (struct klru_cursor) { cursor->shard + 1, cursor->shift, 0,
						 cursor->origin };
	else
		pass->next = end;
	if (cursor->shift && added <= p->size / 4)
		cursor->shift--;
	return p->used <= p->size / 2;
}

static bool is_valid(const struct klru_cursor *cursor)
{
	if (cursor->shift > 32 || cursor->nr_passes > KLRU_PASSES_MAX)
		return false;
	for (int i = 0; i < KLRU_PASSES_MAX; i++)
		if (cursor->passes[i].order.bits >= 32)
			return false;
	return true;
}

/*
 * Fill @buf with the next keys that begin with @prefix, and move @cursor past them.
 * Returns their bytes, which is 0 at the end; -ERANGE if the next do not fit,
 * -EINVAL for a cursor that no call has left, or -EINTR. May sleep.
 */
int klru_scan(struct klru_cache *c, struct klru_cursor *cursor, const void *prefix,
	      size_t prefix_len, bool ranked, u8 *buf, size_t size)
{
	struct piece p = {
		.cursor = cursor,
		.prefix = prefix,
		.prefix_len = prefix_len,
		.buf = buf,
		.size = size,
	};
	unsigned int shards = klru_nr_shards(&c->set);
	int ret = true;

	if (!is_valid(cursor) || cursor->shard > shards || (cursor->origin && !ranked))
		return -EINVAL;
	if (ranked && !cursor->origin)
		cursor->origin = rank_origin(c);
	cursor->nr_passes = array_index_nospec(cursor->nr_passes, KLRU_PASSES_MAX + 1);
	while (ret > 0 && cursor->shard < shards)
		ret = step(&p, &c->set.shards[array_index_nospec(cursor->shard, shards)]);
	/* The cursor has passed these keys, so an error waits for the next call. */
	return p.used ? p.used : min(ret, 0);
}

/* Listing keys one at a time. A listing holds nothing of the cache between calls. */

#define ITER_BYTES	SZ_8K

/**
 * struct klru_key_iter - a listing; its user keeps calls apart
 * @cache: what is listed
 * @cursor: where the next piece begins
 * @used: how much of @keys the last piece takes
 * @next: where the next key to give out is
 * @prefix_len: the length of @prefix
 * @prefix: the bytes with which keys must begin
 * @keys: those of the last piece, each after a byte with its length
 */
struct klru_key_iter {
	struct klru_cache *cache;
	struct klru_cursor cursor;
	size_t used;
	size_t next;
	u8 prefix_len;
	u8 prefix[KLRU_KEY_MAX];
	u8 keys[];
};

/**
 * klru_keys_start_prefix() - begin a listing of the keys that begin with some bytes
 * @cache: the cache
 * @prefix: the bytes, which are copied
 * @prefix_len: how many; 0 for every key
 *
 * Context: Task context; may sleep.
 * Return: As klru_keys_start(), or an ERR_PTR() of -EMSGSIZE for a prefix over
 * %KLRU_KEY_MAX.
 */
struct klru_key_iter *klru_keys_start_prefix(struct klru_cache *cache, const void *prefix,
					     size_t prefix_len)
{
	struct klru_key_iter *iter;

	if (prefix_len > KLRU_KEY_MAX)
		return ERR_PTR(-EMSGSIZE);
	iter = klru_alloc_own(klru_budget(cache), ITER_BYTES);
	if (IS_ERR(iter))
		return iter;
	iter->cache = cache;
	iter->prefix_len = prefix_len;
	memcpy(iter->prefix, prefix, prefix_len);
	return iter;
}
EXPORT_SYMBOL_GPL(klru_keys_start_prefix);

/**
 * klru_keys_start() - begin a listing of keys
 * @cache: the cache
 *
 * The listing has each key that stays throughout exactly once, in no particular
 * order, and leaves the cache's order alone. klru_keys_end() must follow.
 *
 * Context: Task context; may sleep.
 * Return: The listing, or an ERR_PTR() of -ENOMEM or -EDQUOT.
 */
struct klru_key_iter *klru_keys_start(struct klru_cache *cache)
{
	return klru_keys_start_prefix(cache, "", 0);
}
EXPORT_SYMBOL_GPL(klru_keys_start);

/**
 * klru_keys_next() - get the next key of a listing
 * @iter: the listing
 * @key: gets a pointer to the key, which holds until the next call on @iter
 *
 * Context: Task context; may sleep. One call at a time for each listing.
 * Return: The key's length, or 0 at the end. After -EINTR, the listing may be
 * continued. -ERANGE if 30 or more keys have the same hash, which takes keys that
 * were chosen against %KLRU_F_FAST_HASH.
 */
int klru_keys_next(struct klru_key_iter *iter, const void **key)
{
	u8 len;

	if (iter->next == iter->used) {
		int used = klru_scan(iter->cache, &iter->cursor, iter->prefix, iter->prefix_len,
				     false, iter->keys, ITER_BYTES - sizeof(*iter));

		if (used <= 0)
			return used;
		iter->used = used;
		iter->next = 0;
	}
	len = iter->keys[iter->next];
	*key = &iter->keys[iter->next + 1];
	iter->next += 1 + len;
	return len;
}
EXPORT_SYMBOL_GPL(klru_keys_next);

/**
 * klru_keys_end() - free a listing, finished or not
 * @iter: the listing, or NULL or an ERR_PTR(), for which this does nothing
 *
 * Context: Task context; may sleep.
 */
void klru_keys_end(struct klru_key_iter *iter)
{
	if (!IS_ERR_OR_NULL(iter))
		klru_free_own(klru_budget(iter->cache), iter, ITER_BYTES);
}
EXPORT_SYMBOL_GPL(klru_keys_end);

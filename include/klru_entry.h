/* SPDX-License-Identifier: GPL-2.0 */
/*
 * An entry is one allocation, with only the fields that its cache uses:
 *
 *   struct klru_entry
 *   u32 length of the value	unless KLRU_F_FIXED
 *   u32 time of last use	KLRU_F_EXPIRY
 *   struct klru_timer		KLRU_F_EXPIRY
 *   u64 weight			KLRU_F_WEIGHTS
 *   u64 version		KLRU_F_VERSIONS
 *   the key
 *   the value, at a multiple of 8
 *
 * Key, value, length, weight, version and expiry never change once the entry is
 * in a table. An overwrite swaps in a new entry, and the old one is reused only
 * after a grace period, so a reader needs nothing but RCU.
 */
#ifndef _KLRU_ENTRY_H
#define _KLRU_ENTRY_H

#include <linux/atomic.h>
#include <linux/list.h>
#include <linux/llist.h>
#include <linux/rhashtable-types.h>

/* klru_entry.hit */
#define KLRU_HIT_PENDING	BIT(0)	/* a hit has not reached the policy yet */
#define KLRU_HIT_QUEUED		BIT(1)	/* exactly one batch points here */

/* klru_entry.marks; see klru_shard.marks */
#define KLRU_MARK_CLEAR		BIT(0)
#define KLRU_MARK_FILTER	BIT(1)

/**
 * struct klru_entry - the head of every entry
 * @link: shard lock; in a list of the policy
 * @in_pile: once it has left that, in a &struct klru_pile
 * @node: shard lock to write, RCU to read; in the shard's table
 * @hash: constant; the keyed hash of the key
 * @stamp: shard lock to write; the cache's clock when it last went to a head
 * @hit: atomic; KLRU_HIT_* bits. Readers set them, and holders of the shard
 *	lock clear them.
 * @key_len: constant
 * @cause: shard lock; 0 while in the table, then an &enum klru_cause
 * @marks: shard lock; KLRU_MARK_* bits
 * @queue: shard lock; the policy's own
 */
struct klru_entry {
	union {
		struct list_head link;
		struct llist_node in_pile;
	};
	struct rhash_head node;
	u32 hash;
	u32 stamp;
	atomic_t hit;
	u8 key_len;
	u8 cause;
	u8 marks;
	u8 queue;
};

/**
 * struct klru_timer - when an entry expires
 * @node: shard lock; in the shard's index, unless @expires is 0
 * @expires: constant; in the milliseconds of klru_now(), or 0 for never
 */
struct klru_timer {
	struct hlist_node node;
	u64 expires;
};

/**
 * struct klru_layout - the shape of a cache's entries; constant
 * @key: the offset of the key
 * @value_len: the offset of that field, or 0 if entries lack it
 * @last_use: likewise
 * @timer: likewise
 * @weight: likewise
 * @version: likewise
 * @shortest_key: the least length of a key
 * @longest_key: the greatest
 * @shortest_value: the least length of a value
 * @longest_value: the greatest
 * @bytes: what each entry counts against max_bytes if all are alike, else 0
 * @share: the part of an entry's bytes that lies outside its allocation
 */
struct klru_layout {
	u8 key;
	u8 value_len;
	u8 last_use;
	u8 timer;
	u8 weight;
	u8 version;
	u8 shortest_key;
	u8 longest_key;
	u32 shortest_value;
	u32 longest_value;
	u32 bytes;
	u32 share;
};

size_t klru_round_size(size_t size);

static inline void *klru_field(struct klru_entry *e, unsigned int offset)
{
	return (u8 *)e + offset;
}

static inline void *klru_entry_key(const struct klru_layout *l, struct klru_entry *e)
{
	return klru_field(e, l->key);
}

static inline void *klru_entry_value(const struct klru_layout *l, struct klru_entry *e)
{
	return klru_field(e, l->key + ALIGN(e->key_len, 8));
}

static inline u32 klru_entry_value_len(const struct klru_layout *l, struct klru_entry *e)
{
	return l->value_len ? *(u32 *)klru_field(e, l->value_len) : l->longest_value;
}

static inline u64 klru_entry_weight(const struct klru_layout *l, struct klru_entry *e)
{
	return l->weight ? *(u64 *)klru_field(e, l->weight) : 1;
}

static inline u64 klru_entry_version(const struct klru_layout *l, struct klru_entry *e)
{
	return l->version ? *(u64 *)klru_field(e, l->version) : 0;
}

/* This and the next are for caches with KLRU_F_EXPIRY alone. */
static inline struct klru_timer *klru_entry_timer(const struct klru_layout *l,
						  struct klru_entry *e)
{
	return klru_field(e, l->timer);
}

/* Readers write it without a lock: of two racing hits, either time will do. */
static inline u32 *klru_entry_last_use(const struct klru_layout *l, struct klru_entry *e)
{
	return klru_field(e, l->last_use);
}

/* What an entry with a key and a value of these lengths counts against max_bytes. */
static inline size_t klru_layout_bytes(const struct klru_layout *l, size_t key_len,
				       size_t value_len)
{
	return l->bytes ?: klru_round_size(l->key + ALIGN(key_len, 8) + value_len) + l->share;
}

static inline size_t klru_entry_bytes(const struct klru_layout *l, struct klru_entry *e)
{
	return l->bytes ?: klru_layout_bytes(l, e->key_len, klru_entry_value_len(l, e));
}

static inline int klru_check_key_len(const struct klru_layout *l, size_t key_len)
{
	if (likely(key_len >= l->shortest_key && key_len <= l->longest_key))
		return 0;
	return key_len ? -EMSGSIZE : -EINVAL;
}

#endif /* _KLRU_ENTRY_H */

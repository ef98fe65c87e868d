/* SPDX-License-Identifier: GPL-2.0 */
/*
 * An entry is one object, with only the fields that it uses, each at a multiple of 8:
 *
 *   struct klru_entry
 *   struct klru_timer		if it has a TTL, or may get one
 *   u64 weight			unless that is 1
 *   u32 length of the value	unless that fits klru_entry.shape
 *   the key
 *   the value
 *   u64 version		with KLRU_F_VERSIONS
 *
 * Key, value, weight and version never change once the entry is in a
 * table. An overwrite or a move swaps in a new entry, and the old one is reused
 * only after a grace period, so a reader needs nothing but RCU. The one exception is
 * in cache/mutable.h.
 */
#ifndef _KLRU_ENTRY_H
#define _KLRU_ENTRY_H

#include <linux/klru.h>
#include <linux/llist.h>
#include <linux/mm.h>
#include <linux/rhashtable-types.h>
#include <linux/sizes.h>

/* The sizes that entries are rounded up to. All of this is constant once the module is loaded. */

#define KLRU_SLOT_MIN	40
/* Room for a &struct klru_span, with a bit for each slot. */
#define KLRU_SPAN_HEAD	(48 + PAGE_SIZE / 32 / BITS_PER_BYTE)
#define KLRU_SPAN_MAX	((SZ_32K + PAGE_SIZE - 1) & PAGE_MASK)
/* A larger entry has whole pages to itself. */
#define KLRU_SLOT_MAX	((KLRU_SPAN_MAX - KLRU_SPAN_HEAD) / 4 / 8 * 8)
#define KLRU_CLASSES	64

/**
 * struct klru_class_size - the shape of a size class
 * @slot: the bytes of a slot
 * @slots: how many a span has
 * @cost: the bytes of a span, over that
 * @order: the order of a span's pages
 */
struct klru_class_size {
	u16 slot;
	u16 slots;
	u16 cost;
	u16 order;
};

/* Class 0 is that of entries which have a span to themselves. */
extern struct klru_class_size klru_class_sizes[KLRU_CLASSES];
extern u8 klru_class_by_size[KLRU_SLOT_MAX / 8 + 1];

void klru_classes_init(void);

/* For this and the next, @size is a multiple of 8. */
static __always_inline unsigned int klru_class_of(size_t size)
{
	return size <= KLRU_SLOT_MAX ? klru_class_by_size[size / 8] : 0;
}

/* The memory that an entry of @size bytes really takes. No two classes cost the same. */
static __always_inline size_t klru_slot_cost(size_t size)
{
	if (likely(size <= KLRU_SLOT_MAX))
		return klru_class_sizes[klru_class_of(size)].cost;
	return PAGE_ALIGN(KLRU_SPAN_HEAD + size);
}

/* Entries, or buckets, that a long operation handles in one hold of a lock. */
#define KLRU_STEP		32
/* What an entry takes of the hash tables, on average over their loads; see shard/table.c. */
#define KLRU_TABLE_SHARE	(25 * sizeof(void *) / 8)

/* klru_entry.hit */
#define KLRU_HIT_PENDING	1	/* a hit has not reached the policy yet */
#define KLRU_HIT_QUEUED		2	/* exactly one batch points here */

/* klru_entry.shape */
#define KLRU_SHAPE_LEN		0x3f	/* the value's length less the shortest, if that fits */
#define KLRU_SHAPE_TIMER	0x40
#define KLRU_SHAPE_WEIGHT	0x80

/* klru_entry.phase; see klru_shard.phase */
#define KLRU_PHASE_CLEAR		1
#define KLRU_PHASE_FILTER	2

/**
 * struct klru_entry - the head of every entry
 * @link: shard lock; in a list of the policy
 * @free: once it has left that, in a &struct klru_entry_list
 * @bytes: with @free; what it counted against max_bytes
 * @cause: with @free; an &enum klru_cause, or 0 if it was only moved
 * @node: shard lock to write, RCU to read; in the shard's table
 * @hash: constant; the keyed hash of the key
 * @stamp: the cache's clock at its last use; shard lock to write, unless the order is fenced
 * @atime: no lock; the time of last use; see shard/idle.c
 * @hit: atomic; KLRU_HIT_* bits. Readers set them, and holders of the shard
 *	lock clear them.
 * @key_len: constant
 * @shape: constant; KLRU_SHAPE_* fields
 * @phase: shard lock; KLRU_PHASE_* bits
 * @queue: shard lock; the policy's own
 * @removed: shard lock; it has left the table
 */
struct klru_entry {
	union {
		struct list_head link;
		struct {
			struct llist_node free;
			u32 bytes;
			u32 cause;
		};
	};
	struct rhash_head node;
	u32 hash;
	u32 stamp;
	u32 atime;
	u8 hit;
	u8 key_len;
	u8 shape;
	u8 phase:2, queue:5, removed:1;
} __aligned(8);

/**
 * struct klru_timer - when an entry expires
 * @node: shard lock; in the shard's index
 * @expires: atomic, and shard lock to write; in the milliseconds of klru_now(), or KLRU_NEVER
 */
struct klru_timer {
	struct hlist_node node;
	atomic64_t expires;
};

/**
 * struct klru_layout - what all entries of a cache have in common; constant
 * @flags: the cache's KLRU_F_* bits
 * @shortest_key: the least length of a key
 * @longest_key: the greatest
 * @version_size: the bytes of a version, or 0
 * @shortest_value: the least length of a value
 * @longest_value: the greatest
 * @size: the size of the usual slot, and the least of any, with a pool or fixed sizes; else 0
 * @bytes: what an entry in such a slot counts against max_bytes
 * @share: the part of an entry's bytes that lies outside its span
 */
struct klru_layout {
	u32 flags;
	u8 shortest_key;
	u8 longest_key;
	u8 version_size;
	u32 shortest_value;
	u32 longest_value;
	u32 size;
	u32 bytes;
	u32 share;
};

/* The offset of the key, for each shape. */
extern const u8 klru_key_offsets[256];

void klru_layout_init(struct klru_layout *l, const struct klru_config *config, u32 policy_bytes);
size_t klru_layout_least(const struct klru_layout *l);
u64 klru_layout_entries(const struct klru_layout *l, const struct klru_config *config);

/* The size that the self-tuner moves. */
static inline u64 klru_config_size(const struct klru_config *config)
{
	return config->capacity ?: config->max_bytes;
}

/* The limit on bytes, or 0 if there is none. */
static inline u64 klru_config_bytes(const struct klru_config *config)
{
	return min_not_zero(config->max_bytes, config->tuner_ceiling);
}

static __always_inline int klru_check_key_len(const struct klru_layout *l, size_t key_len)
{
	if (likely(key_len >= l->shortest_key && key_len <= l->longest_key))
		return 0;
	return key_len ? -EMSGSIZE : -EINVAL;
}

static __always_inline u8 klru_shape(const struct klru_layout *l, size_t value_len, bool timer,
				     bool weight)
{
	return min_t(size_t, value_len - l->shortest_value, KLRU_SHAPE_LEN) |
	       (timer ? KLRU_SHAPE_TIMER : 0) | (weight ? KLRU_SHAPE_WEIGHT : 0);
}

static __always_inline size_t klru_shape_size(const struct klru_layout *l, u8 shape,
					      size_t key_len, size_t value_len)
{
	return klru_key_offsets[shape] + ALIGN(key_len, 8) + ALIGN(value_len, 8) + l->version_size;
}

/* What an entry of @size bytes counts against max_bytes. */
static __always_inline size_t klru_size_bytes(const struct klru_layout *l, size_t size)
{
	return size <= l->size ? l->bytes : klru_slot_cost(size) + l->share;
}

/* What to ask the store for. */
static inline size_t klru_slot_size(const struct klru_layout *l, size_t size)
{
	return max_t(size_t, size, l->size);
}

static __always_inline void *klru_entry_key(const struct klru_entry *e)
{
	return (void *)e + klru_key_offsets[e->shape];
}

static __always_inline void *klru_entry_value(const struct klru_entry *e)
{
	return klru_entry_key(e) + ALIGN(e->key_len, 8);
}

static __always_inline u32 klru_entry_value_len(const struct klru_layout *l,
						const struct klru_entry *e)
{
	u32 len = e->shape & KLRU_SHAPE_LEN;

	return len == KLRU_SHAPE_LEN ? *(u32 *)(klru_entry_key(e) - 8) : len + l->shortest_value;
}

/* One word is the commonest length in the kernel, and is not worth a call. */
static __always_inline void klru_copy_value(void *to, const void *from, size_t len)
{
	if (likely(len == sizeof(u64)))
		memcpy(to, from, sizeof(u64));
	else
		memcpy(to, from, len);
}

/* For entries with KLRU_SHAPE_TIMER alone. */
static __always_inline struct klru_timer *klru_entry_timer(const struct klru_entry *e)
{
	return (void *)(e + 1);
}

static __always_inline u64 *klru_weight_field(const struct klru_entry *e, u8 shape)
{
	return (void *)(e + 1) + (shape & KLRU_SHAPE_TIMER ? sizeof(struct klru_timer) : 0);
}

static __always_inline u64 klru_entry_weight(const struct klru_entry *e)
{
	return e->shape & KLRU_SHAPE_WEIGHT ? *klru_weight_field(e, e->shape) : 1;
}

static __always_inline size_t klru_entry_size(const struct klru_layout *l,
					      const struct klru_entry *e)
{
	return klru_shape_size(l, e->shape, e->key_len, klru_entry_value_len(l, e));
}

static __always_inline u64 klru_entry_version(const struct klru_layout *l,
					      const struct klru_entry *e)
{
	return l->version_size ? *(u64 *)((void *)e + klru_entry_size(l, e) - sizeof(u64)) : 0;
}

static __always_inline size_t klru_entry_bytes(const struct klru_layout *l,
					       const struct klru_entry *e)
{
	return klru_size_bytes(l, klru_entry_size(l, e));
}

/* Numbers that are given out once while the machine is up: versions, and leases' tokens. */

/* A step leaves room for a type. */
#define KLRU_VERSION_STEP	(KLRU_TYPE_MAX + 1)
#define KLRU_VERSION_BLOCK	(1024 * KLRU_VERSION_STEP)

void klru_versions_init(void);
void klru_versions_exit(void);
u64 klru_version_block(void);

/* @next is a shard's, begins as 0, and counts through a block. The result is never 0. */
static __always_inline u64 klru_next_version(u64 *next)
{
	u64 version = *next;

	if (unlikely(!(version & (KLRU_VERSION_BLOCK - 1))))
		version = klru_version_block();
	*next = version + KLRU_VERSION_STEP;
	return version;
}

#endif /* _KLRU_ENTRY_H */

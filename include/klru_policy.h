/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A policy decides which keys get in, and which entry of a shard goes next. It
 * keeps what it needs at klru_shard.policy_state.
 */
#ifndef _KLRU_POLICY_H
#define _KLRU_POLICY_H

#include "klru_cache.h"

/**
 * struct klru_order_ops - lists of a policy's own, in place of klru_shard.order
 * @insert: link the entry of a new key. The shard's totals include it.
 * @replace: link @new, whose key is that of @old, and unlink @old
 * @touch: note a hit, which may have come late and may stand for several
 * @remove: unlink an entry, whose cause is set
 * @victim: name the entry to evict next, other than @keep, or NULL if there is
 *	none. Either @remove or, if a hit on it is pending, @touch follows.
 * @rank: give the stamp by which this shard, which is not empty, competes with
 *	others to lose an entry: the oldest does
 *
 * All are needed. They run under the shard lock, and do a bounded amount of
 * work. They set stamps with klru_stamp(); hits on an entry with a young stamp
 * are not reported.
 */
struct klru_order_ops {
	void (*insert)(struct klru_shard *s, struct klru_entry *e);
	void (*replace)(struct klru_shard *s, struct klru_entry *old, struct klru_entry *new);
	void (*touch)(struct klru_shard *s, struct klru_entry *e);
	void (*remove)(struct klru_shard *s, struct klru_entry *e);
	struct klru_entry *(*victim)(struct klru_shard *s, const struct klru_entry *keep);
	u32 (*rank)(struct klru_shard *s);
};

/**
 * struct klru_policy_ops - a policy; all but @name are optional
 * @name: as users write it
 * @promotes: hits change the order
 * @young_shift: a hit is ignored if the stamp is among the youngest
 *	entries >> @young_shift, outside exact mode
 * @entry_bytes: memory that @fit takes for each entry, to count against max_bytes
 * @order: NULL for one list, which a write or a hit enters at the head and a
 *	victim leaves at the tail
 * @admit: under the shard lock, whether a put of a new key may store it
 * @fit: size the shard's state for @config and for the present number of
 *	entries. It runs under the cache's mutex and may sleep: at creation, at
 *	each tune, and soon after the shard has grown by an eighth or halved. On
 *	failure the state stays as it was.
 * @release: free the state of an empty shard; needed if @fit sets one
 */
struct klru_policy_ops {
	const char *name;
	bool promotes;
	u8 young_shift;
	u8 entry_bytes;
	const struct klru_order_ops *order;
	bool (*admit)(struct klru_shard *s, u32 hash);
	int (*fit)(struct klru_shard *s, const struct klru_config *config);
	void (*release)(struct klru_shard *s);
};

extern const struct klru_policy_ops klru_policy_lru;
extern const struct klru_policy_ops klru_policy_fifo;
extern const struct klru_policy_ops klru_policy_lru_k;
extern const struct klru_policy_ops klru_policy_adaptive;

const struct klru_policy_ops *klru_policy_find(u32 policy);
u32 klru_policy_mask(void);

#endif /* _KLRU_POLICY_H */

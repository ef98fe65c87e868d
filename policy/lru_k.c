// SPDX-License-Identifier: GPL-2.0
/*
 * LRU behind a door: a new key is stored by its Kth put. Each shard counts the
 * puts of its most recent absent keys, so keys that come once displace nothing.
 */
#include <linux/sizes.h>

#include "policy/history.h"
#include "policy/order.h"

/* A capacity may be a weight far above the number of entries. */
#define DEFAULT_HISTORY_MAX	SZ_1M
/* The entry size to assume in a cache that is bounded by bytes and not yet full. */
#define ASSUMED_BYTES		SZ_1K

/**
 * struct lru_k - a shard's door; the shard lock guards it
 * @history: absent keys, each with its count of puts as its value
 * @k: the put that admits a key
 */
struct lru_k {
	struct klru_history *history;
	u32 k;
};

static bool lru_k_admit(void *state, u32 hash)
{
	struct lru_k *door = state;
	struct klru_history *h = door->history;
	u32 index = klru_history_find(h, hash);

	if (index)
		klru_history_renew(h, index);
	else
		index = klru_history_add(h, hash);
	if (++h->ghosts[index].value < door->k)
		return false;
	klru_history_del(h, index);
	return true;
}

static u32 history_size(struct klru_order *o, const struct klru_config *config)
{
	u64 keys = config->history;

	if (!keys) {
		keys = min_not_zero(config->capacity, (u64)DEFAULT_HISTORY_MAX);
		if (config->max_bytes)
			keys = min(keys, max3(config->max_bytes / ASSUMED_BYTES, (u64)KLRU_STEP,
					      (u64)klru_order_entries(o) * config->shards));
	}
	return DIV_ROUND_UP((u32)keys, config->shards);
}

/* Carry counts over from a history that nobody else uses any more. */
static void inherit(spinlock_t *lock, struct klru_history *h, struct klru_history *old)
{
	u32 from = klru_history_oldest(old);

	while (from) {
		spin_lock_bh(lock);
		for (int n = 0; from && n < KLRU_STEP; n++) {
			struct klru_ghost *g = &old->ghosts[from];
			u32 to = klru_history_find(h, g->hash) ?: klru_history_add(h, g->hash);

			h->ghosts[to].value += g->value;
			from = g->newer;
		}
		spin_unlock_bh(lock);
		cond_resched();
	}
}

static int lru_k_resize(struct klru_ordering *r, struct klru_order *o, spinlock_t *lock,
			const struct klru_config *config)
{
	struct klru_account *account = &r->store->account;
	struct lru_k *door = o->state;
	u32 size = history_size(o, config);
	struct klru_history *h, *old;

	if (!door) {
		door = klru_alloc(account, sizeof(*door));
		if (IS_ERR(door))
			return PTR_ERR(door);
		o->state = door;
	}
	old = door->history;
	h = old && old->size == size ? old : klru_history_create(account, size);
	if (IS_ERR(h))
		return PTR_ERR(h);

	spin_lock_bh(lock);
	door->history = h;
	door->k = config->admit_k;
	spin_unlock_bh(lock);

	if (old && old != h) {
		inherit(lock, h, old);
		klru_history_destroy(account, old);
	}
	return 0;
}

static void lru_k_release(struct klru_ordering *r, void *state)
{
	struct lru_k *door = state;

	klru_history_destroy(&r->store->account, door->history);
	klru_free(&r->store->account, door, sizeof(*door));
}

const struct klru_policy_ops klru_policy_lru_k = {
	.name = "lru-k",
	.generation_shift = 3,
	.entry_bytes = sizeof(struct klru_ghost) + sizeof(u32),
	.admit = lru_k_admit,
	.resize = lru_k_resize,
	.release = lru_k_release,
};

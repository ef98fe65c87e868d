// SPDX-License-Identifier: GPL-2.0
/* The table of policies, and the two that need no code of their own. */
#include <linux/nospec.h>

#include "policy/order.h"

static const struct klru_policy_ops lru = { .name = "lru", .generation_shift = 3 };
static const struct klru_policy_ops fifo = { .name = "fifo" };

static const struct klru_policy_ops *const policies[] = {
	[KLRU_POLICY_LRU] = &lru,
	[KLRU_POLICY_FIFO] = &fifo,
	[KLRU_POLICY_LRU_K] = &klru_policy_lru_k,
	[KLRU_POLICY_ADAPTIVE] = &klru_policy_adaptive,
};

/* The operations of an enum klru_policy, or NULL if there is no such policy. */
const struct klru_policy_ops *klru_policy_find(u32 policy)
{
	if (policy >= ARRAY_SIZE(policies))
		return NULL;
	return policies[array_index_nospec(policy, ARRAY_SIZE(policies))];
}

u32 klru_policy_mask(void)
{
	return BIT(ARRAY_SIZE(policies)) - 1;
}

/* On failure, too, klru_ordering_exit() must follow. */
int klru_ordering_init(struct klru_ordering *r, struct klru_store *store,
		       const struct klru_config *config, struct work_struct *sweep)
{
	bool exact = config->flags & KLRU_F_EXACT;
	int err = 0;

	r->ops = klru_policy_find(config->policy);
	r->lists = r->ops->lists;
	r->store = store;
	r->shard_shift = ilog2(config->shards);
	r->fenced = r->ops->generation_shift && !r->lists && !exact;
	r->clock = (struct klru_clock) {
		.young_span = !r->ops->generation_shift ? BIT_ULL(32) : exact ? 0 : BIT(31),
		.generation_shift = r->ops->generation_shift,
		.ticks = klru_alloc_percpu(&store->account, sizeof(struct klru_ticks), &err),
		.totals = &store->totals,
		.sweep = sweep,
	};
	return err;
}

void klru_ordering_exit(struct klru_ordering *r)
{
	klru_free_percpu(&r->store->account, r->clock.ticks, sizeof(struct klru_ticks));
}

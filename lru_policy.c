// SPDX-License-Identifier: GPL-2.0
/* The table of policies. */
#include <linux/nospec.h>

#include "klru_policy.h"

static const struct klru_policy_ops *const policies[] = {
	[KLRU_POLICY_LRU] = &klru_policy_lru,
	[KLRU_POLICY_FIFO] = &klru_policy_fifo,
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

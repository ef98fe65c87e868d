// SPDX-License-Identifier: GPL-2.0
/*
 * Least recently used: the shard's own list, with hits moving entries to its
 * head. The youngest quarter is so far from eviction that it is left in place.
 */
#include "klru_policy.h"

const struct klru_policy_ops klru_policy_lru = {
	.name = "lru",
	.promotes = true,
	.young_shift = 2,
};

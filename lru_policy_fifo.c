// SPDX-License-Identifier: GPL-2.0
/* First in, first out: the shard's own list, which only writes enter. */
#include "klru_policy.h"

const struct klru_policy_ops klru_policy_fifo = {
	.name = "fifo",
};

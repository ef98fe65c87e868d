// SPDX-License-Identifier: GPL-2.0
/*
 * Put new keys into a full cache with a pool, as fast as one CPU can. Loading
 * runs the test, and the results stay in the parameters.
 */
#include <linux/klru.h>
#include <linux/module.h>
#include <linux/sched.h>

#define CAPACITY 65536

static unsigned long count = 1000000;
module_param(count, ulong, 0444);
MODULE_PARM_DESC(count, "How many evicting puts to make");

static unsigned long evictions, allocations, surplus;
module_param(evictions, ulong, 0444);
MODULE_PARM_DESC(evictions, "Out: entries evicted");
module_param(allocations, ulong, 0444);
MODULE_PARM_DESC(allocations, "Out: puts that called the allocator");
module_param(surplus, ulong, 0444);
MODULE_PARM_DESC(surplus, "Out: entries that the pool held at the end, beyond the capacity");

static int __init churn_init(void)
{
	struct klru_config config = {
		.capacity = CAPACITY,
		.flags = KLRU_F_FIXED | KLRU_F_FAST_HASH | KLRU_F_POOL,
		.max_key = sizeof(u64),
		.max_value = sizeof(u64),
	};
	struct klru_cache *cache = klru_create(&config, NULL);
	struct klru_stats stats;
	int err = 0;

	if (IS_ERR(cache))
		return PTR_ERR(cache);
	for (u64 key = 0; !err && key < CAPACITY + count; key++) {
		err = klru_put(cache, &key, sizeof(key), &key, sizeof(key), NULL, GFP_KERNEL);
		cond_resched();
	}
	klru_read_stats(cache, &stats);
	evictions = stats.evictions;
	allocations = stats.allocations;
	if (!err)
		surplus = div64_u64((stats.spare_bytes + stats.pending_bytes) * stats.entries,
				    stats.bytes);
	klru_destroy(cache);
	return err;
}

static void __exit churn_exit(void)
{
}

module_init(churn_init);
module_exit(churn_exit);
MODULE_DESCRIPTION("Test of klru's pool under churn");
MODULE_LICENSE("GPL");

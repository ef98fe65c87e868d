// SPDX-License-Identifier: GPL-2.0
/*
 * Store a value from the memory of the process that loads this, and read it back
 * there. Loading runs the test, and fails with the error of the first bad call.
 */
#include <linux/klru.h>
#include <linux/module.h>

static unsigned long from, peek_to, get_to, len;
module_param(from, ulong, 0444);
MODULE_PARM_DESC(from, "The address of the value");
module_param(peek_to, ulong, 0444);
MODULE_PARM_DESC(peek_to, "The address to peek into");
module_param(get_to, ulong, 0444);
MODULE_PARM_DESC(get_to, "The address to get into");
module_param(len, ulong, 0444);
MODULE_PARM_DESC(len, "The length of the value");

static unsigned long peek_hits, get_hits;
module_param(peek_hits, ulong, 0444);
MODULE_PARM_DESC(peek_hits, "Out: hits counted after the peek");
module_param(get_hits, ulong, 0444);
MODULE_PARM_DESC(get_hits, "Out: hits counted after the get");

static unsigned long hits(struct klru_cache *cache)
{
	struct klru_stats stats;

	klru_read_stats(cache, &stats);
	return stats.hits;
}

static int __init user_copy_init(void)
{
	struct klru_config config = { .capacity = 1 };
	struct klru_cache *cache = klru_create(&config, NULL);
	int err;

	if (IS_ERR(cache))
		return PTR_ERR(cache);
	err = klru_put_from_user(cache, "k", 1, (const void __user *)from, len, NULL) ?:
	      klru_peek_to_user(cache, "k", 1, (void __user *)peek_to, len, NULL);
	peek_hits = hits(cache);
	err = err ?: klru_get_to_user(cache, "k", 1, (void __user *)get_to, len, NULL);
	get_hits = hits(cache);
	klru_destroy(cache);
	return err;
}

static void __exit user_copy_exit(void)
{
}

module_init(user_copy_init);
module_exit(user_copy_exit);
MODULE_DESCRIPTION("Test of klru's calls for user memory");
MODULE_LICENSE("GPL");

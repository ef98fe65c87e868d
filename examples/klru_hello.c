// SPDX-License-Identifier: GPL-2.0
/* Store a value from a module, and fetch it. */
#include <linux/klru.h>
#include <linux/module.h>

static int __init hello_init(void)
{
	struct klru_config config = { .name = "hello", .capacity = 1000 };
	struct klru_cache *cache = klru_create(&config, NULL);
	char value[16] = "";
	int err;

	if (IS_ERR(cache))
		return PTR_ERR(cache);
	err = klru_put(cache, "hello", 5, "world", 5, NULL, GFP_KERNEL);
	if (!err && !klru_get(cache, "hello", 5, value, sizeof(value) - 1, NULL))
		pr_info("hello, %s\n", value);
	klru_destroy(cache);
	return err;
}

/* A module that has no exit function cannot be unloaded. */
static void __exit hello_exit(void)
{
}

module_init(hello_init);
module_exit(hello_exit);
MODULE_DESCRIPTION("The smallest user of klru");
MODULE_LICENSE("GPL");

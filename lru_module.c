// SPDX-License-Identifier: GPL-2.0
/* Loading and unloading. */
#include <linux/module.h>
#include <linux/rcupdate.h>

#include "klru_core.h"
#include "klru_device.h"
#include "klru_memory.h"

struct workqueue_struct *klru_wq;

static int __init klru_init(void)
{
	int err = klru_memory_init();

	if (err)
		return err;
	err = -ENOMEM;
	klru_wq = alloc_workqueue("klru", WQ_UNBOUND, 0);
	if (!klru_wq)
		goto exit_memory;
	err = klru_shrinker_init();
	if (err)
		goto exit_queue;
	klru_debugfs_init();
	err = klru_device_init();
	if (!err)
		return 0;

	klru_debugfs_exit();
	klru_shrinker_exit();
exit_queue:
	destroy_workqueue(klru_wq);
exit_memory:
	klru_memory_exit();
	return err;
}

/* Descriptors and other modules pin this one, so only named caches can be left. */
static void __exit klru_exit(void)
{
	struct klru_cache *c;

	klru_device_exit();
	while ((c = klru_registry_next(""))) {
		klru_end(c);
		klru_cache_put(c);
	}
	/* Teardowns in the background must stop their timers before the queue drains. */
	flush_workqueue(klru_wq);
	klru_shrinker_exit();
	destroy_workqueue(klru_wq);
	klru_debugfs_exit();
	rcu_barrier();
	klru_memory_exit();
}

module_init(klru_init);
module_exit(klru_exit);

MODULE_DESCRIPTION("Sharded LRU key/value caches");
MODULE_LICENSE("GPL");

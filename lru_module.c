// SPDX-License-Identifier: GPL-2.0
/* Loading and unloading. */
#include <linux/module.h>
#include <linux/rcupdate.h>

#include "bpf/bpf.h"
#include "cache/calls.h"
#include "dev/dev.h"
#include "lru_core.h"
#include "sizing/sizing.h"

static int __init klru_init(void)
{
	int err = klru_queues_init();

	if (err)
		return err;
	klru_classes_init();
	klru_versions_init();
	err = klru_shrinker_init();
	if (err)
		goto exit_queues;
	err = klru_begin_instance(&klru_first);
	if (err)
		goto exit_shrinker;
	err = klru_device_init();
	if (err)
		goto end_instance;
	klru_oom_init();
	klru_bpf_init();
	return 0;

end_instance:
	klru_end_instance(&klru_first);
exit_shrinker:
	klru_shrinker_exit();
exit_queues:
	klru_queues_exit();
	return err;
}

/* Descriptors, BPF programs and other modules pin this one, so only named caches can be left. */
static void __exit klru_exit(void)
{
	klru_device_exit();
	klru_end_instance(&klru_first);
	/* Teardowns in the background must stop their timers before the queue drains. */
	flush_workqueue(klru_wq);
	klru_oom_exit();
	klru_shrinker_exit();
	rcu_barrier();
	klru_versions_exit();
	klru_queues_exit();
}

module_init(klru_init);
module_exit(klru_exit);

MODULE_DESCRIPTION("Sharded LRU key/value caches");
MODULE_VERSION(KLRU_VERSION);
MODULE_LICENSE("GPL");

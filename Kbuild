# SPDX-License-Identifier: GPL-2.0
obj-m := klru.o

# The device and the views
klru-y := lru_module.o lru_device.o lru_ioctl.o lru_ioctl_item.o lru_notice.o lru_access.o \
	  lru_debugfs.o lru_trace.o
# Whole caches
klru-y += lru_core.o lru_config.o lru_control.o lru_registry.o lru_get.o lru_get_user.o \
	  lru_put.o lru_put_quick.o lru_keys.o lru_stats.o lru_watch.o lru_evict.o lru_idle.o \
	  lru_clock.o lru_mrc.o lru_tuner.o lru_shrinker.o
# Shards
klru-y += lru_shard.o lru_table.o lru_batch.o lru_retire.o lru_pool.o lru_expiry.o lru_filter.o
# Policies
klru-y += lru_policy.o lru_policy_lru.o lru_policy_fifo.o lru_policy_lru_k.o \
	  lru_policy_adaptive.o lru_policy_adaptive_shadows.o
# What all of them use
klru-y += lru_history.o lru_memory.o

ccflags-y := -I$(src)/include

ifeq ($(KLRU_GCOV),1)
GCOV_PROFILE := y
endif

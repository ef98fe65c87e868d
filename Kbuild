# SPDX-License-Identifier: GPL-2.0
obj-m := klru.o

# One layer after another, from the top; see docs/design.md.
klru-y := lru_module.o
klru-y += $(addprefix dev/, device.o ioctl.o instance.o map.o item.o lease.o compound.o keys.o \
	  notice.o access.o)
klru-y += $(addprefix bpf/, offer.o kfuncs.o)
klru-y += lru_core.o lru_debugfs.o
klru-y += $(addprefix sizing/, tuner.o oom.o shrinker.o worker.o limit.o payer.o ceiling.o \
	  anchor.o reclaim.o compact.o gauge.o)
klru-y += $(addprefix cache/, update.o touch.o mutable.o lease.o delete.o scan.o put.o get.o \
	  slot.o expiry.o free.o stats.o control.o evict.o registry.o config.o shards.o)
klru-y += lru_shard.o
klru-y += $(addprefix shard/, table.o retire.o timers.o idle.o filter.o curve.o curve_shape.o \
	  tally.o lease.o mirror.o watch.o)
klru-y += $(addprefix policy/, policy.o order.o adaptive.o shadows.o lru_k.o history.o)
klru-y += $(addprefix store/, store.o span.o entry.o memory.o)

ccflags-y := -I$(src) -I$(src)/include

ifeq ($(KLRU_GCOV),1)
GCOV_PROFILE := y
endif

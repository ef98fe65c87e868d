/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The state of a cache: a struct for each part, which that part's file writes.
 *
 * Lock order:
 *
 *   klru_file.mutex, or klru_instances_mutex
 *     klru_budget.mutex, and under it what follows but for the next (a tune only tries it)
 *     klru_lifetime_mutex
 *       klru_instance.mutex (also under klru_cache.mutex)
 *         klru_settings.lock, or klru_shard.lock
 *     klru_cache.mutex
 *       klru_mirror.rwsem (in page faults, under the reader's mmap_lock)
 *         klru_settings.lock, and what allocating page tables takes
 *       a table's mutex
 *         klru_compaction.mutex (also in memory reclaim, and under oom_lock)
 *           klru_freeing.rwsem, and under it those that follow
 *           klru_settings.lock
 *           klru_spans.lock
 *             klru_class.lock
 *           klru_shard.lock (never two at once)
 *             the lock of a part of the mirror
 *               rhashtable's bucket locks (also without that)
 *             klru_class.lock
 *             klru_curve.lock
 *             klru_queue.lock
 *             the wait queues of those who wait for a lease
 *
 * Nothing is taken under the lock of a list of anchors but a workqueue's.
 * klru_queue.mutex takes the place of klru_file.mutex in read(). These spinlocks
 * are held with bottom halves off and interrupts on, since the buckets' locks
 * want that on 6.1. Nothing allocates under klru_compaction.mutex or
 * klru_freeing.rwsem, or waits there for a reader or a callback without a time
 * limit. Nothing is taken under any lock that is not named here.
 */
#ifndef _KLRU_CACHE_H
#define _KLRU_CACHE_H

#include <linux/completion.h>
#include <linux/kref.h>
#include <linux/mutex.h>
#include <linux/rwsem.h>
#include <linux/uidgid.h>
#include <linux/xarray.h>

#include "lru_shard.h"

#define KLRU_F_ALL	(KLRU_F_MUTABLE * 2 - 1)
#define KLRU_SET_ALL	(KLRU_SET_MODE * 2 - 1)
#define KLRU_IF_ALL	(KLRU_IF_ABSENT | KLRU_IF_PRESENT | KLRU_IF_VERSION | KLRU_IF_MISS | \
			 KLRU_IF_LEASE)
#define KLRU_PUT_TYPES	KLRU_PUT_TYPE(KLRU_TYPE_MAX)
#define KLRU_PUT_ALL	(KLRU_IF_ALL | KLRU_PUT_WEIGHT | KLRU_PUT_TTL | KLRU_PUT_KEEP_TTL | \
			 KLRU_PUT_TYPES)
#define KLRU_ITEM_ALL	(KLRU_PUT_TYPE(KLRU_TYPE_MAX + 1) - 1)

/* klru_settings.generation leaves its low bits free for rights. */
#define KLRU_GENERATION_STEP	16

/**
 * struct klru_settings - see cache/control.c
 * @generation: @lock to write; changes with @config and @dead
 * @ttl_ms: cache's mutex to write; a copy of the setting for those who take no lock
 * @uid: likewise
 * @tuned: cache's mutex to write; the KLRU_SET_* bits that KLRU_SET_UNLESS_TUNED leaves alone
 * @dead: @lock to write; destruction has begun
 * @clearing: cache's mutex; a clear has marked the entries, but not removed them all
 * @lock: lets @config be read while the cache's mutex is held for long
 * @config: both locks to write, either to read; ids are the initial namespace's
 */
struct klru_settings {
	unsigned long generation;
	u64 ttl_ms;
	u32 uid;
	u32 tuned;
	bool dead;
	bool clearing;
	spinlock_t lock; /* see above */
	struct klru_config config;
};

/**
 * struct klru_moment - a moment, as each witness of use tells it; see sizing/tuner.c
 * @stamp: by the cache's clock
 * @atime: by klru_atime_now()
 */
struct klru_moment {
	u32 stamp;
	u32 atime;
};

/**
 * struct klru_tuner - see sizing/tuner.c; the cache's mutex unless noted
 * @work: looks once a second while there are evictions
 * @dozing: atomic; it saw none, and wants the next removal to wake it
 * @last_look: when it last looked
 * @evictions: the total at that time
 * @cooling: eviction has been slight since @quiet_at
 * @quiet_at: when the cool-down began
 * @moment: that moment, for telling which entries have been used since
 * @measure_ms: how long it last took to tell
 * @lock: guards what follows
 * @grows: as in &struct klru_stats
 * @shrinks: likewise
 * @log: the decisions, with their times in place of their ages
 */
struct klru_tuner {
	struct delayed_work work;
	atomic_t dozing;
	u64 last_look;
	u64 evictions;
	bool cooling;
	u64 quiet_at;
	struct klru_moment moment;
	u64 measure_ms;
	spinlock_t lock; /* see above */
	u64 grows;
	u64 shrinks;
	struct klru_tuner_log log;
};

/**
 * struct klru_freeing - see cache/free.c; only its worker writes, unless noted
 * @hooks: constant
 * @rwsem: read-held by others while they free entries, so that a flush can wait for them
 * @started: how many rounds the worker has begun
 * @finished: and how many it has ended
 * @busy_at: when it last saw entries wait, in jiffies
 * @flushed_at: when it last freed all spare slots
 * @table_bytes: what the tables took at its last round
 * @held: no lock, as any recent value will do; the spans' bytes when little was last pending
 * @stalled_at: likewise; when a wait for readers last timed out, in jiffies
 */
struct klru_freeing {
	struct klru_hooks hooks;
	struct rw_semaphore rwsem;
	unsigned long started;
	unsigned long finished;
	unsigned long busy_at;
	unsigned long flushed_at;
	size_t table_bytes;
	size_t held;
	unsigned long stalled_at;
};

/**
 * struct klru_compaction - see sizing/compact.c
 * @mutex: held to pin or isolate spans
 * @moved: atomic; as in &struct klru_stats
 * @emptied: atomic; likewise for compacted_bytes
 */
struct klru_compaction {
	struct mutex mutex; /* see above */
	atomic64_t moved;
	atomic64_t emptied;
};

/**
 * enum klru_work_reason - what klru_pressure.work is wanted for, beyond free slots
 * @KLRU_WORK_OUTGROWN: puts need spans though the cache is over max_bytes; cleared once
 *	it has seen to that
 * @KLRU_WORK_HEADROOM: puts that cannot wait are near a limit
 * @KLRU_WORK_MACHINE: kswapd is reclaiming
 * @KLRU_WORK_CGROUP: the paying cgroup, or an ancestor, is reclaiming at its limit
 */
enum klru_work_reason {
	KLRU_WORK_OUTGROWN,
	KLRU_WORK_HEADROOM,
	KLRU_WORK_MACHINE,
	KLRU_WORK_CGROUP,
};

/**
 * struct klru_thrash - a count of a file cache's refaults; see sizing/worker.c
 * @watching: the rest is valid
 * @began: when the count began, in jiffies
 * @uses: the cache's gets and puts until then
 * @refaults: the count
 * @hot: likewise for &klru_files.hot
 * @last_refaults: what the kernel's counter showed at the last look
 * @last_hot: likewise
 */
struct klru_thrash {
	bool watching;
	unsigned long began;
	u64 uses;
	unsigned long refaults;
	unsigned long hot;
	unsigned long last_refaults;
	unsigned long last_hot;
};

/**
 * struct klru_pressure - how a cache gives memory back; sizing/ sets it up
 * @make_memory: constant; see klru_find_memory()
 * @anchors: only the cache's creation, its end and klru_payer.work use it; see sizing/anchor.c
 * @work: see sizing/worker.c; it runs on klru_reclaim_wq
 * @reasons: atomic; a bit for each &enum klru_work_reason
 * @nodes: atomic; where kswapd has run since @work last did
 * @machine: only @work uses it
 * @cgroup: likewise
 * @limited: likewise; the cgroup that @cgroup is of, only to compare with
 */
struct klru_pressure {
	int (*make_memory)(struct klru_cache *c, int err, size_t need, u64 keep,
			   unsigned int tries);
	struct list_head anchors;
	struct delayed_work work;
	unsigned long reasons;
	nodemask_t nodes;
	struct klru_thrash machine;
	struct klru_thrash cgroup;
	struct mem_cgroup *limited;
};

/**
 * struct klru_payer - how a cache passes to another cgroup; see sizing/payer.c
 * @home: constant; a hash of the path of the cgroup that the cache was made in
 * @heir: atomic; the cgroup that is to pay next, with a reference, or NULL
 * @work: hands the cache over
 */
struct klru_payer {
	u32 home;
	struct mem_cgroup *heir;
	struct work_struct work;
};

/**
 * struct klru_instance - the caches of one device, and their limits; see cache/registry.c
 * @name: constant; empty for that of /dev/klru
 * @ref: one until it is destroyed, and one for each descriptor and each cache
 * @budget: see there
 * @max_caches: no lock, as any recent value will do
 * @debugfs: klru_lifetime_mutex; its directory
 * @mutex: guards what follows
 * @dead: it takes no more caches; also read without the lock
 * @caches: in the strcmp() order of their labels
 * @nr_caches: how many there are
 * @last_number: the last that a label got
 * @queued: by uid, the KiB of the queues that users subscribed to caches of their own
 */
struct klru_instance {
	char name[KLRU_NAME_MAX + 1];
	struct kref ref;
	struct klru_budget budget;
	unsigned int max_caches;
	struct dentry *debugfs;
	struct mutex mutex; /* see above */
	bool dead;
	struct list_head caches;
	unsigned int nr_caches;
	u64 last_number;
	struct xarray queued;
};

/**
 * struct klru_listed - see cache/registry.c
 * @link: klru_instance.mutex; empty once the cache is out of the registry
 * @uses: klru_instance.mutex; a sum that changed with each use, when the ceiling last looked
 * @used_at: likewise; when it last saw a change, in jiffies
 * @creator: constant; whose allowance of caches this counts against
 * @user: cache's mutex to write; whose share of the ceiling it counts against
 * @pins: atomic; how many tasks are taking memory from the cache
 * @pid: constant; the process that made the cache, or NULL if a module did
 * @maker: constant; the name of that process or module
 * @unpaid: constant; a process made it, but the kernel charges no cgroup for such memory
 * @born_ns: constant; when that was, by CLOCK_BOOTTIME
 */
struct klru_listed {
	struct list_head link;
	u64 uses;
	u64 used_at;
	kuid_t creator;
	u32 user;
	atomic_t pins;
	struct pid *pid;
	char maker[KLRU_NAME_MAX + 1];
	bool unpaid;
	u64 born_ns;
};

/**
 * struct bpf_klru - a cache as BPF programs know it; see cache/registry.c
 * @by_id: klru_lifetime_mutex to write, RCU to read
 * @by_name: likewise
 * @id: constant; 0 if programs could never reach the cache
 */
struct bpf_klru {
	struct hlist_node by_id;
	struct hlist_node by_name;
	u64 id;
};

/**
 * struct klru_life - see lru_core.c
 * @ref: one until the cache is torn down, and one for each descriptor
 * @teardown: empties a program's cache once it is dead
 * @torn_down: completed when a dead cache holds no entry any more
 * @debugfs: klru_lifetime_mutex
 * @left: set when it is torn down; what it adds to klru_budget.unowned
 * @draft: no lock; set before the cache is in the registry, and cleared for good by its creator
 */
struct klru_life {
	struct kref ref;
	struct work_struct teardown;
	struct completion torn_down;
	struct dentry *debugfs;
	size_t left;
	bool draft;
};

/**
 * struct klru_cache - a cache
 * @bpf: see there
 * @settings: see there
 * @mutex: serialises changes of settings, clears and destruction
 * @tuner: see there
 * @freeing: see there
 * @compaction: see there
 * @listed: see there
 * @life: see there
 * @pressure: see there
 * @payer: see there
 * @idle_work: see cache/expiry.c
 * @victim_age: no lock; see cache/evict.c. It only steers the order, so a stale
 *	value or a lost update is harmless.
 * @set: see there
 */
struct klru_cache {
	struct bpf_klru bpf;
	struct klru_settings settings;
	struct mutex mutex; /* see above */
	struct klru_tuner tuner;
	struct klru_freeing freeing;
	struct klru_compaction compaction;
	struct klru_listed listed;
	struct klru_life life;
	struct klru_pressure pressure;
	struct klru_payer payer;
	struct delayed_work idle_work;
	u32 victim_age;
	struct klru_shard_set set;
};

static __always_inline const struct klru_layout *klru_layout(const struct klru_cache *c)
{
	return &c->set.store.layout;
}

static __always_inline u32 klru_flags(const struct klru_cache *c)
{
	return klru_layout(c)->flags;
}

static inline struct klru_budget *klru_budget(const struct klru_cache *c)
{
	return c->set.store.account.budget;
}

static inline struct klru_instance *klru_instance_of(const struct klru_cache *c)
{
	return container_of(klru_budget(c), struct klru_instance, budget);
}

static inline bool klru_is_dead(const struct klru_cache *c)
{
	return READ_ONCE(c->settings.dead);
}

static inline bool klru_is_draft(const struct klru_cache *c)
{
	return READ_ONCE(c->life.draft);
}

static inline bool klru_is_named(const struct klru_cache *c)
{
	return c->set.label[0] != '@';
}

#endif /* _KLRU_CACHE_H */

/* SPDX-License-Identifier: GPL-2.0 */
/* The smaller parts of a shard. */
#ifndef _KLRU_PARTS_H
#define _KLRU_PARTS_H

#include <linux/hash.h>
#include <linux/klru.h>
#include <linux/ktime.h>
#include <linux/rbtree.h>
#include <linux/rcupdate.h>
#include <linux/spinlock.h>
#include <linux/wait.h>

#include "shard/table.h"
#include "store/entry.h"
#include "store/memory.h"

/*
 * For hits, which wait for no lock. On PREEMPT_RT, turning bottom halves off
 * would wait for one, and is not needed since a softirq can block on a spinlock.
 */

static __always_inline bool klru_trylock(spinlock_t *lock)
{
	if (!IS_ENABLED(CONFIG_PREEMPT_RT))
		return spin_trylock_bh(lock);
	return spin_trylock(lock);
}

static __always_inline void klru_trylock_end(spinlock_t *lock)
{
	if (!IS_ENABLED(CONFIG_PREEMPT_RT))
		spin_unlock_bh(lock);
	else
		spin_unlock(lock);
}

/* The miss filter; shard/filter.c explains it. */

#define KLRU_FILTER_FULL	15	/* a counter's mask, and the count at which it sticks */

/**
 * struct klru_filter - counts of the keys in a shard
 * @next: cache's mutex; in a list of those that readers may still see
 * @size: constant; the length of @words
 * @words: shard lock to write; sixteen 4-bit counters each
 */
struct klru_filter {
	struct klru_filter *next;
	u32 size;
	u64 words[];
};

/**
 * struct klru_filters - a shard's filters; the cache's mutex and the shard lock to write
 * @live: RCU to read; the one that answers, if any
 * @next: the one that is being built, if any
 */
struct klru_filters {
	struct klru_filter __rcu *live;
	struct klru_filter *next;
};

struct klru_filter *klru_filter_alloc(struct klru_filters *fs, struct klru_account *a,
				      unsigned long keys);
void klru_filter_visit(struct klru_filters *fs, struct klru_entry *e, u8 phase);
void klru_filter_install(struct klru_filters *fs, struct klru_filter **old);
void klru_filter_collect(struct klru_account *a, struct klru_filter **old);
void __klru_filter_count(struct klru_filters *fs, struct klru_entry *e, u8 phase, int delta);

/* Count an entry in, with a @delta of 1, or out, with -1. The shard has these @phase. */
static __always_inline void klru_filter_count(struct klru_filters *fs, struct klru_entry *e,
					      u8 phase, int delta)
{
	if (unlikely((unsigned long)rcu_access_pointer(fs->live) | (unsigned long)fs->next))
		__klru_filter_count(fs, e, phase, delta);
}

/* A key's word, and the positions of its two counters there. */
static __always_inline u64 *klru_filter_word(struct klru_filter *f, u32 hash, unsigned int *a,
					     unsigned int *b)
{
	u64 mix = (u64)hash * GOLDEN_RATIO_64;

	*a = (mix >> 22) & 60;
	*b = (mix >> 26) & 60;
	return &f->words[reciprocal_scale(mix >> 32, f->size)];
}

static __always_inline bool klru_filter_passes(struct klru_filter *f, u32 hash)
{
	unsigned int a, b;
	u64 word = READ_ONCE(*klru_filter_word(f, hash, &a, &b));

	return ((word >> a) & KLRU_FILTER_FULL) && ((word >> b) & KLRU_FILTER_FULL);
}

/* Hearing of removals as they happen, as the queues of notices must. */

/**
 * struct klru_watcher - one who is told of each removal
 * @link: in klru_watchers.list
 * @bytes: constant; the most that @removed copies
 * @removed: constant; called under the shard lock, with the entry's cause set
 * @wake: constant; called inside RCU when rights change, and once the cache is torn down
 */
struct klru_watcher {
	struct hlist_node link;
	unsigned int bytes;
	void (*removed)(struct klru_watcher *w, struct klru_entry *e);
	void (*wake)(struct klru_watcher *w);
};

/**
 * struct klru_watchers - those of a cache
 * @list: @lock to write, RCU to read
 * @lock: see the other fields
 * @count: @lock; the length of @list
 * @bytes: @lock to write; the most that they copy for one removal
 */
struct klru_watchers {
	struct hlist_head list;
	spinlock_t lock; /* see above */
	unsigned int count;
	unsigned int bytes;
};

int klru_watch(struct klru_watchers *all, struct klru_watcher *w);
void klru_unwatch(struct klru_watchers *all, struct klru_watcher *w);
void __klru_watchers_tell(struct klru_watchers *all, struct klru_entry *e);
void klru_watchers_wake(struct klru_watchers *all);
unsigned int klru_watchers_step(struct klru_watchers *all);

static __always_inline void klru_watchers_tell(struct klru_watchers *all, struct klru_entry *e)
{
	if (unlikely(!hlist_empty(&all->list)))
		__klru_watchers_tell(all, e);
}

/* A shard's leases. The shard lock guards all of this. */

/**
 * struct klru_holder - who has a lease; the pointers are only compared
 * @file: the descriptor, or NULL for a module
 * @owner: the process's table of descriptors, or the module's task
 */
struct klru_holder {
	const void *file;
	const void *owner;
};

/**
 * struct klru_bid - a request for a lease
 * @holder: constant; who asks
 * @lease_ms: constant; how long it is to last, or 0 for KLRU_LEASE_DEFAULT
 * @token: set when it is granted
 */
struct klru_bid {
	struct klru_holder holder;
	u64 lease_ms;
	u64 token;
};

/**
 * struct klru_lease - the right to store the value of a key that is absent
 * @node: in klru_leases.tree
 * @waiters: the pollers, and then the sleepers in the order in which they came
 * @heir: the first sleeper, or NULL. It alone sets a timer for @deadline.
 * @holder: see there
 * @token: what the holder shows
 * @deadline: when it ends, on CLOCK_MONOTONIC. Whoever comes by later releases it.
 * @hash: that of the key
 * @key_len: its length
 * @key: its bytes
 */
struct klru_lease {
	struct rb_node node;
	struct list_head waiters;
	struct klru_waiter *heir;
	struct klru_holder holder;
	u64 token;
	ktime_t deadline;
	u32 hash;
	u8 key_len;
	u8 key[];
};

/**
 * struct klru_leases - those of a shard
 * @count: how many there are; also read without the lock, as a hint
 * @tree: by hash and key
 * @account: constant; who pays
 * @tokens: for klru_next_version()
 * @waits: as lease_waits in &struct klru_stats
 * @wait_us: likewise, but in microseconds
 * @takeovers: likewise
 * @timeouts: likewise
 */
struct klru_leases {
	u32 count;
	struct rb_root tree;
	struct klru_account *account;
	u64 tokens;
	u64 waits;
	u64 wait_us;
	u64 takeovers;
	u64 timeouts;
};

/* Why a waiter was woken. */
enum klru_lease_news {
	KLRU_LEASE_NO_NEWS,
	KLRU_LEASE_ENDED,
	KLRU_LEASE_GIVEN_UP,	/* it has ended, and its holder said so */
	KLRU_LEASE_NEXT,	/* it runs on, and this sleeper is now its heir */
};

/**
 * struct klru_waiter - a sleeper, who waits in a get and can inherit the lease, or a poller
 * @link: in klru_lease.waiters, while @lease is set
 * @lease: what it waits for, or NULL once the wait is over
 * @bid: constant; a sleeper's request, or NULL
 * @since: constant; when the wait began
 * @news: also read without the lock
 * @wait: woken once @news is set
 */
struct klru_waiter {
	struct list_head link;
	struct klru_lease *lease;
	struct klru_bid *bid;
	ktime_t since;
	enum klru_lease_news news;
	wait_queue_head_t wait;
};

struct klru_lease *klru_lease_alloc(struct klru_leases *all, const struct klru_probe *probe);
void klru_lease_free(struct klru_leases *all, struct klru_lease *lease);
struct klru_lease *klru_lease_find(struct klru_leases *all, const struct klru_probe *probe);
int klru_lease_add(struct klru_leases *all, struct klru_lease *lease, struct klru_bid *bid);
bool klru_lease_release(struct klru_leases *all, struct klru_lease *lease,
			enum klru_lease_news news);
void klru_lease_void(struct klru_leases *all, u32 hash, const void *key, size_t key_len);
void klru_leases_void_prefix(struct klru_leases *all, const void *prefix, size_t len);
void klru_leases_end_held(struct klru_leases *all, const struct klru_holder *holder);
void klru_waiter_add(struct klru_leases *all, struct klru_lease *lease, struct klru_waiter *w,
		     struct klru_bid *bid);
void klru_waiter_del(struct klru_leases *all, struct klru_waiter *w, bool timed_out);

#endif /* _KLRU_PARTS_H */

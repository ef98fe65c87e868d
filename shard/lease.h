/* SPDX-License-Identifier: GPL-2.0 */
/* A shard's leases. The shard lock guards all of this. */
#ifndef _KLRU_SHARD_LEASE_H
#define _KLRU_SHARD_LEASE_H

#include <linux/ktime.h>
#include <linux/rbtree.h>
#include <linux/wait.h>

#include "shard/table.h"
#include "store/memory.h"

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

#endif /* _KLRU_SHARD_LEASE_H */

// SPDX-License-Identifier: GPL-2.0
/*
 * Passing a cache to another cgroup, as when its service is restarted. The charges of a removed
 * cgroup go to its parent, so the service's limit would otherwise never bind again.
 *
 * The heir is the cgroup of a task of the cache's owner or creator. One with the path of the
 * removed cgroup, or of the one that the cache was made in, takes over as soon as the task
 * attaches or makes the cache grow. Any other takes over when the cache grows, if it has room for
 * all of it. In that way the first path also takes the cache back from a live cgroup.
 *
 * A charge cannot be moved. So the entries are, to new spans, a few at a time.
 */
#include <linux/cgroup.h>
#include <linux/cred.h>
#include <linux/jhash.h>
#include <linux/memcontrol.h>

#include "cache/calls.h"
#include "sizing/sizing.h"

/* A pass holds its entries twice, and has at most so many of them, or of their bytes. */
#define PASS_ENTRIES	4096
#define PASS_BYTES	SZ_1M
/* A move is made again, so often at most, while more than this part was left behind. */
#define MOVES_MAX	3
#define LEFT_PART	16
#define SPAN_SLOTS_MAX	(PAGE_SIZE / KLRU_SLOT_MIN)

#ifdef CONFIG_MEMCG
/* Returns 0 if there is no memory to tell. */
static u32 path_hash(struct mem_cgroup *memcg)
{
	char *path = kzalloc(PATH_MAX, GFP_KERNEL | __GFP_NORETRY | __GFP_NOWARN);
	u32 hash;

	if (!path)
		return 0;
	cgroup_path(memcg->css.cgroup, path, PATH_MAX);
	hash = jhash(path, strnlen(path, PATH_MAX), 0) ?: 1;
	kfree(path);
	return hash;
}

/* By how much @bytes would take @heir, or an ancestor that does not pay yet, over its limit. */
static size_t excess(struct mem_cgroup *heir, struct mem_cgroup *payer, size_t bytes)
{
	size_t most = 0;

	for (; heir && !mem_cgroup_is_descendant(payer, heir); heir = parent_mem_cgroup(heir)) {
		size_t lack = klru_cgroup_lack(heir, bytes);

		most = max_t(size_t, most, lack - min_t(u64, lack,
							PFN_PHYS(klru_cgroup_files(heir).pages)));
	}
	return most;
}
#else
static u32 path_hash(struct mem_cgroup *memcg)
{
	return 0;
}

static size_t excess(struct mem_cgroup *heir, struct mem_cgroup *payer, size_t bytes)
{
	return 0;
}
#endif

/* Isolate the next spans of a node, and count them off @left. Returns their used slots. */
static size_t gather(struct klru_cache *c, int nid, long *left, struct klru_probe *slots)
{
	struct klru_store *store = &c->set.store;
	size_t n = 0;
	long end;

	*left = min_t(long, *left, klru_store_bytes(store, nid));
	end = max(*left - PASS_BYTES, 0L);
	mutex_lock(&c->compaction.mutex);
	while (*left > end && n + SPAN_SLOTS_MAX <= PASS_ENTRIES) {
		struct klru_span *span = klru_store_next_on(store, nid);
		unsigned int index = 0;
		struct klru_entry *e;
		u32 hash;

		*left -= span ? span->bytes : KLRU_SLOT_MIN;
		if (!span)
			continue;
		klru_store_leave(store, span);
		while ((e = klru_store_next_used(store, span, &index, &hash)))
			slots[n++] = (struct klru_probe) { hash, 0, e };
		klru_store_unpin(store, span);
	}
	mutex_unlock(&c->compaction.mutex);
	return n;
}

/* A node's spans are in the order of their age. Returns the bytes of those that stayed. */
static size_t move_node(struct klru_cache *c, int nid, struct klru_probe *slots)
{
	struct klru_shard_set *set = &c->set;
	long left = klru_store_bytes(&set->store, nid);
	size_t stayed = 0;

	while (left > 0 && !klru_is_dead(c)) {
		size_t count;

		/* Or a put could fill a slot of an isolated span again. */
		klru_backlog_allow_reuse(&set->backlog, false);
		count = gather(c, nid, &left, slots);
		klru_free_ready(c, false);
		for (size_t i = 0; i < count && !klru_relocate(c, &slots[i], GFP_KERNEL); i++)
			cond_resched();
		klru_free_now(c);
		stayed += klru_store_putback(&set->store, KLRU_LEAVING);
		klru_backlog_allow_reuse(&set->backlog, true);
		cond_resched();
	}
	return stayed;
}

static void move(struct klru_cache *c, struct klru_probe *slots)
{
	for (int moves = 0; moves < MOVES_MAX; moves++) {
		size_t stayed = 0;
		int nid;

		klru_compact(c);
		for_each_node(nid)
			stayed += move_node(c, nid, slots);
		if (stayed <= klru_store_bytes(&c->set.store, NUMA_NO_NODE) / LEFT_PART)
			break;
	}
}

/* What an heir must have room for. */
static size_t bytes_to_move(struct klru_cache *c)
{
	return klru_store_bytes(&c->set.store, NUMA_NO_NODE) + KLRU_HEADROOM +
	       (c->set.mirror ? READ_ONCE(c->set.mirror->bytes) : 0);
}

/* *@heir gets the cgroup that is no longer needed. */
static void hand_over(struct klru_cache *c, struct mem_cgroup **heir, struct klru_probe *slots)
{
	struct klru_store *store = &c->set.store;
	struct mem_cgroup *payer = rcu_dereference_protected(store->account.memcg,
							     lockdep_is_held(&c->mutex));
	unsigned long reserve = READ_ONCE(store->reserve);
	bool borrows;
	size_t over;

	if (*heir == payer || klru_cgroup_removed(*heir) || klru_anchors_set(c, *heir))
		return;
	over = excess(*heir, payer, bytes_to_move(c));
	rcu_assign_pointer(store->account.memcg, *heir);
	*heir = payer;

	/* What will not fit goes first, in the cache's order. */
	klru_store_drop_reserve(store, true);
	if (over)
		klru_reclaim_from(c, over, KLRU_PAST_FLOOR, KLRU_KEEP_NONE);
	borrows = klru_borrow(c);
	klru_shards_remirror(&c->set, klru_mirror_size(&c->settings.config));
	if (borrows)
		klru_repay(c);
	move(c, slots);
	if (reserve && !over)
		klru_store_reserve(store, reserve);
}

static void work(struct work_struct *item)
{
	struct klru_cache *c = container_of(item, struct klru_cache, payer.work);
	struct klru_probe *slots = kvmalloc_array(PASS_ENTRIES, sizeof(*slots),
						  GFP_KERNEL | __GFP_NORETRY | __GFP_NOWARN);
	struct mem_cgroup *heir = xchg(&c->payer.heir, NULL);

	if (heir && slots && !klru_lock(c)) {
		hand_over(c, &heir, slots);
		mutex_unlock(&c->mutex);
	}
	mem_cgroup_put(heir);
	kvfree(slots);
}

static bool may_inherit(struct klru_cache *c, struct mem_cgroup *payer, struct mem_cgroup *own,
			bool growing)
{
	bool removed = klru_cgroup_removed(payer);
	kuid_t uid = current_euid();
	u32 path;

	if (__kuid_val(uid) != READ_ONCE(c->settings.uid) && !uid_eq(uid, c->listed.creator))
		return false;
	if (!removed && !growing)
		return false;
	path = path_hash(own);
	if (removed && path && (path == c->payer.home || path == path_hash(payer)))
		return true;
	return growing && (removed || (path && path == c->payer.home)) &&
	       !excess(own, payer, bytes_to_move(c));
}

/* The calling task, which may write to @c, attaches to it or is @growing it. May sleep. */
void klru_offer_to_pay(struct klru_cache *c, bool growing)
{
	struct mem_cgroup *payer = klru_get_payer(&c->set.store.account);
	struct mem_cgroup *own = payer && current->mm ? klru_own_cgroup() : NULL;

	if (own && own != payer && own != READ_ONCE(c->payer.heir) &&
	    may_inherit(c, payer, own, growing)) {
		own = xchg(&c->payer.heir, own);
		queue_work(klru_wq, &c->payer.work);
	}
	mem_cgroup_put(own);
	mem_cgroup_put(payer);
}

void klru_payer_init(struct klru_cache *c)
{
	struct mem_cgroup *payer = klru_get_payer(&c->set.store.account);

	INIT_WORK(&c->payer.work, work);
	c->payer.home = payer ? path_hash(payer) : 0;
	mem_cgroup_put(payer);
}

/* Nobody can reach the cache, and its work is stopped. */
void klru_payer_exit(struct klru_cache *c)
{
	mem_cgroup_put(c->payer.heir);
	mem_cgroup_put(rcu_dereference_protected(c->set.store.account.memcg, true));
}

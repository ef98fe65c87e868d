// SPDX-License-Identifier: GPL-2.0
/*
 * Passing a cache to another cgroup, as when its service is restarted. The charges of a removed
 * cgroup go to its parent, so the service's limit would otherwise never bind again.
 *
 * A cgroup with the path of the one that the cache was made in takes it over, as soon as one of
 * its tasks attaches or makes it grow. Any other takes over only from a cgroup that is removed,
 * when the cache's owner makes it grow from there, and if its limit is above the cache's size.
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
	long end = max(*left - PASS_BYTES, 0L);
	size_t n = 0;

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

/* The spans of a node are in the order of their age, so new ones come last. */
static int move_node(struct klru_cache *c, int nid, long left, struct klru_probe *slots)
{
	struct klru_shard_set *set = &c->set;
	int err = 0;

	while (left > 0 && !err && !klru_is_dead(c)) {
		size_t count;

		/* Or a put could fill a slot of an isolated span again. */
		klru_backlog_allow_reuse(&set->backlog, false);
		count = gather(c, nid, &left, slots);
		klru_free_ready(c, false);
		for (size_t i = 0; i < count && !err; i++) {
			err = klru_relocate(c, &slots[i], GFP_KERNEL);
			cond_resched();
		}
		klru_free_now(c);
		klru_store_putback(&set->store, KLRU_LEAVING);
		klru_backlog_allow_reuse(&set->backlog, true);
	}
	return err;
}

static void hand_over(struct klru_cache *c, struct mem_cgroup **heir, struct klru_probe *slots)
{
	struct klru_store *store = &c->set.store;
	struct mem_cgroup *payer = rcu_dereference_protected(store->account.memcg,
							     lockdep_is_held(&c->mutex));
	size_t mirror_bytes = klru_mirror_size(&c->settings.config), over;
	unsigned long reserve = READ_ONCE(store->reserve);
	int nid, err = 0;

	if (*heir == payer || !mem_cgroup_online(*heir) || klru_anchors_set(c, *heir))
		return;
	over = excess(*heir, payer, klru_store_bytes(store, NUMA_NO_NODE) + mirror_bytes +
				    KLRU_HEADROOM);
	rcu_assign_pointer(store->account.memcg, *heir);
	*heir = payer;

	/* What will not fit goes first, in the cache's order. */
	klru_store_drop_reserve(store, true);
	if (over)
		klru_reclaim_from(c, over, KLRU_PAST_FLOOR, KLRU_KEEP_NONE);
	klru_compact(c);
	klru_shards_remirror(&c->set, mirror_bytes);
	for_each_node(nid)
		err = err ?: move_node(c, nid, klru_store_bytes(store, nid), slots);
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
	if (growing && !mem_cgroup_online(payer) &&
	    uid_eq(current_euid(), KUIDT_INIT(READ_ONCE(c->settings.uid))) &&
	    klru_cgroup_could_hold(own, klru_store_bytes(&c->set.store, NUMA_NO_NODE)))
		return true;
	return c->payer.home && path_hash(own) == c->payer.home;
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

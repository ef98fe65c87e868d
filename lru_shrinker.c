// SPDX-License-Identifier: GPL-2.0
/*
 * Giving memory back. The shrinker counts in pages, and takes from each cache in
 * proportion to what it holds above its floor: spare entries, then the oldest.
 *
 * An evicted entry is free only after a grace period. Reclaim would see no
 * progress meanwhile and ask for ever more, until the caches were empty. So
 * after each slice the shrinker waits for the memory, reports it, and stops.
 */
#include <linux/oom.h>
#include <linux/ratelimit.h>
#include <linux/sizes.h>

#include "klru_core.h"
#include "klru_evict.h"
#include "klru_memory.h"
#include "klru_retire.h"

#define SLICE_MIN	SZ_4M
#define SLICES		32
#define WAIT_MAX	(HZ / 10)
/* Before an OOM kill: a larger slice, and more patience. */
#define OOM_SLICES	4
#define OOM_WAIT_MAX	(2 * HZ)
/* A kill is put off only for this much freed memory, and only so often. */
#define OOM_GAIN_MIN	SZ_1M
#define OOM_VETOES	16
#define OOM_INTERVAL	(60 * HZ)
/* A miss costs about twice what the kernel assumes of its own caches. */
#define SEEKS		(2 * DEFAULT_SEEKS)

/* The mutex guards the list and the counts. Its holder sleeps, so reclaim only tries it. */
static DEFINE_MUTEX(klru_shrinker_mutex);
static LIST_HEAD(caches);
static u64 in_flight;	/* bytes evicted since the last wait */
static unsigned long pages;	/* the last count, for those who find the mutex taken */
static struct shrinker *shrinker;

void klru_shrinker_add(struct klru_cache *c)
{
	mutex_lock(&klru_shrinker_mutex);
	list_add_tail(&c->shrinker_link, &caches);
	mutex_unlock(&klru_shrinker_mutex);
}

void klru_shrinker_del(struct klru_cache *c)
{
	mutex_lock(&klru_shrinker_mutex);
	list_del(&c->shrinker_link);
	mutex_unlock(&klru_shrinker_mutex);
}

static s64 above_floor(struct klru_cache *c)
{
	return atomic64_read(&c->bytes) - READ_ONCE(c->reclaim_floor);
}

static u64 reclaimable(struct klru_cache *c)
{
	s64 bytes = above_floor(c);

	if (c->flags & KLRU_F_POOL)
		klru_for_each_shard(s, c)
			/* An estimate will do. */
			bytes += data_race(s->spare.bytes);
	return max_t(s64, bytes, 0);
}

static u64 total_reclaimable(void)
{
	struct klru_cache *c;
	u64 total = 0;

	list_for_each_entry(c, &caches, shrinker_link)
		total += reclaimable(c);
	return total;
}

static u64 shrink_cache(struct klru_cache *c, u64 goal)
{
	u64 done = 0;
	size_t bytes;

	if (c->flags & KLRU_F_POOL)
		klru_for_each_shard(s, c)
			for (; done < goal && (bytes = klru_pool_release(s)); done += bytes)
				cond_resched();

	while (done < goal && above_floor(c) > 0) {
		bytes = klru_evict_oldest(c, KLRU_RECLAIMED);
		if (!bytes)
			break;
		done += bytes;
		c->shrunk = true;
		cond_resched();
	}
	return done;
}

/* Take about @goal bytes of the @total that can be taken. */
static u64 shrink_all(u64 goal, u64 total)
{
	struct klru_cache *c;
	u64 done = 0;

	goal = min(goal, total);
	list_for_each_entry(c, &caches, shrinker_link) {
		u64 has = reclaimable(c);

		if (has && total)
			done += shrink_cache(c, mul_u64_u64_div_u64(goal, has, total) ?: 1);
	}
	in_flight += done;
	return done;
}

/* Free what this cache has lost, as far as readers allow, and return what is still pending. */
static long collect(struct klru_cache *c)
{
	if (!c->hooks.removed)
		klru_reclaim(c);
	if (c->flags & KLRU_F_POOL)
		klru_for_each_shard(s, c)
			if (!READ_ONCE(s->pool_target))
				klru_pool_empty(s);
	return atomic_long_read(&c->pending);
}

/* A reader may itself be waiting for memory, so the wait has an end. */
static void wait_for_memory(unsigned long timeout)
{
	unsigned long end = jiffies + timeout;
	s64 pending = in_flight;
	struct klru_cache *c;

	while (pending > (s64)in_flight / 8 && time_before(jiffies, end)) {
		schedule_timeout_uninterruptible(1);
		pending = 0;
		list_for_each_entry(c, &caches, shrinker_link)
			pending += c->shrunk ? collect(c) : 0;
	}
	list_for_each_entry(c, &caches, shrinker_link)
		c->shrunk = false;
	in_flight = 0;
}

static u64 slice_of(u64 total)
{
	return max_t(u64, SLICE_MIN, total / SLICES);
}

static unsigned long count_objects(struct shrinker *unused, struct shrink_control *sc)
{
	if (mutex_trylock(&klru_shrinker_mutex)) {
		WRITE_ONCE(pages, DIV_ROUND_UP_ULL(total_reclaimable(), PAGE_SIZE));
		mutex_unlock(&klru_shrinker_mutex);
	}
	return READ_ONCE(pages) ?: SHRINK_EMPTY;
}

static unsigned long scan_objects(struct shrinker *unused, struct shrink_control *sc)
{
	/* Otherwise this is drop_caches, which does want everything. */
	bool reclaiming = current->flags & PF_MEMALLOC;
	u64 total, done;

	if (!reclaiming) {
		mutex_lock(&klru_shrinker_mutex);
	} else if (!mutex_trylock(&klru_shrinker_mutex)) {
		/* What another task is freeing will serve this one too. */
		schedule_timeout_uninterruptible(1);
		return SHRINK_STOP;
	}
	total = total_reclaimable();
	done = shrink_all((u64)sc->nr_to_scan << PAGE_SHIFT, total);
	if (!reclaiming) {
		in_flight = 0;
	} else if (in_flight >= min(slice_of(total), total)) {
		u64 freed = klru_memory_used();

		wait_for_memory(WAIT_MAX);
		/* Reclaim sees only the slabs that this task frees, not pages or the worker's. */
		freed -= min(freed, klru_memory_used());
		mm_account_reclaimed_pages(freed >> PAGE_SHIFT);
		done = 0;
	}
	mutex_unlock(&klru_shrinker_mutex);
	return done ? DIV_ROUND_UP_ULL(done, PAGE_SIZE) : SHRINK_STOP;
}

/* The pacing must not cost a process its life, nor this keep a needed kill from coming. */
static int before_oom_kill(struct notifier_block *unused, unsigned long action, void *freed_pages)
{
	static struct ratelimit_state vetoes =
		RATELIMIT_STATE_INIT_FLAGS(vetoes, OOM_INTERVAL, OOM_VETOES,
					   RATELIMIT_MSG_ON_RELEASE);
	unsigned long end = jiffies + OOM_WAIT_MAX;
	s64 gain = klru_memory_used();
	u64 total;

	while (!mutex_trylock(&klru_shrinker_mutex)) {
		if (time_after(jiffies, end))
			return NOTIFY_DONE;
		schedule_timeout_uninterruptible(1);
	}
	total = total_reclaimable();
	shrink_all(OOM_SLICES * slice_of(total), total);
	wait_for_memory(OOM_WAIT_MAX);
	mutex_unlock(&klru_shrinker_mutex);

	gain -= klru_memory_used();
	if (gain >= OOM_GAIN_MIN && __ratelimit(&vetoes))
		*(unsigned long *)freed_pages += gain >> PAGE_SHIFT;
	return NOTIFY_OK;
}

static struct notifier_block oom_notifier = { .notifier_call = before_oom_kill };

int klru_shrinker_init(void)
{
	static struct shrinker model = {
		.count_objects = count_objects,
		.scan_objects = scan_objects,
		.seeks = SEEKS,
	};

	shrinker = klru_shrinker_register(&model);
	if (!shrinker)
		return -ENOMEM;
	register_oom_notifier(&oom_notifier);
	return 0;
}

void klru_shrinker_exit(void)
{
	unregister_oom_notifier(&oom_notifier);
	klru_shrinker_unregister(shrinker);
}

// SPDX-License-Identifier: GPL-2.0
/* Those who hear at once of what happens to entries: a cache's watchers, and the tracepoints. */
#include <linux/rculist.h>

#include "shard/parts.h"

#define CREATE_TRACE_POINTS
#include "shard/trace.h"

/* What the watchers may copy in one hold of a shard's lock, unless one removal takes more. */
#define STEP_BYTES	SZ_128K

int klru_watch(struct klru_watchers *all, struct klru_watcher *w)
{
	int err = -EUSERS;

	spin_lock(&all->lock);
	if (all->count < KLRU_WATCHERS_MAX) {
		all->count++;
		WRITE_ONCE(all->bytes, all->bytes + w->bytes);
		hlist_add_head_rcu(&w->link, &all->list);
		err = 0;
	}
	spin_unlock(&all->lock);
	return err;
}

/* Sleeps until no call to @w is under way. */
void klru_unwatch(struct klru_watchers *all, struct klru_watcher *w)
{
	spin_lock(&all->lock);
	all->count--;
	WRITE_ONCE(all->bytes, all->bytes - w->bytes);
	hlist_del_rcu(&w->link);
	spin_unlock(&all->lock);
	synchronize_rcu();
}

void __klru_watchers_tell(struct klru_watchers *all, struct klru_entry *e)
{
	struct klru_watcher *w;

	rcu_read_lock();
	hlist_for_each_entry_rcu(w, &all->list, link)
		w->removed(w, e);
	rcu_read_unlock();
}

void klru_watchers_wake(struct klru_watchers *all)
{
	struct klru_watcher *w;

	rcu_read_lock();
	hlist_for_each_entry_rcu(w, &all->list, link)
		w->wake(w);
	rcu_read_unlock();
}

/* How many entries, or buckets, one hold of a shard's lock may remove. */
unsigned int klru_watchers_step(struct klru_watchers *all)
{
	return clamp_t(unsigned int, STEP_BYTES / (READ_ONCE(all->bytes) + 1), 1, KLRU_STEP);
}

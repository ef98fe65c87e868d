// SPDX-License-Identifier: GPL-2.0
/* A cache's list of those who hear of its removals at once. */
#include <linux/rculist.h>

#include "klru_watch.h"

int klru_watch(struct klru_cache *c, struct klru_watcher *w)
{
	int err = 0;

	spin_lock_bh(&c->config_lock);
	if (c->dead) {
		err = -EIDRM;
	} else if (c->nr_watchers == KLRU_WATCHERS_MAX) {
		err = -EUSERS;
	} else {
		c->nr_watchers++;
		hlist_add_head_rcu(&w->link, &c->watchers);
	}
	spin_unlock_bh(&c->config_lock);
	return err;
}

/* Sleeps until no call to @w is under way. */
void klru_unwatch(struct klru_cache *c, struct klru_watcher *w)
{
	spin_lock_bh(&c->config_lock);
	c->nr_watchers--;
	hlist_del_rcu(&w->link);
	spin_unlock_bh(&c->config_lock);
	synchronize_rcu();
}

void klru_watchers_tell(struct klru_cache *c, struct klru_entry *e)
{
	struct klru_watcher *w;

	rcu_read_lock();
	hlist_for_each_entry_rcu(w, &c->watchers, link)
		w->removed(w, e);
	rcu_read_unlock();
}

void klru_watchers_wake(struct klru_cache *c)
{
	struct klru_watcher *w;

	rcu_read_lock();
	hlist_for_each_entry_rcu(w, &c->watchers, link)
		w->wake(w);
	rcu_read_unlock();
}

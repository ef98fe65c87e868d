/* SPDX-License-Identifier: GPL-2.0 */
/* Hearing of removals as they happen, as the queues of notices must. */
#ifndef _KLRU_WATCH_H
#define _KLRU_WATCH_H

#include "klru_cache.h"

/**
 * struct klru_watcher - one who is told of each removal
 * @link: in klru_cache.watchers
 * @removed: constant; called under the shard lock, with the entry's cause set
 * @wake: constant; called inside RCU when rights change, and once the cache is torn down
 */
struct klru_watcher {
	struct hlist_node link;
	void (*removed)(struct klru_watcher *w, struct klru_entry *e);
	void (*wake)(struct klru_watcher *w);
};

int klru_watch(struct klru_cache *c, struct klru_watcher *w);
void klru_unwatch(struct klru_cache *c, struct klru_watcher *w);
void klru_watchers_tell(struct klru_cache *c, struct klru_entry *e);
void klru_watchers_wake(struct klru_cache *c);

#endif /* _KLRU_WATCH_H */

/* SPDX-License-Identifier: GPL-2.0 */
/* What the kernel's counters say of a shortage. Nothing here sleeps. */
#ifndef _KLRU_GAUGE_H
#define _KLRU_GAUGE_H

#include <linux/mmzone.h>

/**
 * struct klru_files - the file cache of the machine or of a cgroup, in pages
 * @pages: its size
 * @refaults: a running count of the pages that were reclaimed and then read again.
 *	It may fall back to 0.
 * @hot: likewise for those of them that the kernel takes to be of a working set
 * @evicted: for a cgroup, likewise for about all pages that reclaim has taken
 */
struct klru_files {
	unsigned long pages;
	unsigned long refaults;
	unsigned long hot;
	unsigned long evicted;
};

size_t klru_node_lack(int nid, enum zone_watermarks mark);
bool klru_node_is_tight(int nid);
bool klru_node_files_scarce(int nid);
size_t klru_machine_shortage(void);
struct klru_files klru_machine_files(void);
unsigned long klru_pages_remembered(void);

bool klru_cgroup_files_scarce(struct mem_cgroup *memcg);
struct klru_files klru_cgroup_files(struct mem_cgroup *memcg);
bool klru_cgroup_protected(struct mem_cgroup *memcg, bool by_low);

#endif /* _KLRU_GAUGE_H */

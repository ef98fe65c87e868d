// SPDX-License-Identifier: GPL-2.0
/*
 * What the kernel's counters say of a shortage. Free memory says little, since the
 * file cache fills whatever is free. A shortage is a lack of free pages where file
 * pages are scarce too: the next to go would be the programs' own.
 */
#include <linux/memcontrol.h>
#include <linux/mm.h>
#include <linux/sizes.h>
#include <linux/vmstat.h>

#include "sizing/sizing.h"
#include "store/memory.h"

/* File pages are scarce below this part of the memory, and never above so many bytes. */
#define SCARCE_PART	32
#define SCARCE_MAX	SZ_128M
/* Free pages are ample if they pass the watermarks by this part of the memory. */
#define AMPLE_PART	8
/* Under MGLRU, pages of this tier had been read several times when they were reclaimed. */
#define HOT_TIER	2

static unsigned long scarce_below(unsigned long pages)
{
	return min_t(unsigned long, pages / SCARCE_PART, PFN_DOWN(SCARCE_MAX));
}

/* What is wanted beyond a watermark. The last two include the boost. */
enum margin { NO_MARGIN, BOOST, RELIEF, AMPLE };

static size_t node_lack(int nid, enum zone_watermarks mark, enum margin margin)
{
	unsigned long lack = 0, largest = 0;

	for (int i = 0; i <= ZONE_NORMAL; i++) {
		struct zone *zone = &NODE_DATA(nid)->node_zones[i];
		unsigned long free, need;

		if (!managed_zone(zone))
			continue;
		free = zone_page_state_snapshot(zone, NR_FREE_PAGES);
		need = READ_ONCE(zone->_watermark[mark]) + zone->lowmem_reserve[ZONE_MOVABLE] +
		       READ_ONCE(zone->nr_reserved_highatomic) +
		       zone_page_state(zone, NR_FREE_CMA_PAGES);
		need += margin >= BOOST ? READ_ONCE(zone->watermark_boost) : 0;
		need += margin == RELIEF ? PFN_DOWN(2 * KLRU_RECLAIM_STEP) : 0;
		need += margin == AMPLE ? zone_managed_pages(zone) / AMPLE_PART : 0;
		if (free > need)
			return 0;
		if (zone_managed_pages(zone) > largest) {
			largest = zone_managed_pages(zone);
			lack = need + 1 - free;
		}
	}
	return PFN_PHYS(lack);
}

/*
 * The bytes by which a node is under a watermark, or 0 if any zone that can hold
 * spans is over it. The boost is left out: that is for fragmentation, and passes.
 */
size_t klru_node_lack(int nid, enum zone_watermarks mark)
{
	return node_lack(nid, mark, NO_MARGIN);
}

/* Whether the allocator's last try before an OOM kill would fail there, for even one page. */
bool klru_node_is_tight(int nid)
{
	return node_lack(nid, WMARK_HIGH, BOOST);
}

/* The same for any node whose memory is all movable, and so holds no spans. */
bool klru_movable_node_is_tight(void)
{
	int nid;

	for_each_node_state(nid, N_MEMORY) {
		struct zone *zone = &NODE_DATA(nid)->node_zones[ZONE_MOVABLE];

		if (!node_state(nid, N_NORMAL_MEMORY) &&
		    zone_page_state_snapshot(zone, NR_FREE_PAGES) <= high_wmark_pages(zone))
			return true;
	}
	return false;
}

/* Whether any node has more free than the caches would have given for a shortage. */
bool klru_machine_has_room(void)
{
	int nid;

	for_each_node_state(nid, N_NORMAL_MEMORY)
		if (!node_lack(nid, WMARK_HIGH, RELIEF))
			return true;
	return false;
}

/* Whether a node has so much free that the kernel will not reclaim there soon. */
bool klru_node_has_ample(int nid)
{
	return !node_lack(nid, WMARK_HIGH, AMPLE);
}

bool klru_node_files_scarce(int nid)
{
	unsigned long files = 0, pages = 0;

	for (int i = 0; i < MAX_NR_ZONES; i++) {
		struct zone *zone = &NODE_DATA(nid)->node_zones[i];

		pages += zone_managed_pages(zone);
		files += zone_page_state(zone, NR_ZONE_INACTIVE_FILE) +
			 zone_page_state(zone, NR_ZONE_ACTIVE_FILE);
	}
	return files < scarce_below(pages);
}

struct klru_files klru_machine_files(void)
{
	return (struct klru_files) {
		.pages = global_node_page_state(NR_INACTIVE_FILE) +
			 global_node_page_state(NR_ACTIVE_FILE),
		.refaults = global_node_page_state(WORKINGSET_REFAULT_FILE),
		/* Under MGLRU, a file that is merely read again counts as activated. */
		.hot = global_node_page_state(WORKINGSET_RESTORE_FILE),
	};
}

bool klru_machine_files_scarce(void)
{
	return klru_machine_files().pages < scarce_below(totalram_pages());
}

/* About how many reclaimed pages the kernel would know again. */
unsigned long klru_pages_remembered(void)
{
	return global_node_page_state(WORKINGSET_NODES) * XA_CHUNK_SIZE;
}

/* The bytes that the machine is short of. While one node has room, most tasks can go there. */
size_t klru_machine_shortage(void)
{
	size_t total = 0;
	int nid;

	if (!klru_machine_files_scarce())
		return 0;
	for_each_node_state(nid, N_NORMAL_MEMORY) {
		size_t lack = klru_node_lack(nid, WMARK_HIGH);

		if (!lack)
			return 0;
		total += lack;
	}
	return total;
}

#ifdef CONFIG_MEMCG
/* Modules cannot read a cgroup's statistics, but its lists have counts of their own. */
static void add_lruvec(struct klru_files *files, struct lruvec *lruvec)
{
	long pages = 0;

	for (int zone = 0; zone < MAX_NR_ZONES; zone++) {
		pages += mem_cgroup_get_zone_lru_size(lruvec, LRU_INACTIVE_FILE, zone) +
			 mem_cgroup_get_zone_lru_size(lruvec, LRU_ACTIVE_FILE, zone);
#ifdef CONFIG_LRU_GEN
		for (int gen = 0; gen < MAX_NR_GENS; gen++)
			pages += READ_ONCE(lruvec->lrugen.nr_pages[gen][LRU_GEN_FILE][zone]);
#endif
	}
	files->pages += max(pages, 0L);
#ifdef CONFIG_LRU_GEN
	for (int hist = 0; hist < NR_HIST_GENS; hist++) {
		atomic_long_t *refaulted = lruvec->lrugen.refaulted[hist][LRU_GEN_FILE];
		atomic_long_t *evicted = lruvec->lrugen.evicted[hist][LRU_GEN_FILE];

		for (int tier = 0; tier < MAX_NR_TIERS; tier++) {
			files->evicted += atomic_long_read(&evicted[tier]);
			files->refaults += atomic_long_read(&refaulted[tier]);
			files->hot += tier >= HOT_TIER ? atomic_long_read(&refaulted[tier]) : 0;
		}
	}
#endif
}

/* Add up @memcg and its descendants, until they have @enough pages. */
static struct klru_files count_files(struct mem_cgroup *memcg, unsigned long enough)
{
	struct cgroup_subsys_state *css;
	struct klru_files files = {};
	int nid;

	rcu_read_lock();
	css_for_each_descendant_pre(css, &memcg->css) {
		for_each_node_state(nid, N_MEMORY)
			add_lruvec(&files, &mem_cgroup_from_css(css)->nodeinfo[nid]->lruvec);
		if (files.pages >= enough)
			break;
	}
	rcu_read_unlock();
	return files;
}

bool klru_cgroup_files_scarce(struct mem_cgroup *memcg)
{
	unsigned long enough = scarce_below(page_counter_read(&memcg->memory)) ?: 1;

	return count_files(memcg, enough).pages < enough;
}

/* @memcg may be NULL. */
struct klru_files klru_cgroup_files(struct mem_cgroup *memcg)
{
	struct klru_files files = {};
	int nid;

	if (!memcg)
		return files;
	files = count_files(memcg, ULONG_MAX);
	/* Without MGLRU these are for the whole subtree, and the first is of its last reclaim. */
	for_each_node_state(nid, N_MEMORY) {
		struct lruvec *lruvec = &memcg->nodeinfo[nid]->lruvec;

		files.hot += READ_ONCE(lruvec->refaults[WORKINGSET_FILE]);
		files.evicted += atomic_long_read(&lruvec->nonresident_age);
	}
	return files;
}

static unsigned long protection(struct page_counter *memory, bool by_low)
{
	return max(READ_ONCE(memory->min), by_low ? READ_ONCE(memory->low) : 0);
}

/*
 * Whether memory.min, or with @by_low also memory.low, covers @memcg or the ancestor
 * that pays in its place. @memcg may be NULL.
 */
bool klru_cgroup_protected(struct mem_cgroup *memcg, bool by_low)
{
	unsigned long granted = ULONG_MAX, effective;

	memcg = klru_paying_cgroup(memcg);
	if (!memcg)
		return false;
	effective = max(READ_ONCE(memcg->memory.emin), by_low ? READ_ONCE(memcg->memory.elow) : 0);
	/* Below the top level, that is at most the usage that reclaim last saw. */
	for (struct mem_cgroup *m = memcg; parent_mem_cgroup(m); m = parent_mem_cgroup(m))
		granted = min(granted, protection(&m->memory, by_low));
	return effective && page_counter_read(&memcg->memory) <= max(granted, effective);
}
#else
bool klru_cgroup_files_scarce(struct mem_cgroup *memcg)
{
	return false;
}

struct klru_files klru_cgroup_files(struct mem_cgroup *memcg)
{
	return (struct klru_files) {};
}

bool klru_cgroup_protected(struct mem_cgroup *memcg, bool by_low)
{
	return false;
}
#endif

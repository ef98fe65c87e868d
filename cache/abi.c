// SPDX-License-Identifier: GPL-2.0
/*
 * An exported function cannot know how large its caller's structure is. When one
 * grows, <linux/klru.h> gives the function a new symbol, and the old one moves
 * here for the modules that were built with the old header.
 */
#include <linux/export.h>
#include <linux/stddef.h>
#include <linux/string.h>

#include "cache/abi.h"

void klru_read_stats(struct klru_cache *cache, void *first)
{
	struct klru_stats stats;

	klru_read_stats_v3(cache, &stats);
	memcpy(first, &stats, offsetof(struct klru_stats, held_bytes));
}
EXPORT_SYMBOL_GPL(klru_read_stats);

int klru_read_mrc(struct klru_cache *cache, void *first)
{
	struct klru_mrc mrc;
	int err = klru_read_mrc_v2(cache, &mrc);

	if (!err)
		memcpy(first, &mrc, offsetof(struct klru_mrc, seen));
	return err;
}
EXPORT_SYMBOL_GPL(klru_read_mrc);

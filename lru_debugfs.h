/* SPDX-License-Identifier: GPL-2.0 */
/* Read-only views. */
#ifndef _KLRU_DEBUGFS_H
#define _KLRU_DEBUGFS_H

#include "cache/cache.h"

/* About what a cache's dentries and inodes take. */
#define KLRU_DEBUGFS_BYTES	(7 * SZ_1K)

struct dentry *klru_debugfs_add_instance(struct klru_instance *in);
struct dentry *klru_debugfs_add(struct klru_cache *c);

#endif /* _KLRU_DEBUGFS_H */

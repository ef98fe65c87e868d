/* SPDX-License-Identifier: GPL-2.0 */
/* Who yields at an instance's ceiling. */
#ifndef _KLRU_CEILING_H
#define _KLRU_CEILING_H

#include "cache/cache.h"

bool klru_relieve_ceiling(struct klru_cache *own, size_t room, u64 keep);
void klru_restore_ceiling_room(struct klru_cache *c);
size_t klru_overdraft_allowed(struct klru_instance *in, u32 uid);
void klru_return_to_ceiling(struct klru_instance *in, u32 uid);

#endif /* _KLRU_CEILING_H */

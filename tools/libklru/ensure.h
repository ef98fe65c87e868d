/* SPDX-License-Identifier: MIT */
/* The parts of klru_ensure() that the command and Python need. The shared library hides them. */
#ifndef KLRU_ENSURE_H
#define KLRU_ENSURE_H

#include <stdbool.h>

#include "fields.h"

/* The flags that are a module's own choice. A plan takes them over from its cache. */
#define KLRU_MODULE_FLAGS (KLRU_F_FAST_HASH | KLRU_F_SHARED | KLRU_F_MODULE | KLRU_F_MANAGED)

/*
 * As klru_ensure_at(), but of a cache that exists, only the bits that are set in @given are
 * compared and changed. A new cache takes all of @config.
 */
int klru_ensure_given(const char *device, struct klru_config *config,
		      const struct klru_config *given);
/*
 * Completes @wanted from the cache @fd, and names in its mask what klru_ensure_given() would
 * change. Gives -EEXIST for a fixed setting and -EACCES for a stranger's cache, with a reason.
 */
int klru_plan_update(int fd, struct klru_config *wanted, const struct klru_config *given);
/* Gives -EACCES, with a reason, unless @owner is root, the caller or the one that @wanted names. */
int klru_check_owner(uint32_t owner, struct klru_config *wanted);
/* Gives @wanted the bits of @now that are clear in @given. */
void klru_keep_others(struct klru_config *wanted, const struct klru_config *now,
		      const struct klru_config *given);

#endif /* KLRU_ENSURE_H */

/* SPDX-License-Identifier: GPL-2.0 */
/* An open /dev/klru. */
#ifndef _KLRU_FILE_H
#define _KLRU_FILE_H

#include <linux/fs.h>

#include "cache/cache.h"

/* The views. The right to read brings this one along. */
#define KLRU_MAY_STATS	8
#define KLRU_MAY_ALL	(KLRU_MAY_READ | KLRU_MAY_WRITE | KLRU_MAY_ADMIN | KLRU_MAY_STATS)

static_assert(KLRU_MAY_ALL < KLRU_GENERATION_STEP);

/**
 * struct klru_file - an open /dev/klru
 * @cache: set once under @mutex, with release; holds a reference
 * @rights: no lock; a klru_settings.generation, with the KLRU_MAY_* bits that were
 *	found for it in its low bits
 * @file: constant
 * @instance: constant; holds a reference
 * @opened_for: constant; the KLRU_MAY_* bits that the mode of open() allows
 * @cred: set before @cache; the credentials of whoever attached
 * @privileged: likewise; whether those had CAP_SYS_ADMIN over the machine
 * @observer: likewise; it has no right beyond the views, and does not keep an
 *	anonymous cache alive
 * @leases: no lock; set for good before the first lease is asked for
 * @mutex: see the other fields
 * @queue: set once under @mutex, with release; the notices
 */
struct klru_file {
	struct klru_cache *cache;
	unsigned long rights;
	struct file *file;
	struct klru_instance *instance;
	unsigned int opened_for;
	const struct cred *cred;
	bool privileged;
	bool observer;
	bool leases;
	struct mutex mutex; /* see above */
	struct klru_queue *queue;
};

#endif /* _KLRU_FILE_H */

/* SPDX-License-Identifier: GPL-2.0 */
/* flush_all, at once or later. */
#ifndef MEMCACHED_FLUSH_H
#define MEMCACHED_FLUSH_H

#include <stdint.h>

/* Takes over a flush that another gateway was asked for. @wake is called when one is asked for. */
void flush_start(void (*wake)(void));
/* Empties the cache at @expiry, in place of any flush that is pending. Returns as cache_clear(). */
int do_flush(int64_t expiry);
/* Carries out a flush that is due. Returns the milliseconds until one will be, or INT64_MAX. */
int64_t flush_poll(void);

#endif

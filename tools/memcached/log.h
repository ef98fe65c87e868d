/* SPDX-License-Identifier: GPL-2.0 */
/* Messages on stderr. */
#ifndef MEMCACHED_LOG_H
#define MEMCACHED_LOG_H

#include "buffer.h"
#include "macros.h"

/* Clients can cause these, so after a burst only one a second is written. */
__printf(1, 2) void say(const char *format, ...);
/* "cannot ACTION 'KEY': REASON", with the key percent-encoded as in memcached's log. */
void say_failure(const char *action, struct span key, const char *reason);
__printf(1, 2) __noreturn void die(const char *format, ...);

#endif

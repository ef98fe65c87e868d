/* SPDX-License-Identifier: GPL-2.0 */
/* The clients' sockets, and the limits on what they may make the gateway hold. */
#ifndef MEMCACHED_CONNECTION_H
#define MEMCACHED_CONNECTION_H

#include <event2/event.h>

/**
 * struct limits - constant once connections are taken
 * @buffered: the bytes that all connections may hold
 * @reply_time: how long a client may leave its replies unread
 */
extern struct limits {
	uint64_t buffered;
	struct timeval reply_time;
} limits;

/* Takes over @fd, which does not block. */
void connection_open(struct event_base *base, int fd);

#endif

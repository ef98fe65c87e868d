/* SPDX-License-Identifier: GPL-2.0 */
/* The sockets on which clients arrive. A call that fails ends the program. */
#ifndef MEMCACHED_LISTEN_H
#define MEMCACHED_LISTEN_H

#include <event2/event.h>
#include <stdbool.h>
#include <sys/types.h>

void listen_on_path(struct event_base *base, const char *path, mode_t mode);
void listen_on_address(struct event_base *base, const char *address);
/* Returns false if systemd has passed no socket. */
bool listen_on_inherited(struct event_base *base);
/* Removes the file of a socket that this gateway made. */
void listen_stop(void);

#endif

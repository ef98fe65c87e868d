/* SPDX-License-Identifier: GPL-2.0 */
/* A client's requests, from bytes to replies. Nothing here knows of sockets. */
#ifndef MEMCACHED_SESSION_H
#define MEMCACHED_SESSION_H

#include "commands.h"

/* No further request is begun once there are so many bytes of replies. */
#define REPLIES_ENOUGH	(16 << 10)

/**
 * struct retrieval - a get of the text dialect, whose keys may take several steps
 * @left: bytes of keys that are still to be answered; 0 if no get is under way
 * @line_end: bytes of the line after those
 * @with_cas: the client wants each entry's CAS
 * @ttl_ms: what it touches them to, or TTL_KEEP
 */
struct retrieval {
	size_t left;
	size_t line_end;
	bool with_cas;
	int64_t ttl_ms;
};

/**
 * struct session - where a client stands; zeros at first
 * @step: its dialect's parser, chosen by its first byte. That answers what begins @in and
 *	returns the bytes that it has used, or 0 if it needs more.
 * @skip: bytes to throw away before the next request
 * @searched: bytes of an unfinished line that are known to hold no end of it
 * @retrieval: see there
 * @closing: the connection is to end once its replies have been sent
 */
struct session {
	size_t (*step)(struct session *s, struct span in);
	size_t skip;
	size_t searched;
	struct retrieval retrieval;
	bool closing;
};

/* The replies of whichever client is being served. */
extern struct buffer replies;

/* Answers requests until REPLIES_ENOUGH. Returns the bytes used; the rest must come again. */
size_t session_run(struct session *s, struct span in);

/* Whether to answer this key of a batch now, or to send the replies so far and ask again. */
bool batch_goes_on(size_t index);

#define BINARY_MAGIC	0x80

size_t binary_step(struct session *s, struct span in);
size_t text_step(struct session *s, struct span in);

#endif

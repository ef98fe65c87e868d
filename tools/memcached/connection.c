// SPDX-License-Identifier: GPL-2.0
/*
 * Requests are read into one buffer and answered into another, which all connections share.
 * A connection gets memory of its own only for a request that has not fully arrived, or for
 * replies that its socket would not take. While it has such replies, it is not read.
 */
#include <stdlib.h>
#include <sys/queue.h>
#include <sys/socket.h>
#include <unistd.h>

#include "connection.h"
#include "log.h"
#include "session.h"
#include "stats.h"

#define READ_BYTES	(8 << 10)
/* A client that keeps up with its replies gets so many sends before the others have a turn. */
#define SENDS_PER_TURN	16

/**
 * struct connection - one client
 * @fd: its socket
 * @reader: waits for requests, unless @writing
 * @writer: waits for room in the socket, if @writing
 * @writing: there are replies to send, or requests that have been left for another turn
 * @session: see there
 * @input: requests that have not been answered
 * @output: replies that the socket would not take
 * @sent: how many of those it has taken since
 * @held: the room of those two buffers, as counted in gauges.buffered
 * @link: in @holders, if @held
 */
struct connection {
	int fd;
	struct event *reader;
	struct event *writer;
	bool writing;
	struct session session;
	struct buffer input;
	struct buffer output;
	size_t sent;
	size_t held;

	TAILQ_ENTRY(connection) link;
};

struct limits limits;

/* The connections that hold memory. The first has gone longest without sending or reading. */
static TAILQ_HEAD(, connection) holders = TAILQ_HEAD_INITIALIZER(holders);

static void recount(struct connection *c)
{
	if (c->held)
		TAILQ_REMOVE(&holders, c, link);
	gauges.buffered -= c->held;
	c->held = c->input.room + c->output.room;
	gauges.buffered += c->held;
	if (c->held)
		TAILQ_INSERT_TAIL(&holders, c, link);
}

static void close_connection(struct connection *c)
{
	buffer_free(&c->input);
	buffer_free(&c->output);
	recount(c);
	event_free(c->reader);
	event_free(c->writer);
	close(c->fd);
	free(c);
	gauges.connections--;
}

static void kick(struct connection *c, const char *reason)
{
	say("closing a connection: %s", reason);
	counters[SLOW_KICKS]++;
	close_connection(c);
}

/* Returns how many bytes the socket has taken, or -1 if the client has gone. */
static ssize_t transmit(const struct connection *c, struct span bytes)
{
	ssize_t sent = bytes.len ? send(c->fd, bytes.bytes, bytes.len, MSG_NOSIGNAL) : 0;

	if (sent < 0)
		return errno == EAGAIN ? 0 : -1;
	counters[BYTES_WRITTEN] += sent;
	return sent;
}

/* Keeps @rest, which may be the end of the input that was kept before. */
static void keep_input(struct connection *c, struct span rest)
{
	struct buffer old = c->input;

	if (rest.len == old.len)
		return;
	c->input = (struct buffer){};
	if (rest.len)
		buffer_add(&c->input, rest);
	buffer_free(&old);
}

/* Ends a turn of @c, which may be gone afterwards. */
static void await(struct connection *c, bool writing)
{
	struct connection *next;

	if (writing != c->writing &&
	    (event_del(writing ? c->reader : c->writer) ||
	     event_add(writing ? c->writer : c->reader, writing ? &limits.reply_time : NULL))) {
		close_connection(c);
		return;
	}
	c->writing = writing;
	recount(c);
	for (c = TAILQ_FIRST(&holders); c && gauges.buffered > limits.buffered; c = next) {
		next = TAILQ_NEXT(c, link);
		kick(c, "the buffers are full, and it has kept its own the longest");
	}
}

static void serve(struct connection *c, struct span in)
{
	int sends = 0;
	bool more;

	do {
		ssize_t sent;

		replies.len = 0;
		in = span_after(in, session_run(&c->session, in));
		more = in.len && replies.len >= REPLIES_ENOUGH && !c->session.closing;
		sent = transmit(c, buffer_span(&replies));
		if (sent < 0 || (c->session.closing && (size_t)sent == replies.len)) {
			close_connection(c);
			return;
		}
		if ((size_t)sent < replies.len)
			buffer_add(&c->output, span_after(buffer_span(&replies), sent));
	} while (more && !c->output.len && ++sends < SENDS_PER_TURN);
	counters[CONN_YIELDS] += sends == SENDS_PER_TURN;
	keep_input(c, in);
	await(c, more || c->output.len);
}

static void on_readable(int fd, short what, void *connection)
{
	static char shared[READ_BYTES];
	struct connection *c = connection;
	struct buffer *own = &c->input;
	char *at = own->len ? buffer_reserve(own, READ_BYTES) : shared;
	ssize_t len = recv(fd, at, own->len ? own->room - own->len : sizeof(shared), 0);

	if (len <= 0) {
		if (!len || errno != EAGAIN)
			close_connection(c);
		return;
	}
	counters[BYTES_READ] += len;
	if (own->len)
		own->len += len;
	serve(c, own->len ? buffer_span(own) : (struct span){ shared, len });
}

static void on_writable(int fd, short what, void *connection)
{
	struct connection *c = connection;

	if (!(what & EV_WRITE)) {
		kick(c, "its client does not read the replies");
		return;
	}
	if (c->output.len) {
		ssize_t sent = transmit(c, span_after(buffer_span(&c->output), c->sent));

		if (sent < 0) {
			close_connection(c);
			return;
		}
		c->sent += sent;
		if (c->sent < c->output.len) {
			await(c, true);
			return;
		}
		buffer_free(&c->output);
		c->sent = 0;
	}
	serve(c, c->input.len ? buffer_span(&c->input) : SPAN(""));
}

static void reject(int fd)
{
	const struct span message = SPAN("ERROR Too many open connections\r\n");

	say("refusing a connection: %ju are open; see --max-connections",
	    (uintmax_t)gauges.connections);
	counters[REJECTED_CONNECTIONS]++;
	send(fd, message.bytes, message.len, MSG_NOSIGNAL);
	close(fd);
}

void connection_open(struct event_base *base, int fd)
{
	struct connection *c;

	if (gauges.connections >= gauges.max_connections) {
		reject(fd);
		return;
	}
	c = calloc(1, sizeof(*c));
	if (!c)
		die("out of memory");
	c->fd = fd;
	c->reader = event_new(base, fd, EV_READ | EV_PERSIST, on_readable, c);
	c->writer = event_new(base, fd, EV_WRITE | EV_PERSIST, on_writable, c);
	if (!c->reader || !c->writer)
		die("out of memory");
	gauges.connections++;
	counters[TOTAL_CONNECTIONS]++;
	if (event_add(c->reader, NULL))
		close_connection(c);
}

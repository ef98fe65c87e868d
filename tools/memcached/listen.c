// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <event2/listener.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "cache.h"
#include "connection.h"
#include "listen.h"
#include "log.h"
#include "stats.h"

#define FIRST_INHERITED	3	/* see sd_listen_fds(3) */
#define SOCKET_TYPE	(SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC)

/* The socket file that this gateway made, if @own_path is not NULL. */
static const char *own_path;
static struct stat own_file;

static void on_accept(struct evconnlistener *listener, int fd, struct sockaddr *peer, int len,
		      void *unused)
{
	connection_open(evconnlistener_get_base(listener), fd);
}

static void resume(int fd, short what, void *listener)
{
	evconnlistener_enable(listener);
}

/* The machine is short of memory or of files. Trying again at once would spin. */
static void on_error(struct evconnlistener *listener, void *unused)
{
	const struct timeval pause = { .tv_usec = 100000 };

	say("cannot accept a connection: %m");
	counters[LISTEN_DISABLED_NUM]++;
	if (!event_base_once(evconnlistener_get_base(listener), -1, EV_TIMEOUT, resume, listener,
			     &pause))
		evconnlistener_disable(listener);
}

static void turn_on(int fd, int level, int option)
{
	setsockopt(fd, level, option, &(int){ 1 }, sizeof(int));
}

/* @backlog is 0 if @fd is listening already. */
static void accept_on(struct event_base *base, int fd, int backlog, const char *where)
{
	struct evconnlistener *listener;

	/* Connections inherit these. A Unix socket has no use for them. */
	turn_on(fd, IPPROTO_TCP, TCP_NODELAY);
	turn_on(fd, SOL_SOCKET, SO_KEEPALIVE);
	listener = evconnlistener_new(base, on_accept, NULL, LEV_OPT_CLOSE_ON_EXEC, backlog, fd);
	if (!listener)
		die("cannot listen on %s: %m", where);
	evconnlistener_set_error_cb(listener, on_error);
	say("serving '%s' on %s", cache_name(), where);
}

/* A gateway that was killed has left its socket. Any other file is not ours to remove. */
static void remove_if_dead(const struct sockaddr_un *address)
{
	const char *path = address->sun_path;
	struct stat file;
	int probe;

	if (lstat(path, &file))
		return;
	if (!S_ISSOCK(file.st_mode))
		die("cannot listen on %s: it exists, and is no socket", path);
	probe = socket(AF_UNIX, SOCKET_TYPE, 0);
	if (!connect(probe, (const void *)address, sizeof(*address)) || errno == EAGAIN)
		die("cannot listen on %s: another server does", path);
	if (errno != ECONNREFUSED || unlink(path))
		die("cannot listen on %s: %m", path);
	close(probe);
}

void listen_on_path(struct event_base *base, const char *path, mode_t mode)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	int fd = socket(AF_UNIX, SOCKET_TYPE, 0);

	/* An empty path would make an abstract socket, which anyone may use. */
	if (!*path || strlen(path) >= sizeof(address.sun_path))
		die("bad socket '%s': expected a path of 1 to %zu bytes", path,
		    sizeof(address.sun_path) - 1);
	paste(address.sun_path, span_of(path));
	remove_if_dead(&address);
	/* The file never has more rights than were asked for. */
	umask(~mode & ACCESSPERMS);
	if (fd < 0 || bind(fd, (void *)&address, sizeof(address)) || lstat(path, &own_file))
		die("cannot listen on %s: %m; choose another place with --socket", path);
	own_path = path;
	accept_on(base, fd, SOMAXCONN, path);
}

void listen_on_address(struct event_base *base, const char *text)
{
	union {
		struct sockaddr any;
		struct sockaddr_in v4;
		struct sockaddr_in6 v6;
	} address;
	int fd, len = sizeof(address);
	bool is_v4;

	/* The port lies at the same place in both families. */
	if (evutil_parse_sockaddr_port(text, &address.any, &len) || !address.v4.sin_port)
		die("bad --listen '%s': expected an IP address and a port, %s", text,
		    "such as 127.0.0.1:11211 or [::1]:11211");
	is_v4 = address.any.sa_family == AF_INET;
	fd = socket(address.any.sa_family, SOCKET_TYPE, 0);
	if (fd < 0)
		die("cannot listen on %s: %m", text);
	turn_on(fd, SOL_SOCKET, SO_REUSEADDR);
	if (!is_v4)
		turn_on(fd, IPPROTO_IPV6, IPV6_V6ONLY);
	if (bind(fd, &address.any, len))
		die("cannot listen on %s: %m", text);
	accept_on(base, fd, SOMAXCONN, text);
	if (is_v4 ? ntohl(address.v4.sin_addr.s_addr) >> IN_CLASSA_NSHIFT != IN_LOOPBACKNET :
		    !IN6_IS_ADDR_LOOPBACK(&address.v6.sin6_addr))
		say("whoever can reach %s can read and change every entry", text);
}

static uint64_t number_in(const char *variable)
{
	uint64_t number;

	return parse_unsigned(span_of(getenv(variable) ?: ""), &number) ? number : 0;
}

bool listen_on_inherited(struct event_base *base)
{
	const bool for_us = number_in("LISTEN_PID") == (uint64_t)getpid();
	const uint64_t count = for_us ? number_in("LISTEN_FDS") : 0;

	for (uint64_t i = 0; i < count; i++) {
		int listens = 0, fd = FIRST_INHERITED + (int)i;

		getsockopt(fd, SOL_SOCKET, SO_ACCEPTCONN, &listens, &(socklen_t){ sizeof(int) });
		if (!listens || evutil_make_socket_nonblocking(fd))
			die("descriptor %d does not listen; use ListenStream= and Accept=no", fd);
		accept_on(base, fd, 0, "a socket from systemd");
	}
	return count;
}

void listen_stop(void)
{
	struct stat file;

	/* A successor may have put its own socket there. */
	if (own_path && !lstat(own_path, &file) && file.st_dev == own_file.st_dev &&
	    file.st_ino == own_file.st_ino)
		unlink(own_path);
}

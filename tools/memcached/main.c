// SPDX-License-Identifier: GPL-2.0
/*
 * klru-memcached: memcached's protocol in front of one cache. It has one thread, and keeps
 * nothing but its connections. Each line uses only those under it:
 *
 *   listen, connection		sockets and limits
 *   session, text, meta, binary	the dialects
 *   commands, flush, stats		what they ask for
 *   cache				libklru
 */
#include <getopt.h>
#include <limits.h>
#include <malloc.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/timerfd.h>
#include <time.h>

#include "connection.h"
#include "flush.h"
#include "listen.h"
#include "log.h"
#include "session.h"
#include "stats.h"

#define TICK_MS		1000
/* For the cache, the event loop, the listeners and a connection that is being refused. */
#define SPARE_FILES	32
#define NUMBER_MAX	(1 << 20)	/* of any option */

static const char help[] =
	"Usage: klru-memcached NAME [--socket PATH | --listen ADDRESS:PORT] [OPTION]...\n"
	"Serve the cache NAME to memcached's clients: text, meta and binary.\n"
	"\n"
	"  --socket PATH          A Unix socket. By default it is klru-memcached-NAME.sock\n"
	"                         in $XDG_RUNTIME_DIR or else /run, or systemd's socket\n"
	"  --socket-mode OCTAL    Who may use it (default 600: only its owner)\n"
	"  --listen ADDRESS:PORT  TCP instead, such as 127.0.0.1:11211; it has no passwords\n"
	"  --max-connections N    Refuse more clients than this (default 4000)\n"
	"  --buffer-mib N         Most memory for unfinished requests and unread replies,\n"
	"                         of all clients together (default 256)\n"
	"  --reply-seconds N      Close a client that reads nothing for so long (default 30)\n"
	"  --help, --version\n"
	"\n"
	"Example:\n"
	"  klru create sessions --max-bytes 256M\n"
	"  klru-memcached sessions --listen 127.0.0.1:11211\n";

struct options {
	const char *name;
	const char *path;
	const char *address;
	mode_t mode;
};

/* A timeout of libevent's would make the kernel set a timer for each wait. */
static int timer;

static unsigned long parse_option(const char *name, int base, unsigned long most)
{
	char *end;
	unsigned long number = strtoul(optarg, &end, base);

	if (!*end && number && number <= most)
		return number;
	if (base == 8)
		die("bad --%s '%s': expected octal digits, such as 660", name, optarg);
	die("bad --%s '%s': expected a whole number from 1 to %lu", name, optarg, most);
}

static struct options parse_options(int argc, char **argv)
{
	static const struct option known[] = {
		{ "socket", required_argument, NULL, 's' },
		{ "socket-mode", required_argument, NULL, 'a' },
		{ "listen", required_argument, NULL, 'l' },
		{ "max-connections", required_argument, NULL, 'c' },
		{ "buffer-mib", required_argument, NULL, 'b' },
		{ "reply-seconds", required_argument, NULL, 'r' },
		{ "help", no_argument, NULL, 'h' },
		{ "version", no_argument, NULL, 'V' },
		{}
	};
	struct options options = {};
	int letter, index = 0, places = 0;

	gauges.max_connections = 4000;
	limits = (struct limits){ .buffered = 256 << 20, .reply_time.tv_sec = 30 };
	while ((letter = getopt_long(argc, argv, "", known, &index)) != -1) {
		const char *name = known[index].name;

		switch (letter) {
		case 's':
		case 'l':
			*(letter == 's' ? &options.path : &options.address) = optarg;
			places++;
			break;
		case 'a':
			options.mode = parse_option(name, 8, ACCESSPERMS);
			break;
		case 'c':
			gauges.max_connections = parse_option(name, 10, NUMBER_MAX);
			break;
		case 'b':
			limits.buffered = (uint64_t)parse_option(name, 10, NUMBER_MAX) << 20;
			break;
		case 'r':
			limits.reply_time.tv_sec = (time_t)parse_option(name, 10, NUMBER_MAX);
			break;
		case 'h':
		case 'V':
			fputs(letter == 'h' ? help : "klru-memcached " KLRU_VERSION "\n", stdout);
			exit(0);
		default:
			die("try --help; klru-memcached(1) translates memcached's options");
		}
	}
	if (argc - optind != 1)
		die("expected the name of one cache; try 'klru-memcached --help'");
	if (places > 1)
		die("give one --socket or one --listen; for more, run more gateways");
	if (options.address && options.mode)
		die("--socket-mode is for a Unix socket, and does not restrict --listen");
	options.name = argv[optind];
	return options;
}

static void make_room_for_files(void)
{
	struct rlimit files;

	getrlimit(RLIMIT_NOFILE, &files);
	files.rlim_cur = MIN(files.rlim_max, gauges.max_connections + SPARE_FILES);
	if (files.rlim_cur <= SPARE_FILES || setrlimit(RLIMIT_NOFILE, &files))
		die("the limit on open files leaves none for clients");
	if (files.rlim_cur - SPARE_FILES < gauges.max_connections) {
		gauges.max_connections = files.rlim_cur - SPARE_FILES;
		say("the limit on open files allows only %ju connections",
		    (uintmax_t)gauges.max_connections);
	}
}

static void start_listening(struct event_base *base, const struct options *options)
{
	static char usual_path[PATH_MAX];
	const char *directory = getenv("XDG_RUNTIME_DIR");

	snprintf(usual_path, sizeof(usual_path), "%s/klru-memcached-%s.sock",
		 directory && *directory ? directory : "/run", options->name);
	if (options->address)
		listen_on_address(base, options->address);
	else if (options->path || !listen_on_inherited(base))
		listen_on_path(base, options->path ?: usual_path, options->mode ?: 0600);
}

/* Setting the timer also clears it. */
static void tick_in(int64_t ms)
{
	const struct itimerspec when = { .it_value = { ms / 1000, ms % 1000 * 1000000 } };

	timerfd_settime(timer, 0, &when, NULL);
}

static void tick_soon(void)
{
	tick_in(1);
}

/* Looking for a flush also lets go of a destroyed cache, so that the module can be unloaded. */
static void on_tick(int fd, short what, void *unused)
{
	int64_t flush_ms = flush_poll();

	tick_in(MIN(flush_ms, TICK_MS));
	cache_trim();
	buffer_trim(&replies);
	malloc_trim(0);
}

static void on_signal(int number, short what, void *base)
{
	event_base_loopbreak(base);
}

static void watch(struct event_base *base, int fd, short what, event_callback_fn callback)
{
	struct event *event = event_new(base, fd, what | EV_PERSIST, callback, base);

	if (fd < 0 || !event || event_add(event, NULL))
		die("cannot start the event loop: %m");
}

int main(int argc, char **argv)
{
	const struct options options = parse_options(argc, argv);
	struct event_base *base;
	int err;

	/* Whoever reads the log may go away. */
	signal(SIGPIPE, SIG_IGN);
	gauges.started = time(NULL);
	make_room_for_files();
	cache_open(options.name);
	base = event_base_new();
	if (!base)
		die("cannot start the event loop: %m");
	timer = timerfd_create(CLOCK_BOOTTIME, TFD_CLOEXEC);
	watch(base, timer, EV_READ, on_tick);
	watch(base, SIGTERM, EV_SIGNAL, on_signal);
	watch(base, SIGINT, EV_SIGNAL, on_signal);
	flush_start(tick_soon);
	on_tick(timer, EV_READ, NULL);
	start_listening(base, &options);
	err = event_base_dispatch(base);
	listen_stop();
	if (err)
		die("the event loop has failed");
	return 0;
}

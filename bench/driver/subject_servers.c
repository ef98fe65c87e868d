// SPDX-License-Identifier: GPL-2.0
/*
 * memcached, Redis and klru-memcached, on Unix sockets in the guest.
 *
 * The client is as light as one can be: it pastes a request together, and as it
 * knows the length of the right reply, it parses nothing. Filling a server takes
 * long, so it is kept for later jobs with the same keys, and stopped meanwhile
 * so that its timers cost the other subjects nothing.
 *
 * Under the mixed load a get may miss, so there the client reads the length of each
 * value. It still copies none.
 */
#include <libklru.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#include "driver.h"

#define MEMCACHED_SOCKET	"/run/klru-bench-memcached"
#define REDIS_SOCKET		"/run/klru-bench-redis"
#define GATEWAY_SOCKET		"/run/klru-bench-gateway"
#define CONNECT_POLLS		6000
#define REPLY_SECONDS		60
#define AMPLE_MEGABYTES		512
#define PIECE_MAX		(BENCH_VALUE_MAX + 64)
#define MESSAGE_MAX		(BENCH_BLOCK * (2 * PIECE_MAX + BENCH_LONG_KEY))

struct piece {
	size_t len;
	char text[PIECE_MAX];
};

/* A request is @head, then each key between @before and @after, then @tail. */
struct exchange {
	struct piece head, before, after, tail;
	size_t keys;
	size_t reply_len;
	const char *reply_end;
};

struct server {
	const char *socket;
	void (*execute)(const struct job *job);
	void (*describe)(const struct job *job, enum bench_op op, struct exchange *x);
	pid_t pid;
	struct job job;
};

#define PRINT(piece, ...) ((piece)->len = snprintf((piece)->text, PIECE_MAX, __VA_ARGS__))

static void append_value(struct piece *piece, const struct job *job)
{
	memcpy(mempcpy(piece->text + piece->len, job_value(job), job->value_len), "\r\n", 2);
	piece->len += job->value_len + 2;
}

/* A worker thread for each CPU, a table that need not grow, and no CAS or crawler. */
static void execute_memcached(const struct job *job)
{
	char megabytes[16], threads[16], options[64];

	snprintf(megabytes, sizeof(megabytes), "%u", job->megabytes ?: AMPLE_MEGABYTES);
	snprintf(threads, sizeof(threads), "%ld", sysconf(_SC_NPROCESSORS_CONF));
	snprintf(options, sizeof(options), "hashpower=%d,no_lru_crawler",
		 32 - __builtin_clz(job->capacity ?: job->fill));
	execl(beside_program("memcached"), "memcached", "-s", MEMCACHED_SOCKET, "-u", "root",
	      "-m", megabytes, "-t", threads, "-C", "-o", options, NULL);
}

static void describe_memcached(const struct job *job, enum bench_op op, struct exchange *x)
{
	if (op == BENCH_INCR) {
		PRINT(&x->before, "incr ");
		PRINT(&x->after, " 1\r\n");
		x->reply_end = "\r\n";
		x->reply_len = job->value_len + strlen(x->reply_end);
	} else if (op == BENCH_PUT) {
		PRINT(&x->before, "set ");
		PRINT(&x->after, " 0 0 %u\r\n", job->value_len);
		append_value(&x->after, job);
		x->reply_end = "STORED\r\n";
		x->reply_len = x->keys * strlen(x->reply_end);
	} else {
		size_t framing = snprintf(NULL, 0, "VALUE  0 %u\r\n\r\n", job->value_len);

		PRINT(&x->head, "get");
		PRINT(&x->before, " ");
		PRINT(&x->tail, "\r\n");
		x->reply_end = "END\r\n";
		x->reply_len = x->keys * (framing + job->key_len + job->value_len) +
			       strlen(x->reply_end);
	}
}

/* Debian's redis-server is a link to this file. No TCP, persistence or bookkeeping of latency. */
static void execute_redis(const struct job *job)
{
	char limit[16];

	snprintf(limit, sizeof(limit), "%umb", job->megabytes ?: AMPLE_MEGABYTES);
	execl("/usr/bin/redis-check-rdb", "redis-server", "--port", "0",
	      "--unixsocket", REDIS_SOCKET, "--save", "", "--appendonly", "no",
	      "--maxmemory", limit, "--maxmemory-policy", "allkeys-lru",
	      "--latency-tracking", "no", "--slowlog-log-slower-than", "-1",
	      "--logfile", "/dev/null", NULL);
}

static void describe_redis(const struct job *job, enum bench_op op, struct exchange *x)
{
	if (op == BENCH_INCR) {
		PRINT(&x->before, "*2\r\n$4\r\nINCR\r\n$%u\r\n", job->key_len);
		PRINT(&x->after, "\r\n");
		x->reply_end = "\r\n";
		x->reply_len = job->value_len + strlen(":\r\n");
		return;
	}
	if (op == BENCH_PUT) {
		PRINT(&x->before, "*3\r\n$3\r\nSET\r\n$%u\r\n", job->key_len);
		PRINT(&x->after, "\r\n$%u\r\n", job->value_len);
		append_value(&x->after, job);
		x->reply_end = "+OK\r\n";
		x->reply_len = x->keys * strlen(x->reply_end);
		return;
	}
	PRINT(&x->before, "$%u\r\n", job->key_len);
	PRINT(&x->after, "\r\n");
	x->reply_end = "\r\n";
	x->reply_len = job->value_len + snprintf(NULL, 0, "$%u\r\n\r\n", job->value_len);
	x->reply_len *= x->keys;
	if (x->keys == 1) {
		PRINT(&x->head, "*2\r\n$3\r\nGET\r\n");
	} else {
		PRINT(&x->head, "*%zu\r\n$4\r\nMGET\r\n", x->keys + 1);
		x->reply_len += snprintf(NULL, 0, "*%zu\r\n", x->keys);
	}
}

static void execute_gateway(const struct job *job)
{
	execl(beside_program("../tools/klru-memcached"), "klru-memcached", job->config.name,
	      "--socket", GATEWAY_SOCKET, NULL);
}

static struct server gateway = {
	.socket = GATEWAY_SOCKET,
	.execute = execute_gateway,
	.describe = describe_memcached,
};

static struct server memcached = {
	.socket = MEMCACHED_SOCKET,
	.execute = execute_memcached,
	.describe = describe_memcached,
};

static struct server redis = {
	.socket = REDIS_SOCKET,
	.execute = execute_redis,
	.describe = describe_redis,
};

static struct server *server;
static int connection;

static void on_alarm(int number)
{
}

static void attach(void)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	struct sigaction interrupt = { .sa_handler = on_alarm };

	/* SO_RCVTIMEO would charge every request for a timer. */
	sigaction(SIGALRM, &interrupt, NULL);
	snprintf(address.sun_path, sizeof(address.sun_path), "%s", server->socket);
	connection = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
	for (int polls = 0; connect(connection, (void *)&address, sizeof(address)); polls++) {
		if (polls == CONNECT_POLLS)
			die("%s: %m", server->socket);
		usleep(20000);
	}
}

static void kill_server(void)
{
	kill(server->pid, SIGKILL);
	waitpid(server->pid, NULL, 0);
	unlink(server->socket);
	server->pid = 0;
}

static bool start(struct server *which, const struct job *job)
{
	bool filled;

	server = which;
	filled = server->pid && job->op != BENCH_MIXED && server->job.op != BENCH_MIXED &&
		 server->job.fill == job->fill && server->job.key_len == job->key_len &&
		 server->job.value_len == job->value_len &&
		 job_value(&server->job) == job_value(job);
	if (filled) {
		kill(server->pid, SIGCONT);
	} else {
		if (server->pid)
			kill_server();
		server->job = *job;
		server->pid = fork_child();
		if (!server->pid) {
			unpin();
			server->execute(job);
			die("starting %s: %m", job->subject->name);
		}
	}
	attach();
	if (job->op == BENCH_MIXED)
		alarm(REPLY_SECONDS + (job->fill + job->warmup + job->ops) / 100);
	return filled;
}

static bool create(const struct job *job)
{
	return start(job->subject == &subject_redis ? &redis : &memcached, job);
}

static void destroy(void)
{
	alarm(0);
	close(connection);
	kill(server->pid, SIGSTOP);
	waitpid(server->pid, NULL, WUNTRACED);
}

static int gateway_cache;

static bool create_gateway(const struct job *job)
{
	struct klru_config config = job->config;

	config.flags |= KLRU_F_DEFAULT;
	gateway_cache = klru_create(&config);
	if (gateway_cache < 0)
		die("creating the gateway's cache: %s", strerror(-gateway_cache));
	return start(&gateway, job);
}

/* With these, the kernel's deferred work counts against the gateway too. */
static bool read_gateway_stats(struct klru_stats *stats)
{
	return !klru_read_stats(gateway_cache, stats);
}

/* It is not kept, as its cache would weigh on klru's other subjects. */
static void destroy_gateway(void)
{
	destroy();
	kill_server();
	klru_destroy(gateway_cache);
	close(gateway_cache);
}

static char *paste(char *at, const struct piece *piece)
{
	return piece->len ? mempcpy(at, piece->text, piece->len) : at;
}

static void converse(const struct job *job, const struct exchange *x, const char *keys)
{
	static char message[MESSAGE_MAX];
	size_t end_len = strlen(x->reply_end), received = 0;
	char *at = paste(message, &x->head);

	for (size_t i = 0; i < x->keys; i++, keys += job->key_len)
		at = paste(mempcpy(paste(at, &x->before), keys, job->key_len), &x->after);
	at = paste(at, &x->tail);
	if (send(connection, message, at - message, MSG_NOSIGNAL) != at - message)
		die("sending to %s: %m", job->subject->name);
	while (received < x->reply_len) {
		ssize_t len = recv(connection, message + received, sizeof(message) - received, 0);

		if (len <= 0)
			break;
		received += len;
	}
	if (received != x->reply_len || memcmp(message + received - end_len, x->reply_end, end_len))
		die("%s missed a key or failed: %zu bytes of reply where %zu were due",
		    job->subject->name, received, x->reply_len);
}

static void converse_all(const struct job *job, enum bench_op op, size_t together,
			 const char *keys, size_t count)
{
	struct exchange x = { .keys = together };

	server->describe(job, op, &x);
	alarm(REPLY_SECONDS + count / 100);
	for (size_t i = 0; i < count; i += together)
		converse(job, &x, keys + i * job->key_len);
	alarm(0);
}

static void fill(const struct job *job, const char *keys, size_t count)
{
	converse_all(job, BENCH_PUT, BENCH_BLOCK, keys, count);
}

static long run_blocks(const struct job *job, const char *stream, struct bench_run run)
{
	size_t count = (size_t)run.count * BENCH_BLOCK;
	bool gets = run.op == BENCH_GET || run.op == BENCH_GET_MANY;

	if (!gets && run.op != BENCH_PUT && run.op != BENCH_INCR)
		die("servers are measured for gets, puts and increments only");
	converse_all(job, run.op, run.op == BENCH_GET_MANY ? BENCH_BLOCK : 1,
		     block_keys(job, stream, run.first), count);
	return gets ? count : 0;
}

/* The mixed load's request, and then its reply, of which @parsed bytes have been dealt with. */
static struct {
	char text[BENCH_BLOCK * (MIXED_KEY_MAX + MIXED_VALUE_MAX + 64)];
	size_t parsed, received;
} wire;

#define LITERAL(at, text) ((char *)mempcpy(at, text, sizeof(text) - 1))

/* printf() would cost more than some of the server's work. */
static char *paste_number(char *at, unsigned int number)
{
	char *end = at + 1;

	for (unsigned int rest = number / 10; rest; rest /= 10)
		end++;
	for (char *digit = end; digit != at; number /= 10)
		*--digit = '0' + number % 10;
	return end;
}

static void send_wire(const char *end)
{
	if (send(connection, wire.text, end - wire.text, MSG_NOSIGNAL) != end - wire.text)
		die("sending to %s: %m", server->socket);
	wire.parsed = 0;
	wire.received = 0;
}

static void receive_more(void)
{
	ssize_t len = recv(connection, wire.text + wire.received,
			   sizeof(wire.text) - wire.received, 0);

	if (len <= 0)
		die("the reply from %s broke off", server->socket);
	wire.received += len;
}

/* Returns the next line of the reply, which must begin with one of @initials. */
static const char *next_line(const char *initials)
{
	const char *line = wire.text + wire.parsed, *end;

	while (!(end = memchr(line, '\n', wire.received - wire.parsed)))
		receive_more();
	if (!strchr(initials, *line))
		die("%s replied: %.*s", server->socket, (int)(end - line), line);
	wire.parsed = end + 1 - wire.text;
	return line;
}

/* Passes over a value, whose length ends the line that was just read. */
static void skip_value(void)
{
	const char *digit = wire.text + wire.parsed - strlen("\r\n") - 1;

	for (size_t unit = 1; *digit >= '0' && *digit <= '9'; digit--, unit *= 10)
		wire.parsed += (*digit - '0') * unit;
	wire.parsed += strlen("\r\n");
	while (wire.received < wire.parsed)
		receive_more();
}

static long get_from_memcached(const struct request *requests, size_t count)
{
	char *at = LITERAL(wire.text, "get");
	long hits;

	for (size_t i = 0; i < count; i++)
		at = mempcpy(LITERAL(at, " "), requests[i].key, requests[i].key_len);
	send_wire(LITERAL(at, "\r\n"));
	for (hits = 0; *next_line("VE") == 'V'; hits++)
		skip_value();
	return hits;
}

static void put_to_memcached(const struct request *requests, size_t count)
{
	char *at = wire.text;

	for (const struct request *r = requests; r != requests + count; r++) {
		at = mempcpy(LITERAL(at, "set "), r->key, r->key_len);
		at = paste_number(LITERAL(at, " 0 "), r->ttl_s);
		at = paste_number(LITERAL(at, " "), r->value_len);
		at = mempcpy(LITERAL(at, "\r\n"), mixed_value, r->value_len);
		at = LITERAL(at, "\r\n");
	}
	send_wire(at);
	while (count--)
		if (next_line("S")[1] != 'T')
			die("memcached did not store a value");
}

static char *paste_bulk(char *at, const char *bytes, size_t len)
{
	at = paste_number(LITERAL(at, "$"), len);
	at = mempcpy(LITERAL(at, "\r\n"), bytes, len);
	return LITERAL(at, "\r\n");
}

static long get_from_redis(const struct request *requests, size_t count)
{
	char *at = paste_number(LITERAL(wire.text, "*"), count + 1);
	long hits = 0;

	at = LITERAL(at, "\r\n$4\r\nMGET\r\n");
	for (size_t i = 0; i < count; i++)
		at = paste_bulk(at, requests[i].key, requests[i].key_len);
	send_wire(at);
	next_line("*");
	while (count--) {
		if (next_line("$")[1] != '-') {
			skip_value();
			hits++;
		}
	}
	return hits;
}

static void put_to_redis(const struct request *requests, size_t count)
{
	char *at = wire.text, ttl[16];

	for (const struct request *r = requests; r != requests + count; r++) {
		at = paste_bulk(LITERAL(at, "*4\r\n$5\r\nSETEX\r\n"), r->key, r->key_len);
		at = paste_bulk(at, ttl, paste_number(ttl, r->ttl_s) - ttl);
		at = paste_bulk(at, mixed_value, r->value_len);
	}
	send_wire(at);
	while (count--)
		next_line("+");
}

const struct subject subject_memcached = {
	.name = "memcached",
	.create = create,
	.attach = attach,
	.fill = fill,
	.run = run_blocks,
	.get_requests = get_from_memcached,
	.put_requests = put_to_memcached,
	.destroy = destroy,
};

const struct subject subject_gateway = {
	.name = "klru-memcached",
	.create = create_gateway,
	.attach = attach,
	.fill = fill,
	.run = run_blocks,
	.get_requests = get_from_memcached,
	.put_requests = put_to_memcached,
	.read_stats = read_gateway_stats,
	.destroy = destroy_gateway,
};

const struct subject subject_redis = {
	.name = "redis",
	.create = create,
	.attach = attach,
	.fill = fill,
	.run = run_blocks,
	.get_requests = get_from_redis,
	.put_requests = put_to_redis,
	.destroy = destroy,
};

// SPDX-License-Identifier: GPL-2.0
/*
 * klru replay: a trace goes once, in batches, through an anonymous cache for each
 * policy and capacity. The caches end with the process, however that ends.
 */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "replay/replay.h"

#define LOOKAHEAD	(64 * KLRU_ITEMS_MAX)	/* requests */

static void report(const struct trace_options *options, const char *message)
{
	const char *name = options->name ? options->name : "stdin";

	progress_erase();
	fputs("klru: ", stderr);
	cli_put_escaped(stderr, name, strlen(name));
	fputs(": ", stderr);
	cli_put_escaped(stderr, message, strlen(message));
	fputc('\n', stderr);
}

static int open_input(const char *path)
{
	int fd = path ? open(path, O_RDONLY | O_CLOEXEC) : STDIN_FILENO;

	if (fd < 0)
		cli_die("cannot open %s: %s", cli_quote(path).s, strerror(errno));
	return fd;
}

static bool next_request(const struct replay *replay, struct trace *trace,
			 struct trace_request *request)
{
	int ret = trace_read(trace, request);

	if (ret < 0) {
		report(&replay->options.trace, trace_error(trace));
		exit(STATUS_ERROR);
	}
	return ret;
}

static void print_seconds(const char *name, uint64_t us)
{
	if (us == TRACE_FOREVER)
		printf("\t%s=none", name);
	else
		printf("\t%s=%" PRIu64 ".%06" PRIu64, name, us / 1000000, us % 1000000);
}

/* Times, and the operations that matter only with them, are shown if an option is about them. */
static void dump(const struct replay *replay, struct trace *trace)
{
	static const char *const marks[TRACE_OPS] = {
		[TRACE_WRITE] = "\twrite", [TRACE_DELETE] = "\tdelete",
		[TRACE_EXPIRE] = "\texpire", [TRACE_FLUSH] = "\tflush",
	};
	const struct trace_options *options = &replay->options.trace;
	struct trace_request request;

	while (next_request(replay, trace, &request) && !ferror_unlocked(stdout)) {
		if (request.op >= TRACE_EXPIRE && !options->times)
			continue;
		cli_put_escaped(stdout, request.key, request.key_len);
		request.size = request.size ?: options->min_size;
		if (options->sizes && request.op < TRACE_DELETE && request.size)
			printf("\t%" PRIu64, request.size);
		else if (options->sizes && request.op < TRACE_DELETE)
			fputs("\t-", stdout);
		if (marks[request.op])
			fputs(marks[request.op], stdout);
		if (options->times)
			print_seconds("time", request.time_us);
		if (options->times && request.ttl_us)
			print_seconds("ttl", request.ttl_us);
		putchar_unlocked('\n');
	}
	replay_report_skipped(replay, stderr);
}

static void open_caches(struct replay *replay)
{
	const struct replay_options *options = &replay->options;
	struct klru_config config = options->config;

	replay->cache_count = options->capacity_count * options->policy_count;
	for (size_t i = 0; i < replay->cache_count; i++) {
		config.capacity = options->capacities[i / options->policy_count];
		config.policy = options->policies[i % options->policy_count];
		replay_cache_open(&replay->caches[i], config, options);
	}
}

static void count_read(struct replay *replay, const struct replay_request *request)
{
	struct replay_count *total = &replay->total;

	if (!total->requests++)
		replay->first_us = request->time_us;
	replay->last_us = request->time_us;
	replay->sizeless += !request->size;
	replay->over_max_value += request->size > replay->options.max_value;
	if (__builtin_add_overflow(total->weight, request->size, &total->weight))
		cli_die("request %" PRIu64 ": the sum of the sizes is over the limit of 2^64 - 1",
			total->requests);
}

static void run_batch(struct replay *replay, struct replay_request *requests, size_t count)
{
	for (struct replay_request *request = requests; request < requests + count; request++) {
		if (request->op == TRACE_FLUSH)
			continue;
		if (!request->size)
			request->size = replay_object_size(replay, &request->key);
		replay_repeats_note(&replay->repeats, request->key.hash[0]);
		if (request->op == TRACE_READ)
			count_read(replay, request);
	}
	for (size_t i = 0; i < replay->cache_count; i++)
		replay_cache_run(&replay->caches[i], requests, count);
	for (size_t i = 0; i < replay->model_count; i++)
		replay_cache_run(&replay->models[i], requests, count);
}

/* That is what a time or a serial number in the key looks like. */
static void warn_if_no_repeats(const struct replay *replay)
{
	const struct replay_repeats *repeats = &replay->repeats;
	char message[sizeof(struct cli_text) + TRACE_SOURCE_SIZE + 128];
	struct cli_text finding = cli_format("no key ever repeats");
	size_t i;

	if (repeats->found || replay->total.requests < 2)
		return;
	for (i = 0; i < replay->cache_count; i++)
		if (replay->caches[i].hits.requests)
			return;
	if (repeats->halvings)
		finding = cli_format("no key repeats in a sample of %s",
				     cli_count(repeats->used).s);
	snprintf(message, sizeof(message),
		 "%s, so no cache can help; the key was %s, and --key-column chooses another",
		 finding.s, replay->summary->sources[ROLE_KEY]);
	report(&replay->options.trace, message);
}

/* A pipe has no known length, and gets only the count. */
static uint64_t length_of(int fd)
{
	struct stat file;

	return !fstat(fd, &file) && S_ISREG(file.st_mode) ? file.st_size : 0;
}

/* The requests wait in a ring, so that a later row can tell the size of an object. */
static void run_trace(struct replay *replay, struct trace *trace, uint64_t length)
{
	size_t room = replay->options.trace.sizes ? LOOKAHEAD : KLRU_ITEMS_MAX;
	struct replay_request *ring = cli_realloc(NULL, room, sizeof(*ring));
	struct trace_request row;
	size_t count;

	for (uint64_t done = 0, read = 0;; done += count) {
		while (read - done < room && next_request(replay, trace, &row))
			ring[read++ % room] = replay_object_note(replay, &row);
		count = read - done < KLRU_ITEMS_MAX ? read - done : KLRU_ITEMS_MAX;
		if (!count)
			break;
		if (!done)
			replay_models_open(replay, ring, read);
		run_batch(replay, &ring[done % room], count);
		progress_show(trace_position(trace), length, replay->total.requests, "requests");
	}
	free(ring);
}

static void run(struct replay *replay, struct trace *trace, int fd)
{
	open_caches(replay);
	if (!isatty(fd))
		progress_start();
	run_trace(replay, trace, length_of(fd));
	progress_erase();
	replay_repeats_free(&replay->repeats);
	warn_if_no_repeats(replay);

	for (size_t i = 0; i < replay->cache_count; i++) {
		if (replay->options.config.mrc)
			replay_curve_read(replay, &replay->caches[i]);
		replay_cache_close(&replay->caches[i]);
	}
	for (size_t i = 0; i < replay->model_count; i++)
		replay_cache_close(&replay->models[i]);
	free(replay->models);
	free(replay->objects);
	replay_report(replay);
}

int cmd_replay(int argc, char **argv)
{
	struct replay replay = {};
	struct trace *trace;
	int fd;

	replay_parse(argc, argv, &replay.options);
	replay.options.trace.warn = report;
	fd = open_input(replay.options.trace.name);
	trace = trace_open(fd, &replay.options.trace);
	if (!trace)
		cli_die("out of memory");
	replay.summary = trace_summary(trace);
	if (replay.options.dump)
		dump(&replay, trace);
	else
		run(&replay, trace, fd);
	trace_close(trace);
	close(fd);
	return STATUS_DONE;
}

// SPDX-License-Identifier: GPL-2.0
/*
 * A libFuzzer target for the trace readers; "make -C tests fuzz" runs it.
 * An input is a struct choices, then a file.
 */
#include <assert.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "trace/trace.h"

/* A few bytes of ARC or of zstd can stand for millions of requests. */
#define REQUESTS_MAX	5000

#define PICK(array, choice)	((array)[(choice) % (sizeof(array) / sizeof((array)[0]))])

struct choices {
	uint8_t name, format, header, delimiter, key_column, size_column, sizes, min_size;
	uint8_t op_column, skip_invalid, time_column;
};

/* Each part of a key may be a whole line, with its quotes doubled. */
char key[4 << 20];

static void check_warning(const struct trace_options *options, const char *message)
{
	(void)options;
	assert(!strncmp(message, "line ", strlen("line ")));
}

static struct trace_options choose(const struct choices *choices)
{
	static const char *const names[] = { NULL, "a.csv", "a.lis.zst", "a.oracleGeneral.bin" };
	static const char *const columns[] = {
		NULL, "1", "2", "3", "2000", "key", "size", "clé", "1,2", "key,size", "a.b", "op",
		"host,path,query,user,agent,vhost", "1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1", ",",
	};
	static const char delimiters[] = { '\0', ',', '\t', ' ' };

	return (struct trace_options){
		.name = PICK(names, choices->name),
		.format = choices->format % TRACE_FORMATS,
		.header = choices->header % (TRACE_HEADER_ABSENT + 1),
		.delimiter = PICK(delimiters, choices->delimiter),
		.columns = {
			[ROLE_KEY] = PICK(columns, choices->key_column),
			[ROLE_SIZE] = PICK(columns, choices->size_column),
			[ROLE_OP] = PICK(columns, choices->op_column / 2),
			[ROLE_TIME] = PICK(columns, choices->time_column / 3),
		},
		.times = choices->time_column > 1,
		.timeless = choices->time_column == 1,
		.all_reads = choices->op_column == 1,
		.skip_invalid = choices->skip_invalid % 2,
		.sizes = choices->sizes % 2,
		.min_size = choices->min_size % 2,
		.warn = check_warning,
	};
}

static void read_all(struct trace *trace, size_t file_size)
{
	const struct trace_summary *summary = trace_summary(trace);
	uint64_t ops[TRACE_OPS] = {}, time_us = 0;
	struct trace_request request;
	int count, ret = 1;

	for (count = 0; count < REQUESTS_MAX && (ret = trace_read(trace, &request)) > 0; count++) {
		/* The copy has the sanitizer look at every byte of the key. */
		assert(!request.key_len == (request.op == TRACE_FLUSH));
		assert(request.key_len <= sizeof(key));
		if (request.key_len)
			memcpy(key, request.key, request.key_len);
		assert(request.op != TRACE_OTHER && request.op < TRACE_OPS);
		ops[request.op]++;
		assert(request.size <= KLRU_CAPACITY_MAX);
		assert(request.time_us >= time_us);
		time_us = request.time_us;
	}
	ops[TRACE_OTHER] = summary->ops[TRACE_OTHER];
	assert((ret < 0) == (trace_error(trace)[0] != '\0'));
	assert(!memcmp(ops, summary->ops, sizeof(ops)));
	assert(ret < 0 || (summary->format != TRACE_DETECT && summary->sources[ROLE_KEY][0]));
	/* Success means that there were requests, and that no byte was left unread. */
	assert(ret || (ops[TRACE_READ] && trace_position(trace) == file_size));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct trace_options options;
	struct choices choices;
	struct trace *trace;
	ssize_t written;
	int fd;

	if (size < sizeof(choices))
		return 0;
	memcpy(&choices, data, sizeof(choices));
	options = choose(&choices);
	size -= sizeof(choices);

	fd = memfd_create("trace", 0);
	written = pwrite(fd, data + sizeof(choices), size, 0);
	assert(written == (ssize_t)size);
	trace = trace_open(fd, &options);
	assert(trace);
	read_all(trace, size);
	trace_close(trace);
	close(fd);
	return 0;
}

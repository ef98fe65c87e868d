// SPDX-License-Identifier: GPL-2.0
/* Reads one job a line, as NAME=VALUE words, and measures each; bench/run writes them. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "driver.h"

const uint64_t bench_value[BENCH_VALUE_MAX / sizeof(uint64_t)] = { 1 };

static const struct subject *const subjects[] = {
	&subject_klru, &subject_rhashtable, &subject_locked_lru, &subject_bpf_program,
	&subject_libklru, &subject_bpf_syscall, &subject_memcached, &subject_redis,
	&subject_gateway, &subject_lmdb, &subject_kfuncs, &subject_calibration,
};

static const char *const op_names[BENCH_OPS] = {
	[BENCH_GET] = "get",
	[BENCH_PUT] = "put",
	[BENCH_READ_THROUGH] = "read-through",
	[BENCH_TIMED_PUT] = "timed-put",
	[BENCH_GET_MANY] = "get-many",
	[BENCH_INCR] = "incr",
	[BENCH_GET_MOSTLY] = "get-mostly",
	[BENCH_MIXED] = "mixed",
};

static const struct {
	const char *name;
	size_t offset;
} numbers[] = {
	{ "threads", offsetof(struct job, threads) },
	{ "capacity", offsetof(struct job, capacity) },
	{ "megabytes", offsetof(struct job, megabytes) },
	{ "key_len", offsetof(struct job, key_len) },
	{ "value_len", offsetof(struct job, value_len) },
	{ "fill", offsetof(struct job, fill) },
	{ "universe", offsetof(struct job, universe) },
	{ "warmup", offsetof(struct job, warmup) },
	{ "ops", offsetof(struct job, ops) },
	{ "seed", offsetof(struct job, seed) },
	{ "local_lists", offsetof(struct job, local_lists) },
	{ "shards", offsetof(struct job, config.shards) },
	{ "batch", offsetof(struct job, config.batch) },
	{ "filter", offsetof(struct job, config.filter) },
};

/* Words without a value, which change klru's settings. */
static bool set_feature(struct klru_config *config, const char *name)
{
	if (!strcmp(name, "defaults"))
		config->flags |= KLRU_F_DEFAULT;
	else if (!strcmp(name, "fixed"))
		config->flags |= KLRU_F_FIXED;
	else if (!strcmp(name, "pool"))
		config->flags |= KLRU_F_POOL;
	else if (!strcmp(name, "fast-hash"))
		config->flags |= KLRU_F_FAST_HASH;
	else if (!strcmp(name, "mapped"))
		config->flags |= KLRU_F_MAPPED;
	else if (!strcmp(name, "adaptive"))
		config->policy = KLRU_POLICY_ADAPTIVE;
	else if (!strcmp(name, "curve"))
		config->mrc = KLRU_MRC_LIVE;
	else
		return false;
	return true;
}

static bool set_number(struct job *job, size_t offset, const char *text)
{
	unsigned long number;
	char *end;

	errno = 0;
	number = strtoul(text, &end, 10);
	*(uint32_t *)((char *)job + offset) = number;
	return !errno && end != text && !*end && number <= UINT32_MAX;
}

static bool set_field(struct job *job, const char *name, const char *value)
{
	for (size_t i = 0; i < ARRAY_SIZE(numbers); i++)
		if (!strcmp(name, numbers[i].name))
			return set_number(job, numbers[i].offset, value);
	for (size_t i = 0; i < ARRAY_SIZE(subjects); i++) {
		if (!strcmp(name, "subject") && !strcmp(value, subjects[i]->name)) {
			job->subject = subjects[i];
			return true;
		}
	}
	for (int op = 0; op < BENCH_OPS; op++) {
		if (!strcmp(name, "op") && !strcmp(value, op_names[op])) {
			job->op = op;
			return true;
		}
	}
	return false;
}

static void parse_job(struct job *job, char *line)
{
	*job = (struct job) { .config.name = BENCH_CACHE };
	for (char *value = strtok(line, "\n "); value; value = strtok(NULL, "\n ")) {
		const char *name = strsep(&value, "=");

		if (value ? !set_field(job, name, value) : !set_feature(&job->config, name))
			die("'%s' is unknown or has a bad value", name);
	}
	if (!job->subject || !job->threads || job->ops % BENCH_BLOCK)
		die("a job needs a subject, threads, and ops in multiples of %d", BENCH_BLOCK);
	if (job->key_len != BENCH_SHORT_KEY && job->key_len != BENCH_LONG_KEY)
		die("keys have %d or %d bytes", BENCH_SHORT_KEY, BENCH_LONG_KEY);
	if (job->value_len < sizeof(uint64_t) || job->value_len > BENCH_VALUE_MAX)
		die("values have 8 to %d bytes", BENCH_VALUE_MAX);
	job->config.capacity = job->capacity;
	job->config.max_bytes = (uint64_t)job->megabytes << 20;
	if (job->config.flags & KLRU_F_FIXED) {
		job->config.max_key = job->key_len;
		job->config.max_value = job->value_len;
	}
}

int main(void)
{
	char line[512];
	struct job job;

	system_init();
	while (fgets(line, sizeof(line), stdin)) {
		parse_job(&job, line);
		measure(&job);
	}
	return 0;
}

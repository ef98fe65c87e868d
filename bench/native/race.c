// SPDX-License-Identifier: GPL-2.0
/*
 * One workload, which some subjects do in turns, on 1, 2, 4 and up to all of the CPUs that
 * this process may use. bench/suite/native.py gives the arguments and reads the lines.
 */
#include <math.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "macros.h"
#include "native.h"

#define SUBJECTS_MAX	8
#define DRAWS_MAX	(1UL << 25)
#define USAGE		"usage: race CAPACITY KEY_LEN VALUE_LEN FILL UNIVERSE WARMUP OPS ROUNDS " \
			"SUBJECT:OP..."

enum { CAPACITY = 1, KEY_LEN, VALUE_LEN, FILL, UNIVERSE, WARMUP, OPS, ROUNDS, FIRST_SUBJECT };

static const char *const op_names[] = {
	[NATIVE_GET] = "get",
	[NATIVE_READ_THROUGH] = "read-through",
	[NATIVE_PUT] = "put",
	[NATIVE_PUT_NEW] = "put-new",
	[NATIVE_INCR] = "incr",
	[NATIVE_MIXED] = "mixed",
	[NATIVE_GET_MANY] = "get-many",
	[NATIVE_PACKET] = "packet",
};

struct entrant {
	const struct native_subject *subject;
	enum native_op op;
	void *cache;
};

/* One entrant's turn. The threads write only the atomic fields, and not while they are timed. */
static struct turn {
	struct entrant *entrant;
	const struct native_job *job;
	enum native_op op;
	int cpus;
	__u64 from;
	__u64 ops;
	atomic_int ready;
	atomic_ulong start;
	atomic_ulong end;
	atomic_ulong hits;
} turn __attribute__((aligned(64)));

static cpu_set_t allowed;

static void *take_part(void *index)
{
	struct entrant *e = turn.entrant;
	__u64 from = turn.from + (long)index * turn.ops, hits;

	stand_in_enter((int)(long)index);
	if (!e->cache)
		e->cache = e->subject->create(turn.job);
	if (++turn.ready == turn.cpus)
		turn.start = host_ns();
	while (!turn.start)
		__builtin_ia32_pause();
	hits = e->subject->run(e->cache, turn.job, turn.op, from, from + turn.ops);
	turn.end = host_ns();
	turn.hits += hits;
	stand_in_leave();
	return NULL;
}

/* Have each of so many @cpus do @ops operations. */
static void take_turn(struct entrant *e, const struct native_job *job, enum native_op op, int cpus,
		      __u64 from, __u64 ops)
{
	pthread_t threads[NATIVE_CPUS_MAX];
	int cpu = -1;

	turn = (struct turn) { .entrant = e, .job = job, .op = op, .cpus = cpus, .from = from,
			       .ops = ops };
	for (long i = 0; i < cpus; i++) {
		pthread_attr_t attr;
		cpu_set_t one;

		do
			cpu++;
		while (!CPU_ISSET(cpu, &allowed));
		CPU_ZERO(&one);
		CPU_SET(cpu, &one);
		if (pthread_attr_init(&attr) ||
		    pthread_attr_setaffinity_np(&attr, sizeof(one), &one) ||
		    pthread_create(&threads[i], &attr, take_part, (void *)i))
			host_die("cannot start a thread");
		pthread_attr_destroy(&attr);
	}
	for (int i = 0; i < cpus; i++)
		pthread_join(threads[i], NULL);
}

static __u32 *new_ranks(struct native_job *job, __u64 count)
{
	__u32 *ranks;

	for (job->mask = 0; job->mask + 1 < count;)
		job->mask = 2 * job->mask + 1;
	ranks = host_map((job->mask + 1) * sizeof(*ranks));
	job->ranks = ranks;
	return ranks;
}

/* The first keys, once each, in an order that has nothing to do with their popularity. */
static void shuffle(struct native_job *job, __u64 keys)
{
	__u32 *ranks = new_ranks(job, keys);

	for (__u64 i = 0; i < keys; i++)
		ranks[i] = i * 2654435761U % keys;
}

/* Zipf's law with exponent 0.99, by the inverse of its integral. */
static void draw(struct native_job *job, __u64 keys, __u64 count)
{
	__u32 *ranks = new_ranks(job, count < DRAWS_MAX ? count : DRAWS_MAX);
	double span = pow((double)keys + 1, 0.01) - 1;

	for (__u64 i = 0; keys > 1 && i <= job->mask; i++)
		ranks[i] = (__u32)(pow(1 + drand48() * span, 100) - 1);
}

static struct entrant enter(char *word)
{
	const struct native_subject *lists[] = { native_klru, native_maps, native_locked,
						 native_programs, native_resizable };
	const char *name = strsep(&word, ":");
	size_t op = 0;

	while (!word || strcmp(word, op_names[op]) != 0)
		if (++op == ARRAY_SIZE(op_names))
			host_die(USAGE);
	for (size_t i = 0; i < ARRAY_SIZE(lists); i++)
		for (const struct native_subject *s = lists[i]; s && s->name; s++)
			if (!strcmp(s->name, name))
				return (struct entrant) { .subject = s, .op = op };
	host_die("there is no such subject");
}

int main(int argc, char **argv)
{
	int count = argc - FIRST_SUBJECT, most;
	struct entrant entrants[SUBJECTS_MAX];
	struct native_job job, fill;
	__u64 n[FIRST_SUBJECT], from;

	if (count < 1 || count > SUBJECTS_MAX)
		host_die(USAGE);
	for (int i = CAPACITY; i < FIRST_SUBJECT; i++)
		n[i] = strtoull(argv[i], NULL, 10);
	if (n[KEY_LEN] < 8 || n[KEY_LEN] > NATIVE_KEY_MAX || n[VALUE_LEN] < 8 ||
	    n[VALUE_LEN] > NATIVE_VALUE_MAX)
		host_die("keys have 8 to 64 bytes, and values 8 to 2,000");
	if (sched_getaffinity(0, sizeof(allowed), &allowed))
		host_die("there are more than 1,024 CPUs");
	most = CPU_COUNT(&allowed);
	stand_in_boot(most);

	for (int i = 0; i < count; i++)
		entrants[i] = enter(argv[FIRST_SUBJECT + i]);
	job = (struct native_job) { .capacity = n[CAPACITY], .key_len = n[KEY_LEN],
				    .value_len = n[VALUE_LEN],
				    .mixed = entrants->op == NATIVE_MIXED };
	fill = job;
	shuffle(&fill, n[FILL]);
	draw(&job, n[UNIVERSE], n[WARMUP] + n[OPS] * n[ROUNDS] * 2 * most);
	for (struct entrant *e = entrants; e < entrants + count; e++) {
		take_turn(e, &fill, NATIVE_PUT, 1, 0, n[FILL]);
		take_turn(e, &job, e->op, 1, 0, n[WARMUP]);
	}
	from = n[WARMUP];
	for (int cpus = 1; cpus <= most; cpus = cpus < most && 2 * cpus > most ? most : 2 * cpus)
		for (__u64 round = 0; round < n[ROUNDS]; round++, from += cpus * n[OPS])
			for (int i = 0; i < count; i++) {
				take_turn(&entrants[i], &job, entrants[i].op, cpus, from, n[OPS]);
				printf("{\"entrant\": %d, \"threads\": %d, ", i, cpus);
				printf("\"ns\": %lu, \"hits\": %lu}\n", turn.end - turn.start,
				       turn.hits);
			}
	return 0;
}

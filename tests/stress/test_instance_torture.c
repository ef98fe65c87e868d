// SPDX-License-Identifier: GPL-2.0
/*
 * The torture of what a module cannot reach: instances, and caches that a cgroup pays for.
 * Each key has one writer, who must read back its last value. The others must read a whole one.
 */
#include <inttypes.h>
#include <stdatomic.h>

#include "lib/cgroup.h"
#include "lib/instance.h"

#define WORKERS		4
#define KEYS		256
#define VALUE_MAX	20000
#define POOL_VALUE	2000
#define HOUR_MS		3600000
/* What a writer knows of a key, if not its version. */
#define UNKNOWN		0
#define ABSENT		1

/* Entries with a TTL outgrow the slots of this pool. */
static const struct klru_config kinds[] = {
	{ .name = "plain", .max_bytes = 64 * MIB, .max_value = VALUE_MAX, .shards = 2 },
	{ .name = "mapped", .max_bytes = 64 * MIB, .max_value = VALUE_MAX, .shards = 2,
	  .flags = KLRU_F_MAPPED, .map_bytes = 128 * KIB },
	{ .name = "pool", .capacity = KEYS, .max_key = 8, .max_value = POOL_VALUE, .shards = 1,
	  .flags = KLRU_F_POOL },
	{ .name = "kept", .max_bytes = 64 * MIB, .max_value = VALUE_MAX, .shards = 2,
	  .no_reclaim = 1 },
};

static const char *const instances[] = { "a", "b" };
/* No instance ends or reaches its ceiling, so that no call fails and no_reclaim holds. */
static bool roomy;
static _Atomic uint64_t values_checked, ends_met, ceilings_met;

/**
 * struct visit - a worker's use of one cache
 * @worker: whose
 * @kind: the cache's settings
 * @fd: its descriptor
 * @salt: tells the values of this instance from those of others
 * @versions: for each of the worker's own keys, the last that it stored
 * @map: its mapping, or NULL
 * @value: room for one
 */
struct visit {
	struct worker *worker;
	const struct klru_config *kind;
	int fd;
	uint64_t salt;
	uint64_t versions[KEYS];
	struct klru_map *map;
	uint64_t value[VALUE_MAX / sizeof(uint64_t)];
};

static uint32_t below(uint64_t *random, uint32_t limit)
{
	return next_random(random) % limit;
}

static int store(struct visit *v, uint64_t key)
{
	uint64_t *random = &v->worker->random, version = next_random(random) | 2;
	size_t most = below(random, 2) ? v->kind->max_value : 200;
	size_t len = 16 + below(random, most - 16) / 8 * 8;
	int err;

	seal_value(v->value, len, key + v->salt, version);
	err = klru_put_ttl(v->fd, &key, sizeof(key), v->value, len, below(random, 2) * HOUR_MS);
	if (!err)
		v->versions[key] = version;
	return err;
}

static int fetch(struct visit *v, uint64_t key)
{
	int len = v->map ? klru_map_get(v->map, &key, sizeof(key), v->value, sizeof(v->value)) :
			   klru_get(v->fd, &key, sizeof(key), v->value, sizeof(v->value));

	if (len == -ENOENT && roomy && v->kind->no_reclaim)
		check(v->versions[key] == UNKNOWN || v->versions[key] == ABSENT);
	if (len < 0)
		return len;
	check_sealed(v->value, len, key + v->salt);
	if (v->versions[key] != UNKNOWN)
		check_eq(v->value[1], v->versions[key]);
	values_checked++;
	return 0;
}

static int operate(struct visit *v)
{
	uint64_t *random = &v->worker->random, key = below(random, KEYS);
	uint64_t own = key - key % WORKERS + v->worker->index;
	struct klru_item item;
	int err;

	switch (below(random, 10)) {
	case 0:
		err = del(v->fd, own);
		v->versions[own] = ABSENT;
		return err;
	case 1:
		/* This moves an entry that has no timer yet. */
		klru_prep_delete(&item, &key, sizeof(key));
		item.flags = KLRU_PUT_TTL;
		item.ttl_ms = HOUR_MS;
		return call(v->fd, KLRU_IOC_TOUCH, &item);
	case 2 ... 5:
		return store(v, own);
	default:
		return fetch(v, below(random, 2) ? own : key);
	}
}

static int open_or_create(const char *instance, const struct klru_config *kind)
{
	struct klru_config config = *kind;
	int fd = try_open_instance(instance);

	if (fd >= 0)
		fd = attach_on_device(fd, kind->name);
	if (fd != -ENOENT)
		return fd;
	fd = try_open_instance(instance);
	return fd < 0 ? fd : create_on_device(fd, &config);
}

static int check_expected(int err)
{
	if (err != -ENOENT && (roomy || (err != -EIDRM && err != -EDQUOT)))
		check_ok(err);
	return err;
}

static void visit(struct worker *w, unsigned int instance, const struct klru_config *kind)
{
	struct visit v = { w, kind, open_or_create(instances[instance], kind), instance * KEYS };
	struct klru_stats s = {};
	int err = 0;

	context("%s in %s", kind->name, instances[instance]);
	if (!roomy && (v.fd == -ENODEV || v.fd == -EEXIST || v.fd == -EDQUOT || v.fd == -ENOMEM)) {
		sleep_ms(5);
		return;
	}
	check_ok(v.fd);
	if (kind->flags & KLRU_F_MAPPED)
		err = check_expected(klru_map_open(v.fd, &v.map));
	for (int n = 0; n < 150 && err != -EIDRM && working(); n++)
		err = check_expected(operate(&v));
	ends_met += err == -EIDRM;
	ceilings_met += !call(v.fd, KLRU_IOC_STATS, &s) && s.reclaimed;
	if (v.map)
		klru_map_close(v.map);
	close(v.fd);
}

static void work(struct worker *w)
{
	while (working())
		visit(w, roomy ? 0 : below(&w->random, ARRAY_SIZE(instances)),
		      &kinds[below(&w->random, ARRAY_SIZE(kinds))]);
}

static void let_workers_read(void)
{
	uint64_t goal = values_checked + 50;

	wait_until(values_checked >= goal || !working());
}

static void check_caches_of(const char *instance)
{
	int device = open_instance(instance);
	struct klru_name name = {};

	while (!klru_next_cache(device, &name)) {
		int fd = check_ok(attach_on_device(open_instance(instance), name.name));

		check_totals(fd);
		check_ok(klru_destroy(fd));
		close(fd);
	}
	wait_until(!info_of(device).memory_bytes);
}

TEST(values_stay_right_in_full_instances_that_are_tuned_and_destroyed)
{
	uint64_t random = 0, round, before;
	int bystander;

	roomy = false;
	make_instance("bystander", MIB);
	bystander = create_within("bystander", .name = "plain", .max_bytes = MIB);
	fill_bytes(bystander, 0, KEYS, POOL_VALUE);
	before = fingerprint(bystander);
	make_instance("a", MIB);
	make_instance("b", 2 * MIB);

	start_workers(WORKERS, work, -1);
	for (round = 0; working(); round++) {
		struct klru_instance_config config = { .max_memory = MIB + below(&random, MIB) };

		if (round >= scaled(9, 300) && ends_met && ceilings_met)
			break;
		check_le(round, 1000);
		snprintf(config.name, sizeof(config.name), "%s",
			 instances[round % ARRAY_SIZE(instances)]);
		let_workers_read();
		check_ok(manage_instance(KLRU_IOC_INSTANCE_TUNE, &config));
		if (round % 3 == 2) {
			check_ok(manage_instance(KLRU_IOC_INSTANCE_DESTROY, &config));
			check_ok(manage_instance(KLRU_IOC_INSTANCE_CREATE, &config));
		}
	}
	stop_workers();
	note("%" PRIu64 " rounds, %" PRIu64 " values checked", round, (uint64_t)values_checked);
	check_caches_of("a");
	check_caches_of("b");
	check_eq(fingerprint(bystander), before);
}

/* Under memory.high, writers evict in spite of no_reclaim. So that cache has another payer. */
static const char *const payers[] = { "squeezed", "spared" };

static void attach_as(int payer)
{
	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++)
		if ((int)kinds[i].no_reclaim == payer)
			check_ok(open_or_create("a", &kinds[i]));
}

static void start_payers(bool again)
{
	for (size_t i = 0; i < ARRAY_SIZE(payers); i++) {
		if (again)
			remove_cgroup(payers[i]);
		make_cgroup(payers[i], 128 * MIB);
		run_child_in(payers[i], attach_as, i);
	}
}

TEST(values_stay_right_while_the_payer_is_removed_and_made_again)
{
	int fds[ARRAY_SIZE(kinds)], kept;

	roomy = true;
	values_checked = 0;
	make_instance("a", 256 * MIB);
	start_payers(false);
	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++)
		fds[i] = check_ok(open_or_create("a", &kinds[i]));
	/* No worker uses these keys, so only a move or reclaim can touch them. */
	kept = fds[ARRAY_SIZE(kinds) - 1];
	fill_bytes(kept, KEYS, 2 * KEYS, POOL_VALUE);
	fill_bytes(fds[0], KEYS, 2 * KEYS, POOL_VALUE);

	start_workers(WORKERS, work, -1);
	for (uint64_t round = 0; round < scaled(2, 200) && working(); round++) {
		start_payers(true);
		/* In the other rounds, the heir is removed before or during the move. */
		if (round % 2 == 0)
			continue;
		for (size_t i = 0; i < ARRAY_SIZE(kinds); i++)
			wait_until(is_paid_by(fds[i], payers[kinds[i].no_reclaim]));
		squeeze_cgroup(payers[0]);
		run_shrinkers();
		let_workers_read();
	}
	stop_workers();
	note("%" PRIu64 " values checked", (uint64_t)values_checked);
	check_ge(stats(fds[0]).reclaimed, 1);
	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++) {
		/* A tune waits for the move. */
		check_ok(tune(fds[i], KLRU_SET_BATCH));
		check_totals(fds[i]);
	}
	check_eq(count_present(kept, KEYS, 2 * KEYS), KEYS);
}

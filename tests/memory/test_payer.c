// SPDX-License-Identifier: GPL-2.0
/* A service is restarted, so its cgroup is removed and made again. The new one pays. */
#include "lib/cgroup.h"

#define HOUR_MS	3600000

static size_t value_bytes;
static struct klru_config config;

/* The debug and KCSAN kernels are slow, and are there for their reports. */
static int64_t sized(int megabytes)
{
	return megabytes * MIB / (is_sanitized() || exists(DEBUGFS "/kcsan") ? 4 : 1);
}

static uint64_t keys_in(int megabytes)
{
	return sized(megabytes) / value_bytes;
}

static void start(int megabytes)
{
	int fd = check_ok(klru_create(&config));
	char *value = malloc(value_bytes);

	for (uint64_t key = 0; key < keys_in(megabytes); key++) {
		seal_value(value, value_bytes, key, 1);
		check_ok(klru_put_ttl(fd, &key, sizeof(key), value, value_bytes,
				      key % 2 * HOUR_MS));
	}
	free(value);
}

static void run_and_stop(size_t bytes, int megabytes, uint32_t flags)
{
	value_bytes = bytes;
	config = (struct klru_config) { .name = "own", .max_bytes = sized(flags ? 24 : 160),
					.flags = KLRU_F_DEFAULT | flags, .max_key = 8,
					.max_value = bytes };
	make_cgroup("service", sized(48));
	run_child_in("service", start, megabytes);
	remove_cgroup("service");
}

static void only_attach(int unused)
{
	attach("own");
}

static void overfill(int fd)
{
	fill_bytes(fd, keys_in(1000), keys_in(1100), value_bytes);
}

static void put_a_few(int fd)
{
	fill_bytes(fd, keys_in(1000), keys_in(1001), value_bytes);
}

static int observe(void)
{
	return check_ok(klru_observe("own"));
}

static bool pays(const char *cgroup)
{
	struct klru_origin origin = {};
	int fd = observe();

	check_ok(call(fd, KLRU_IOC_ORIGIN, &origin));
	close(fd);
	return !strcmp(origin.cgroup + 1, cgroup) && !(origin.flags & KLRU_ORIGIN_CGROUP_REMOVED);
}

/* A tune waits for the move. */
static void wait_for_move(int fd, const char *cgroup)
{
	wait_until(pays(cgroup));
	check_ok(tune(fd, KLRU_SET_BATCH));
}

static void check_whole(int fd, uint64_t first, uint64_t end)
{
	char *value = malloc(value_bytes);

	for (uint64_t key = first; key < end; key++) {
		check_eq(klru_get(fd, &key, sizeof(key), value, value_bytes), value_bytes);
		check_sealed(value, value_bytes, key);
		check_eq(!!item_at(fd, key).ttl_ms, key % 2);
	}
	free(value);
	check_totals(fd);
}

TEST(the_new_cgroup_pays_for_all_entries_and_none_is_lost)
{
	static const struct {
		size_t bytes;
		uint32_t flags;
	} kinds[] = { { 600 }, { 100000 }, { 3000, KLRU_F_POOL }, { 1000, KLRU_F_MAPPED } };

	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++) {
		int fd;

		context("values of %zu bytes", kinds[i].bytes);
		run_and_stop(kinds[i].bytes, 12, kinds[i].flags);
		make_cgroup("service", sized(48));
		run_child_in("service", only_attach, 0);
		fd = attach("own");
		wait_for_move(fd, "service");
		check_ge(cgroup_bytes("service"), stats(fd).held_bytes * 7 / 8);
		check_whole(fd, 0, keys_in(12));
		destroy_named_caches();
		remove_cgroup("service");
	}
}

TEST(its_limit_binds_even_on_a_descriptor_that_outlived_the_old_one)
{
	int fd;

	run_and_stop(3000, 20, 0);
	fd = attach("own");
	make_cgroup("service", sized(48));
	run_child_in("service", overfill, fd);
	wait_for_move(fd, "service");
	check_le(stats(fd).held_bytes, sized(50));
	check_eq(count_present(fd, keys_in(1080), keys_in(1100)), keys_in(1100) - keys_in(1080));
	check_eq(cgroup_field("service", "memory.events", "oom_kill"), 0);
}

TEST(a_lower_limit_takes_the_oldest_entries)
{
	int fd;

	run_and_stop(3000, 36, 0);
	make_cgroup("service", sized(24));
	run_child_in("service", only_attach, 0);
	fd = attach("own");
	wait_for_move(fd, "service");
	check_le(stats(fd).held_bytes, sized(24));
	check_whole(fd, keys_in(22), keys_in(36));
}

TEST(another_cgroup_inherits_only_by_growing_a_cache_that_it_can_hold)
{
	int fd;

	run_and_stop(3000, 20, 0);
	fd = attach("own");
	make_cgroup("reader", NO_LIMIT);
	run_child_in("reader", only_attach, 0);
	make_cgroup("job", sized(16));
	run_child_in("job", put_a_few, fd);
	check_ok(klru_clear(fd));
	check(!pays("reader") && !pays("job"));

	make_cgroup("container", sized(32));
	run_child_in("container", overfill, fd);
	wait_for_move(fd, "container");
	make_cgroup("service", sized(48));
	run_child_in("service", only_attach, 0);
	check_ok(klru_clear(fd));
	check(pays("container"));
	run_child_in("service", overfill, fd);
	wait_for_move(fd, "service");
}

static void put_more(int fd)
{
	fill_bytes(fd, keys_in(1001), keys_in(1002), value_bytes);
}

static void attach_as_stranger(int unused)
{
	become(1001, 1001);
	attach("own");
}

TEST(neither_a_stranger_nor_a_small_job_at_the_first_path_takes_a_cache)
{
	int fd;

	run_and_stop(3000, 20, 0);
	open_device_to_all();
	fd = attach("own");
	check_ok(tune(fd, KLRU_SET_MODE, .mode = 0777));
	make_cgroup("service", sized(8));
	run_child_in("service", attach_as_stranger, 0);
	make_cgroup("container", NO_LIMIT);
	run_child_in("container", put_a_few, fd);
	wait_for_move(fd, "container");
	run_child_in("service", put_more, fd);
	sleep_ms(200);
	wait_for_move(fd, "container");
	check_whole(fd, 0, keys_in(20));
}

// SPDX-License-Identifier: GPL-2.0
/* The module's ceilings, and the cgroup that pays. */
#include "lib/cgroup.h"

#define VALUE_BYTES	(60 * KIB)

TEST(the_default_ceiling_is_three_quarters_of_the_memory)
{
	int64_t total = read_field("/proc/meminfo", "MemTotal:") * KIB;

	check_le(llabs((int64_t)info().memory_ceiling - total / 4 * 3), total / 100);
}

TEST(parameters_are_taken_at_load_and_bad_ones_refused)
{
	reload_module("max_memory=3M max_caches=5 max_user_caches=4");
	check_eq(info().memory_ceiling, 3 * MIB);
	check_eq(info().max_caches, 5);
	check_eq(info().max_user_caches, 4);
	unload_module();
	check_eq(load_module("max_memory=lots"), -EINVAL);
}

TEST(the_number_of_caches_is_limited_even_for_root)
{
	int fd = create(.name = "a", .capacity = 1);

	change_setting(PARAMETERS "max_caches", "2");
	create(.capacity = 1);
	check_eq(try_create(.capacity = 1), -ENOSPC);
	check_eq(try_create(.name = "b", .capacity = 1), -ENOSPC);
	check_ok(klru_destroy(fd));
	create(.name = "b", .capacity = 1);
}

/* Such a put may evict before it gives up, but must leave the cache in working order. */
static void check_never_fits(int fd, int error)
{
	fill_bytes(fd, 0, 4, 1000);
	check_eq(put_bytes(fd, 4, MIB), error);
	check_eq(stats(fd).failed_ceiling, error == -EDQUOT);
	check_eq(stats(fd).failed_memory, error == -ENOMEM);
	check(!has(fd, 4));
	check_ok(put_bytes(fd, 4, 1000));
	check_totals(fd);
}

TEST(a_value_larger_than_the_ceiling_gets_edquot)
{
	int fd = create(.max_bytes = 64 * MIB);

	change_setting(PARAMETERS "max_memory", "1M");
	check_never_fits(fd, -EDQUOT);
	check_le(info().memory_bytes, MIB);
}

TEST(the_ceiling_covers_pools_histories_and_queues)
{
	int fd = create(.capacity = 8, .policy = KLRU_POLICY_LRU_K);

	change_setting(PARAMETERS "max_memory", "4M");
	check_eq(try_create(.capacity = 1000, .flags = KLRU_F_POOL, .max_key = 8,
			    .max_value = VALUE_BYTES), -EDQUOT);
	check_eq(try_create(.capacity = KLRU_CAPACITY_MAX, .flags = KLRU_F_POOL, .max_key = 8),
		 -EDQUOT);
	check_eq(tune(fd, KLRU_SET_HISTORY, .history = KLRU_HISTORY_MAX), -EDQUOT);
	check_eq(subscribe(fd, .queue_bytes = KLRU_QUEUE_MAX), -EDQUOT);
	wait_until(!subscribe(fd));
}

TEST(a_huge_capacity_reserves_only_a_bounded_amount_ahead)
{
	for_each_policy(policy) {
		int fd = create(.capacity = KLRU_CAPACITY_MAX, .policy = policy, .filter = 1,
				.mrc = KLRU_MRC_LIVE, .history = policy == KLRU_POLICY_LRU_K);

		context("%s", klru_policy_name(policy));
		check_le(stats(fd).overhead_bytes, 16 * MIB);
	}
}

static uint64_t kernel_bytes(const char *name)
{
	return cgroup_field(name, "memory.stat", "kernel");
}

static void create_as_the_creator(int megabytes)
{
	enter_cgroup("creator");
	create(.name = "paid", .max_bytes = megabytes * MIB, .no_reclaim = 1);
}

static void fill_as_the_writer(int megabytes)
{
	int fd;

	enter_cgroup("writer");
	fd = attach("paid");
	fill_bytes(fd, 0, megabytes * MIB / VALUE_BYTES, VALUE_BYTES);
	fill_bytes(fd, 1 << 20, (1 << 20) + 500, 4000);
}

TEST(the_creator_pays_and_writers_leave_no_dying_cgroups)
{
	uint64_t kills = oom_kills(), megabytes = scaled(16, 128);
	uint64_t dying = read_field(CGROUPS "/cgroup.stat", "nr_dying_descendants");

	make_cgroup("creator", NO_LIMIT);
	run_child(create_as_the_creator, megabytes);
	for (uint64_t round = 0; round < scaled(4, 100); round++) {
		make_cgroup("writer", scaled(4, 32) * MIB);
		run_child(fill_as_the_writer, megabytes);
		check_le(kernel_bytes("writer"), MIB);
		remove_cgroup("writer");
	}
	check_ge(kernel_bytes("creator"), megabytes * MIB * 9 / 10);
	check_eq(oom_kills(), kills);
	repeat_until(read_field(CGROUPS "/cgroup.stat", "nr_dying_descendants") <= dying + 1)
		write_text("/proc/sys/vm/drop_caches", "3");
	check_ge(stats(attach("paid")).bytes, megabytes * MIB * 9 / 10);
	destroy_named_caches();
	wait_until(kernel_bytes("creator") < MIB);
}

TEST(a_value_larger_than_the_creators_limit_gets_enomem_and_nobody_is_killed)
{
	uint64_t kills = oom_kills();

	make_cgroup("creator", NO_LIMIT);
	run_child(create_as_the_creator, 64);
	set_cgroup("creator", "memory.max", MIB);
	check_never_fits(attach("paid"), -ENOMEM);
	check_eq(oom_kills(), kills);
}

TEST(a_value_that_the_creators_limit_could_never_hold_costs_no_entry)
{
	static char value[8 * MIB];
	int fd;

	make_cgroup("creator", NO_LIMIT);
	run_child(create_as_the_creator, 64);
	set_cgroup("creator", "memory.max", sizeof(value));
	fd = attach("paid");
	fill_bytes(fd, 0, 200, 4000);
	check_eq(klru_put(fd, "large", 5, value, sizeof(value)), -ENOMEM);
	check_eq(stats(fd).entries, 200);
}

static void subscribe_as_the_reader(int fd)
{
	enter_cgroup("reader");
	check_eq(subscribe(fd, .queue_bytes = KLRU_QUEUE_MAX), -ENOMEM);
	check_ok(subscribe(fd, .queue_bytes = 2 * MIB));
	check_ge(cgroup_bytes("reader"), 2 * MIB);
}

TEST(a_subscriber_pays_for_its_own_queue)
{
	make_cgroup("reader", 8 * MIB);
	run_child(subscribe_as_the_reader, create(.capacity = 1));
}

// SPDX-License-Identifier: GPL-2.0
/* Instances: their devices, their names and limits, and their end. */
#include <sys/stat.h>

#include "lib/instance.h"

#define VALUE_BYTES	1000

static uint64_t keys_in(uint64_t bytes)
{
	return bytes / VALUE_BYTES;
}

static int attach_within(const char *instance, const char *name)
{
	return attach_on_device(open_instance(instance), name);
}

TEST(one_name_is_another_cache_in_each_instance)
{
	int host = create(.name = "pages", .capacity = 8), a, b;
	struct klru_name name = {};

	make_instance("a", 0);
	make_instance("b", 0);
	check_eq(attach_within("a", "pages"), -ENOENT);
	a = create_within("a", .name = "pages", .capacity = 8);
	check_eq(call(open_instance("b"), KLRU_IOC_SURVEY, &name), -ENOENT);
	check_eq(info_of(open_instance("b")).caches, 0);
	check_eq(info_of(open_instance("b")).memory_bytes, 0);
	b = create_within("b", .name = "pages", .capacity = 8);
	check_ok(put_number(host, 1, 10));
	check_ok(put_number(a, 1, 11));
	check_eq(get(b, 1), -ENOENT);
	check_eq(number_at(attach_within("a", "pages"), 1), 11);
	check_eq(number_at(attach("pages"), 1), 10);
	check_eq(info().caches, 1);
	check_eq(read_field(DEBUGFS "/klru-a/pages/stats", "entries"), 1);
	check_eq(read_field(DEBUGFS "/klru-b/pages/stats", "entries"), 0);
}

TEST(instances_are_listed_in_order_with_their_limits)
{
	struct klru_instance_config next = {};

	check_ok(manage(CREATE, .name = "web", .max_memory = 8 * MIB, .max_caches = 3));
	check_ok(manage(CREATE, .name = "api"));
	create_within("web", .capacity = 1);
	check_ok(manage_instance(KLRU_IOC_INSTANCE_NEXT, &next));
	check(!strcmp(next.name, "api"));
	check_eq(next.max_memory, info().memory_ceiling / 4);
	check_eq(next.max_caches, KLRU_INSTANCE_CACHES_DEFAULT);
	check_ok(manage(TUNE, .name = "web", .max_caches = 1));
	check_ok(manage_instance(KLRU_IOC_INSTANCE_NEXT, &next));
	check(!strcmp(next.name, "web"));
	check_eq(next.max_memory, 8 * MIB);
	check_eq(next.caches, 1);
	check_ge(next.memory_bytes, 1);
	check_eq(manage_instance(KLRU_IOC_INSTANCE_NEXT, &next), -ENOENT);
	check_eq(try_create_on(open_instance("web"), .capacity = 1), -ENOSPC);
	create_within("api", .capacity = 1);
}

TEST(a_bad_request_says_why)
{
	static const struct klru_instance_config bad[] = {
		{}, { "a/b" }, { ".." }, { "small", .max_memory = MIB - 1 },
		{ "large", .max_memory = UINT64_MAX }, { { [0 ... KLRU_NAME_MAX] = 'a' } },
	};

	for (size_t i = 0; i < ARRAY_SIZE(bad); i++) {
		struct klru_instance_config config = bad[i];

		check_eq(manage_instance(KLRU_IOC_INSTANCE_CREATE, &config), -EINVAL);
		check(config.reason[0]);
	}
	make_instance("a", 0);
	check_eq(manage(CREATE, .name = "a"), -EEXIST);
	check_eq(manage(TUNE, .name = "b", .max_caches = 1), -ENOENT);
	check_eq(manage(DESTROY, .name = "b"), -ENOENT);
	check_eq(try_create_on(open_instance("a"), .capacity = 1, .flags = KLRU_F_BPF), -EINVAL);
}

static const unsigned int managing[] = {
	KLRU_IOC_INSTANCE_CREATE, KLRU_IOC_INSTANCE_TUNE, KLRU_IOC_INSTANCE_NEXT,
	KLRU_IOC_INSTANCE_DESTROY,
};

static void check_cannot_manage(int device)
{
	for (size_t i = 0; i < ARRAY_SIZE(managing); i++)
		check_eq(call(device, managing[i], &(struct klru_instance_config){ "a" }), -EPERM);
}

static void as_another_user(int device)
{
	become(1001, 1001);
	check_cannot_manage(device);
	check_eq(or_errno(open("/dev/klru-a", O_RDWR)), -EACCES);
	create_within("theirs", .name = "pages", .capacity = 1);
}

TEST(only_root_on_the_first_device_manages_instances)
{
	make_instance("a", 0);
	make_instance("theirs", 0);
	check_sys(chown("/dev/klru-theirs", 1001, 1001));
	check_cannot_manage(open_instance("a"));
	run_child(as_another_user, check_ok(klru_open()));
}

TEST(an_instance_is_destroyed_while_in_use_and_its_node_leads_to_no_other)
{
	int named, anonymous, unattached;
	struct stat node;

	make_instance("a", 0);
	named = create_within("a", .name = "pages", .capacity = 100, .flags = KLRU_F_MAPPED);
	anonymous = create_within("a", .capacity = 100);
	unattached = open_instance("a");
	fill(named, 0, 100);
	check_ok(subscribe(named, .causes = 1 << KLRU_EVICTED));
	check_ok(call(named, KLRU_IOC_MAP, NULL));
	check_sys(stat("/dev/klru-a", &node));
	check_sys(mknod("/dev/kept", node.st_mode, node.st_rdev));

	check_ok(manage(DESTROY, .name = "a"));
	check(!exists("/dev/klru-a") && !exists(DEBUGFS "/klru-a"));
	make_instance("a", 0);
	check_eq(or_errno(open("/dev/kept", O_RDWR)), -ENODEV);
	check_sys(unlink("/dev/kept"));
	check_eq(get(named, 1), -EIDRM);
	check_eq(put(anonymous, 1), -EIDRM);
	check_eq(try_create_on(unattached, .capacity = 1), -ENODEV);
	check_eq(attach_within("a", "pages"), -ENOENT);
}

static void use_and_create(struct worker *w)
{
	while (working()) {
		int fd = open("/dev/klru-a", O_RDWR);

		if (fd < 0) {
			check(errno == ENOENT || errno == ENODEV);
			continue;
		}
		fd = try_create_on(fd, .max_bytes = 8 * MIB);
		check(fd >= 0 || fd == -ENODEV || fd == -EDQUOT);
		for (uint64_t key = 0; fd >= 0 && key < 100; key++) {
			int err = put_bytes(fd, key, 8000);

			check(!err || err == -EIDRM || err == -EDQUOT);
		}
		close(fd);
	}
}

TEST(instances_come_and_go_under_their_users)
{
	start_workers(3, use_and_create, -1);
	for (uint64_t round = 0; round < scaled(20, 500); round++) {
		make_instance("a", 2 * MIB);
		sleep_ms(round % 8 * 10);
		check_ok(manage(TUNE, .name = "a", .max_memory = MIB));
		check_ok(manage(DESTROY, .name = "a"));
	}
	stop_workers();
}

TEST(the_module_unloads_with_instances_and_their_caches)
{
	make_instance("a", 0);
	close(create_within("a", .name = "left", .capacity = 1));
	reload_module("");
	check(!exists("/dev/klru-a"));
}

TEST(a_flood_costs_no_other_instance_an_entry)
{
	const uint64_t keys = keys_in(2 * MIB);
	int host = create(.max_bytes = 4 * MIB), quiet, flooded;

	make_instance("quiet", 4 * MIB);
	make_instance("flooded", 4 * MIB);
	quiet = create_within("quiet", .max_bytes = 1024 * MIB);
	flooded = create_within("flooded", .max_bytes = 1024 * MIB, .flags = KLRU_F_MAPPED);
	fill_bytes(host, 0, keys, VALUE_BYTES);
	fill_bytes(quiet, 0, keys, VALUE_BYTES);
	fill_bytes(flooded, 0, 5 * keys, VALUE_BYTES);
	check_le(info_of(flooded).memory_bytes, 4 * MIB);
	check_eq(count_present(flooded, 4 * keys, 5 * keys), keys);
	check_eq(count_present(quiet, 0, keys), keys);
	check_eq(count_present(host, 0, keys), keys);
}

TEST(a_quiet_cache_lends_its_room_to_a_busy_one)
{
	const uint64_t keys = keys_in(MIB);
	int quiet, used, busy;

	make_instance("a", 8 * MIB);
	used = create_within("a", .max_bytes = 1024 * MIB);
	quiet = create_within("a", .max_bytes = 1024 * MIB);
	busy = create_within("a", .max_bytes = 1024 * MIB);
	fill_bytes(used, 0, 3 * keys, VALUE_BYTES);
	fill_bytes(quiet, 0, 2 * keys, VALUE_BYTES);
	check_eq(get_range(quiet, 0, 2 * keys), 2 * keys);
	/* More than a unit of the time of last use. */
	sleep_ms(200);
	for (uint64_t round = 0; round < 24; round++) {
		get_range(used, 0, keys);
		fill_bytes(busy, round * keys / 2, (round + 1) * keys / 2, VALUE_BYTES);
	}
	check_le(stats(quiet).entries, keys / 8);
	check_le(count_present(used, keys, 3 * keys), keys / 4);
	check_eq(count_present(used, 0, keys), keys);
	check_eq(count_present(busy, 8 * keys, 12 * keys), 4 * keys);
}

TEST(a_lower_ceiling_takes_the_oldest_entries_at_once)
{
	const uint64_t keys = keys_in(MIB);
	int fd;

	make_instance("a", 16 * MIB);
	fd = create_within("a", .max_bytes = 1024 * MIB, .no_reclaim = 1);
	fill_bytes(fd, 0, 8 * keys, VALUE_BYTES);
	check_ok(manage(TUNE, .name = "a", .max_memory = 4 * MIB));
	check_le(info_of(fd).memory_bytes, 4 * MIB);
	check_eq(count_present(fd, 6 * keys, 8 * keys), 2 * keys);
}

static void put_once_the_ceiling_is_lower(struct worker *w)
{
	while (working() && info_of(w->fd).memory_ceiling > 8 * MIB)
		continue;
	check_ok(put_bytes(w->fd, UINT32_MAX + (uint64_t)w->index, 20000));
}

TEST(writers_that_meet_a_lower_ceiling_evict_only_what_it_takes)
{
	int fd;

	make_instance("a", 16 * MIB);
	fd = create_within("a", .max_bytes = 1024 * MIB);
	fill_bytes(fd, 0, keys_in(12 * MIB), VALUE_BYTES);
	start_workers(3, put_once_the_ceiling_is_lower, fd);
	check_ok(manage(TUNE, .name = "a", .max_memory = 8 * MIB));
	join_workers();
	check_ge(stats(fd).bytes, 6 * MIB);
}

TEST(a_cache_that_is_all_overhead_leaves_no_instance_over_its_ceiling)
{
	int fd, made;

	make_instance("a", 16 * MIB);
	fd = create_within("a", .max_bytes = 1024 * MIB);
	fill_bytes(fd, 0, 500, 20000);
	made = try_create_on(open_instance("a"), .uid = 1001, .capacity = 1,
			     .flags = KLRU_F_MAPPED, .map_bytes = 14 * MIB);
	check(made >= 0 || made == -EDQUOT);
	check_le(info_of(fd).memory_bytes, 16 * MIB);
}

TEST(a_full_instance_makes_room_for_a_queue_of_notices)
{
	int fd;

	make_instance("a", 4 * MIB);
	fd = create_within("a", .max_bytes = 1024 * MIB);
	fill_bytes(fd, 0, keys_in(5 * MIB), VALUE_BYTES);
	check_ok(subscribe(fd, .causes = 1 << KLRU_DELETED));
}

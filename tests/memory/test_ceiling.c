// SPDX-License-Identifier: GPL-2.0
/* At the module's max_memory, puts go on at the cost of some cache's oldest entries. */
#include "lib/memory.h"

#define VALUE_BYTES	3000

static int64_t ceiling;

/* The keys that fill this much of the ceiling. */
static uint64_t keys_in(int percent)
{
	return ceiling * percent / 100 / VALUE_BYTES;
}

static void set_ceiling(void)
{
	/* The debug kernel is slow, and is there for its reports. */
	ceiling = is_sanitized() ? 16 * MIB : 64 * MIB;
	if (!is_sanitized())
		start_measuring();
	change_setting(PARAMETERS "max_memory", text_of("%lld", (long long)ceiling));
}

static void check_ceiling_held(void)
{
	check_le(info().memory_bytes, ceiling);
	if (!is_sanitized())
		check_le(held(), ceiling * 105 / 100);
}

static int create_filled(int percent, bool no_reclaim)
{
	int fd = create(.max_bytes = 4 * ceiling, .flags = KLRU_F_DEFAULT,
			.no_reclaim = no_reclaim);

	fill_bytes(fd, 0, keys_in(percent), VALUE_BYTES);
	return fd;
}

static void check_lost_its_oldest(int fd, int percent)
{
	uint64_t end = keys_in(percent);

	check_eq(count_present(fd, 0, keys_in(2)), 0);
	check_eq(count_present(fd, end - keys_in(10), end), keys_in(10));
	check_totals(fd);
}

static void check_lost_nothing(int fd, int percent)
{
	check_eq(count_present(fd, 0, keys_in(percent)), keys_in(percent));
}

TEST(a_cache_that_reaches_the_ceiling_evicts_its_oldest)
{
	int fd;

	set_ceiling();
	fd = create_filled(150, false);
	check_lost_its_oldest(fd, 150);
	check_ge(count_present(fd, 0, keys_in(150)), keys_in(60));
	/* Overwrites too, and sizes that have no pages yet. */
	fill_bytes(fd, keys_in(140), keys_in(150), VALUE_BYTES);
	fill_bytes(fd, 0, 2000, 200);
	fill_bytes(fd, 0, 4, MIB);
	check_ceiling_held();
}

TEST(the_cache_with_the_oldest_entries_yields_to_the_puts_of_another)
{
	int small, large, writer;

	set_ceiling();
	large = create_filled(75, false);
	/* More than a unit of the time of last use. */
	sleep_ms(200);
	small = create_filled(10, false);
	writer = create_filled(25, false);
	check_lost_nothing(small, 10);
	check_lost_nothing(writer, 25);
	check_lost_its_oldest(large, 75);
	check_ceiling_held();
}

TEST(others_yield_when_the_largest_cache_has_only_the_value_that_is_replaced)
{
	int writer;

	set_ceiling();
	writer = create(.max_bytes = ceiling);
	fill_bytes(writer, 0, 1, ceiling / 4);
	for (int i = 0; i < 4; i++)
		create_filled(14, false);
	fill_bytes(writer, 0, 1, ceiling / 4);
	check_eq(stats(writer).replacements, 1);
}

TEST(a_cache_with_no_reclaim_yields_to_no_other)
{
	int kept, writer;

	set_ceiling();
	kept = create_filled(55, true);
	writer = create_filled(70, false);
	check_lost_nothing(kept, 55);
	check_lost_its_oldest(writer, 70);
	check_ceiling_held();
}

TEST(with_nothing_reclaimable_the_writers_own_cache_yields)
{
	int kept, writer;

	set_ceiling();
	kept = create_filled(55, true);
	writer = create_filled(70, true);
	check_lost_nothing(kept, 55);
	check_lost_its_oldest(writer, 70);
	check_ceiling_held();
}

static void hog_as(int uid)
{
	become(uid, uid);
	fill_bytes(create(.name = "hog", .max_bytes = 4 * ceiling, .no_reclaim = 1), 0,
		   keys_in(130), VALUE_BYTES);
}

TEST(the_user_who_holds_the_most_yields_whatever_their_flags)
{
	int before;

	set_ceiling();
	open_device_to_all();
	before = create_filled(15, false);
	run_child(hog_as, 1001);
	check_lost_nothing(before, 15);
	check_lost_nothing(create_filled(15, false), 15);
	check_lost_nothing(before, 15);
	check_lost_its_oldest(attach("hog"), 130);
}

TEST(a_create_at_the_ceiling_costs_others_entries_only_if_it_succeeds)
{
	uint64_t entries;
	int fd;

	set_ceiling();
	fd = create_filled(80, false);
	entries = stats(fd).entries;
	check_eq(try_create(.capacity = 10, .flags = KLRU_F_MAPPED, .map_bytes = 1024 * MIB),
		 -EDQUOT);
	check_eq(stats(fd).entries, entries);

	ceiling = info().memory_bytes;
	write_text(PARAMETERS "max_memory", text_of("%lld", (long long)ceiling));
	create(.capacity = 10, .flags = KLRU_F_MAPPED, .map_bytes = MIB);
	check_le(info().memory_bytes, ceiling);
	check_ge(stats(fd).entries, entries * 3 / 4);
}

static void fill_with_overhead(int uid)
{
	become(uid, uid);
	for (int round = 0; round < 40; round++) {
		int fd = try_create(.max_bytes = ceiling), room = ceiling / 32;

		if (fd < 0 || put_bytes(fd, 0, room * 3 / 2) || klru_clear(fd))
			break;
		wait_until(stats(fd).held_bytes < (uint64_t)room);
		subscribe(fd, .queue_bytes = room);
	}
	try_create(.name = "copies", .capacity = 1, .flags = KLRU_F_MAPPED,
		   .map_bytes = ceiling / 4);
}

TEST(queues_and_mappings_take_no_room_from_a_user_who_has_less)
{
	int fd;

	set_ceiling();
	open_device_to_all();
	fd = create_filled(90, false);
	run_child(fill_with_overhead, 1001);
	check_ge(stats(fd).entries, keys_in(35));
	check_le(info().memory_bytes, ceiling);
}

static void fill_beside_queues(int uid)
{
	int fd;

	become(uid, uid);
	fd = create(.name = "hog", .max_bytes = ceiling);
	for (int i = 0; i < 8; i++)
		check_ok(subscribe(attach("hog"), .queue_bytes = ceiling / 16));
	/* The queues outlast their cache. */
	check_ok(klru_destroy(fd));
	fill_bytes(create(.max_bytes = ceiling), 0, keys_in(50), VALUE_BYTES);
	pause();
}

TEST(a_user_whose_queues_take_much_yields_first)
{
	pid_t hog;
	int fd;

	set_ceiling();
	open_device_to_all();
	fd = create(.max_bytes = ceiling);
	hog = start_child(fill_beside_queues, 1001);
	wait_until(info().memory_bytes > (uint64_t)ceiling * 9 / 10);
	fill_bytes(fd, 0, keys_in(30), VALUE_BYTES);
	check_lost_nothing(fd, 30);
	check(kill_child(hog));
}

TEST(a_descriptor_that_cannot_write_evicts_nothing_for_a_large_queue)
{
	int fd, reader = check_sys(open(KLRU_DEVICE, O_RDONLY));
	uint64_t entries;

	set_ceiling();
	fd = create(.name = "full", .max_bytes = 4 * ceiling);
	check_ok(call(reader, KLRU_IOC_ATTACH, &(struct klru_name){ "full" }));
	fill_bytes(fd, 0, keys_in(110), VALUE_BYTES);
	entries = stats(fd).entries;
	check_eq(subscribe(reader, .queue_bytes = ceiling / 4), -EDQUOT);
	check_ge(stats(fd).entries, entries * 9 / 10);
}

TEST(a_cache_at_the_ceiling_can_be_watched_and_given_a_curve)
{
	int fd;

	set_ceiling();
	fd = create_filled(110, false);
	check_ok(subscribe(fd, .queue_bytes = 2 * MIB));
	check_ok(tune(fd, KLRU_SET_MRC | KLRU_SET_FILTER, .mrc = KLRU_MRC_LIVE, .filter = 1));
	create(.max_bytes = 1024 * MIB, .flags = KLRU_F_MAPPED);
	check_le(info().memory_bytes, ceiling);
	check_ge(stats(fd).entries, keys_in(50));
}

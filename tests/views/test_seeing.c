// SPDX-License-Identifier: GPL-2.0
/* What an operator can see: failed puts, every cache and whose it is, and statistics alone. */
#include <sys/prctl.h>

#include "lib/cgroup.h"

enum { MEMBER = 1002, STRANGER, GROUP = 2001 };

static bool is_view(const struct command *c)
{
	return _IOC_NR(c->number) >= _IOC_NR(KLRU_IOC_CONFIG) &&
	       _IOC_NR(c->number) <= _IOC_NR(KLRU_IOC_ORIGIN);
}

TEST(every_put_that_fails_at_the_ceiling_is_counted)
{
	int fd = create(.name = "c", .max_bytes = 64 * MIB);

	change_setting(PARAMETERS "max_memory", "512K");
	for (uint64_t key = 0; key < 5; key++)
		check_eq(put_bytes(fd, key, MIB), -EDQUOT);
	check_eq(stats(fd).failed_ceiling, 5);
	check_eq(read_field(DEBUGFS "/klru/c/stats", "failed_ceiling"), 5);
}

TEST(failed_puts_are_counted_by_cause_and_unmet_conditions_are_not)
{
	int fd = create(.capacity = 8, .max_value = 8, .flags = KLRU_F_WEIGHTS);
	static const char key[KLRU_KEY_MAX + 1];
	struct klru_item items[3];
	struct klru_stats got;

	check_eq(put_bytes(fd, 1, 9), -EMSGSIZE);
	check_eq(klru_put(fd, key, sizeof(key), "", 0), -EMSGSIZE);
	check_eq(put_weight(fd, 1, 9), -EFBIG);
	check_eq(put_with(fd, 1, .flags = KLRU_IF_VERSION), -EOPNOTSUPP);
	check_eq(klru_put(fd, bad_pointer(), 1, "", 0), -EFAULT);
	check_eq(klru_put(fd, key, 1, bad_pointer(), 1), -EFAULT);
	check_eq(klru_put_item(fd, bad_pointer()), -EFAULT);
	klru_prep_put(&items[0], key, 0, "", 0);
	klru_prep_put(&items[1], key, 1, key, 9);
	klru_prep_put(&items[2], key, 1, "", 0);
	check_eq(klru_put_many(fd, items, 3), 3);
	check_eq(put_with(fd, 1, .flags = KLRU_IF_PRESENT), -ENOENT);
	check_eq(klru_delete(fd, key, 0), -EINVAL);

	got = stats(fd);
	check_eq(got.failed_size, 4);
	check_eq(got.failed_invalid, 5);
	check_eq(got.failed_ceiling + got.failed_memory + got.failed_busy + got.denied_writes, 0);
}

static struct klru_name first_cache(void)
{
	struct klru_name name = { "" };

	check_ok(klru_survey(check_ok(klru_open()), &name));
	return name;
}

static struct klru_origin origin_of(const char *name)
{
	struct klru_origin origin;

	check_ok(klru_read_origin(check_ok(klru_observe(name)), &origin));
	return origin;
}

static void hold_an_anonymous_cache(int uid)
{
	enter_cgroup("web");
	become(uid, GROUP);
	check_sys(prctl(PR_SET_NAME, "a\nb\033\\"));
	fill(create(.capacity = 8), 0, 3);
	pause();
}

TEST(root_sees_an_anonymous_cache_with_its_owner_process_and_cgroup)
{
	struct klru_origin origin;
	struct klru_name name;
	pid_t holder;
	int fd;

	open_device_to_all();
	make_cgroup("web", NO_LIMIT);
	holder = start_child(hold_an_anonymous_cache, STRANGER);
	wait_until(info().caches);
	name = first_cache();
	check_eq(name.name[0], '@');
	check_eq(klru_attach(name.name), -ENOENT);
	fd = check_ok(klru_observe(name.name));
	wait_until(stats(fd).entries == 3);
	check_eq(settings(fd).uid, STRANGER);
	origin = origin_of(name.name);
	check(!strcmp(origin.name, name.name) && !strcmp(origin.maker, "a\nb\033\\"));
	check(!strcmp(origin.cgroup, "/web"));
	check_eq(origin.pid, holder);
	check_eq(origin.flags, 0);
	check(strstr(read_text(text_of(DEBUGFS "/klru/%s/settings", name.name)),
		     "\nmaker a\\x0ab\\x1b\\x5c\n"));
	check(kill_child(holder));
	wait_until(klru_read_origin(fd, &origin) == -EIDRM);
}

TEST(an_observer_neither_ends_a_cache_nor_reaches_its_entries)
{
	int own = create(.capacity = 8, .mrc = KLRU_MRC_LIVE);
	int fd = check_ok(klru_observe(first_cache().name));

	check_ok(put(own, SAMPLE_KEY));
	for_each_command(c) {
		context("%s", c->name);
		if (c->rights)
			check_eq(try_command(fd, c), is_view(c) ? 0 : -EACCES);
	}
	close(fd);
	check(has(own, SAMPLE_KEY));
}

static void create_named(int unused)
{
	(void)unused;
	create(.name = "left", .capacity = 1);
}

TEST(a_cache_tells_that_its_process_and_its_cgroup_are_gone)
{
	struct klru_origin origin;

	make_cgroup("job", NO_LIMIT);
	run_child_in("job", create_named, 0);
	check_eq(origin_of("left").flags, KLRU_ORIGIN_EXITED);
	remove_cgroup("job");
	wait_until(origin_of("left").flags & KLRU_ORIGIN_CGROUP_REMOVED);
	origin = origin_of("left");
	check(!strcmp(origin.cgroup, "/job") && !strcmp(origin.maker, "test_seeing"));
}

TEST(a_path_that_is_too_long_is_marked_as_cut)
{
	char path[3 * 201] = "";
	struct klru_origin origin;

	for (int level = 0; level < 3; level++) {
		if (level)
			path[strlen(path)] = '/';
		memset(path + strlen(path), 'c', 200);
		make_cgroup(path, NO_LIMIT);
	}
	run_child_in(path, create_named, 0);
	origin = origin_of("left");
	check_eq(strnlen(origin.cgroup, sizeof(origin.cgroup)), sizeof(origin.cgroup) - 1);
	check(strstr(origin.cgroup, "c..."));
}

static const char *described(int fd)
{
	return read_text(text_of("/proc/self/fdinfo/%d", fd));
}

TEST(fdinfo_names_the_cache_of_a_descriptor)
{
	int fd = create_sample();

	check(!strstr(described(check_ok(klru_open())), "klru_"));
	check(strstr(described(create(.capacity = 1)), "\nklru_cache:\t@"));
	check(strstr(described(fd), "\nklru_cache:\t" SAMPLE_NAME "\nklru_destroyed:\t0\n"));
	check_ok(klru_destroy(fd));
	check(strstr(described(fd), "\nklru_cache:\t" SAMPLE_NAME "\nklru_destroyed:\t1\n"));
}

static bool may_see;

static void monitor(int uid)
{
	struct klru_name name = { "" };
	int fd;

	become(uid, uid == MEMBER ? GROUP : GROUP + 1);
	check_eq(info().hidden_caches, may_see ? 1 : 2);
	check_eq(klru_survey(check_ok(klru_open()), &name), may_see ? 0 : -ENOENT);
	if (!may_see) {
		check_eq(klru_observe(SAMPLE_NAME), -EACCES);
		return;
	}
	check(!strcmp(name.name, SAMPLE_NAME));
	fd = attach(SAMPLE_NAME);
	for_each_command(c) {
		context("%s", c->name);
		if (c->rights)
			check_eq(try_command(fd, c), is_view(c) ? 0 : -EACCES);
	}
}

TEST(statistics_have_a_right_of_their_own_and_hidden_caches_are_counted)
{
	static const uint32_t modes[] = { 0, KLRU_MODE_STATS_GROUP, KLRU_MODE_STATS_ALL };
	int fd = create_sample();

	create(.capacity = 1);
	open_device_to_all();
	for (size_t i = 0; i < ARRAY_SIZE(modes); i++) {
		check_ok(tune(fd, KLRU_SET_GID | KLRU_SET_MODE, .gid = GROUP,
			      .mode = 0700 | modes[i]));
		may_see = i >= 1;
		run_child(monitor, MEMBER);
		may_see = i >= 2;
		run_child(monitor, STRANGER);
	}
	check_eq(info().hidden_caches, 0);
}

static void lose_the_statistics(int admin)
{
	struct klru_stats got;
	int fd;

	become(STRANGER, GROUP);
	fd = attach(SAMPLE_NAME);
	check_eq(put(fd, 1), -EACCES);
	check_eq(stats(fd).denied_writes, 1);
	check_ok(tune(admin, KLRU_SET_MODE, .mode = 0702));
	check_eq(klru_read_stats(fd, &got), -EACCES);
}

TEST(denied_writes_are_counted_and_a_new_mode_reaches_a_monitor)
{
	int fd = create_sample();

	open_device_to_all();
	check_ok(tune(fd, KLRU_SET_MODE, .mode = 0700 | KLRU_MODE_STATS_ALL));
	run_child(lose_the_statistics, fd);
}

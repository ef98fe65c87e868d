// SPDX-License-Identifier: GPL-2.0
/* What programs may do with the cache of kmod/klru_keeper.c, whose values are pointers. */
#include "lib/kmod.h"

#define MODULE	"klru_keeper"
#define KEPT	3

static void unload(void)
{
	kmod_unload(MODULE);
}

static int load(const char *name, uint32_t flags, uint32_t mode)
{
	after_case(unload);
	return kmod_load(MODULE, text_of("name=%s flags=%u mode=%u", name, flags, mode));
}

static bool reaches_entries(unsigned int number)
{
	return number == KLRU_IOC_SCAN || number == KLRU_IOC_DELETE_PREFIX ||
	       number == KLRU_IOC_RANK || number == KLRU_IOC_LOAD ||
	       (_IOC_NR(number) >= _IOC_NR(KLRU_IOC_GET) &&
		_IOC_NR(number) < _IOC_NR(KLRU_IOC_CONFIG));
}

TEST(a_module_lists_and_deletes_by_prefix)
{
	check_ok(load("keeper", 0, 0));
	check_eq(kmod_result(MODULE, "listed"), 2);
	check_eq(kmod_result(MODULE, "deleted"), 2);
}

TEST(root_sees_a_private_cache_and_its_module_but_can_do_nothing_else)
{
	struct klru_origin origin;
	int fd;

	check_ok(load("keeper", KLRU_F_FAST_HASH, 0));
	check_eq(klru_attach("keeper"), -ENOENT);
	fd = check_ok(klru_observe("keeper"));
	check_eq(stats(fd).entries, KEPT);
	check_ok(klru_read_origin(fd, &origin));
	check(!strcmp(origin.maker, MODULE) && !origin.pid && !origin.cgroup[0]);
	for_each_command(c) {
		context("%s", c->name);
		if (reaches_entries(c->number) || c->rights == KLRU_MAY_ADMIN)
			check_eq(try_command(fd, c), -EACCES);
	}
	unload();
	check_eq(klru_read_origin(fd, &origin), -EIDRM);
}

TEST(a_managed_cache_is_tuned_but_keeps_its_entries_even_from_root)
{
	int fd;

	check_eq(load("keeper", KLRU_F_MANAGED | KLRU_F_SHARED, 0), -EINVAL);
	check_ok(load("keeper", KLRU_F_MANAGED | KLRU_F_FAST_HASH, 0));
	fd = attach("keeper");
	check_ok(tune(fd, KLRU_SET_MODE, .mode = 0777));
	for_each_command(c) {
		context("%s", c->name);
		if (reaches_entries(c->number))
			check_eq(try_command(fd, c), -EACCES);
	}
	check_eq(stats(fd).entries, KEPT);
	check_ok(tune(fd, KLRU_SET_CAPACITY, .capacity = 1));
	check_eq(stats(fd).entries, 1);
	check_eq(klru_destroy(fd), -EPERM);
}

static void load_after_a_program(const char *name, uint32_t flags)
{
	struct klru_config config = { .capacity = 1 };
	int log = kmsg_open(), fd;
	struct klru_name label;

	snprintf(config.name, sizeof(config.name), "%s", name);
	fd = check_ok(klru_create(&config));
	check_ok(load(name, flags, 0));
	check_eq(kmod_result(MODULE, "second"), EEXIST);
	check(!(settings(attach(name)).flags & KLRU_F_MODULE));
	check_ok(klru_destroy(fd));

	label = (struct klru_name){ "" };
	check_ok(klru_survey(fd, &label));
	check(strchr(label.name, '@') && !strncmp(label.name, name, 6));
	check(kmsg_find(log, label.name));
	check(exists(text_of(DEBUGFS "/klru/%s/stats", label.name)));
	fd = check_ok(flags ? klru_attach(label.name) : klru_observe(label.name));
	check_eq(stats(fd).entries, KEPT);
	unload();
}

TEST(a_program_that_takes_the_name_first_does_not_fail_the_load)
{
	char longest[KLRU_NAME_MAX + 1] = "";

	load_after_a_program("keeper", 0);
	load_after_a_program("keeper", KLRU_F_MANAGED);
	load_after_a_program(memset(longest, 'n', KLRU_NAME_MAX), 0);
}

TEST(a_shared_cache_needs_its_name_and_a_program_cannot_take_a_modules)
{
	int fd = create(.name = "keeper", .capacity = 1);
	struct klru_config config = { .name = "keeper", .capacity = 1 };
	int err;

	/* Newer kernels keep EEXIST for a module that is loaded already. */
	err = load("keeper", KLRU_F_SHARED, 0);
	check(err == -EEXIST || err == -EBUSY);
	check_ok(klru_destroy(fd));
	check_ok(load("keeper", 0, 0));
	check_eq(klru_ensure(&config), -EEXIST);
}

TEST(the_mode_of_a_module_counts_without_a_mask)
{
	check_ok(load("keeper", KLRU_F_MANAGED, 0740));
	check_eq(settings(attach("keeper")).mode, 0740);
}

// SPDX-License-Identifier: GPL-2.0
/* Who may do what: owners, groups, modes, the mode of open() and user namespaces. */
#include <grp.h>
#include <poll.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>

#include "lib/test.h"

enum { OWNER = 1001, MEMBER, STRANGER, GROUP = 2001, OTHER_GROUP };

#define SET_ACCESS	(KLRU_SET_UID | KLRU_SET_GID | KLRU_SET_MODE)

/* In a child: an ordinary user, whom the device admits as the klru group would. */
static void act_as(int uid)
{
	become(uid, uid == STRANGER ? OTHER_GROUP : GROUP);
}

static int create_owned(uint32_t mode)
{
	int fd = create_sample();

	open_device_to_all();
	check_ok(tune(fd, SET_ACCESS, .uid = OWNER, .gid = GROUP, .mode = mode));
	return fd;
}

static void be_refused_by_the_device(int uid)
{
	act_as(uid);
	check_eq(klru_open(), -EACCES);
}

TEST(the_device_is_for_root_and_its_group)
{
	struct stat device;

	check_sys(stat(KLRU_DEVICE, &device));
	check_eq(device.st_mode, S_IFCHR | 0660);
	check_eq(device.st_uid, 0);
	run_child(be_refused_by_the_device, STRANGER);
}

static void create_as(int uid)
{
	struct klru_config got;

	act_as(uid);
	got = settings(create_sample());
	check_eq(got.uid, uid);
	check_eq(got.gid, GROUP);
}

static void find_nothing(void)
{
	check_eq(klru_attach(SAMPLE_NAME), -EACCES);
	check_eq(klru_next_cache(check_ok(klru_open()), &(struct klru_name){ "" }), -ENOENT);
}

static void find_nothing_as(int uid)
{
	act_as(uid);
	find_nothing();
}

TEST(a_new_cache_is_private_to_its_creator_and_root)
{
	open_device_to_all();
	run_child(create_as, OWNER);
	run_child(find_nothing_as, MEMBER);
	run_child(find_nothing_as, STRANGER);
	check(has(attach(SAMPLE_NAME), SAMPLE_KEY));
}

static unsigned int expected_rights;

static void try_every_route(int uid)
{
	const unsigned int both = KLRU_MAY_READ | KLRU_MAY_WRITE;
	struct klru_name name = { "" };
	int fd;

	act_as(uid);
	context("user %d with rights %o", uid, expected_rights);
	if (!expected_rights) {
		find_nothing();
		return;
	}
	fd = attach(SAMPLE_NAME);
	check_ok(klru_next_cache(fd, &name));
	check_eq(put_with(fd, SAMPLE_KEY, .flags = KLRU_IF_MISS),
		 (expected_rights & both) == both ? -EEXIST : -EACCES);
	for_each_command(c) {
		context("user %d with rights %o: %s", uid, expected_rights, c->name);
		if (c->rights)
			check_eq(try_command(fd, c),
				 suffice_for(c, expected_rights) ? 0 : -EACCES);
	}
}

/* The other two digits give the opposite rights, which must count for nothing. */
TEST(every_command_needs_its_right_in_the_callers_own_digit)
{
	for (int uid = OWNER; uid <= STRANGER; uid++)
		for (unsigned int rights = 0; rights <= ANY_RIGHT; rights++) {
			int shift = 3 * (STRANGER - uid);
			int fd = create_owned((rights ^ ANY_RIGHT) * 0111 ^ ANY_RIGHT << shift);
			uint64_t before = fingerprint(fd);

			expected_rights = rights | (uid == OWNER ? KLRU_MAY_ADMIN : 0);
			run_child(try_every_route, uid);
			if (!(expected_rights & ~KLRU_MAY_READ))
				check_eq(fingerprint(fd), before);
			destroy_named_caches();
			close(fd);
		}
}

static void probe_in_a_batch(int uid)
{
	uint64_t key = SAMPLE_KEY;
	struct klru_item item;

	act_as(uid);
	klru_prep_put(&item, &key, sizeof(key), "", 0);
	item.flags = KLRU_IF_MISS;
	check_eq(klru_put_many(attach(SAMPLE_NAME), &item, 1), 1);
	check_eq(item.status, -EACCES);
}

TEST(a_batch_gives_a_writer_no_lookup)
{
	create_owned(0002);
	run_child(probe_in_a_batch, STRANGER);
}

static void read_through_a_second_group(int uid)
{
	check_sys(setgroups(1, &(gid_t){ GROUP }));
	check_sys(setresgid(OTHER_GROUP, OTHER_GROUP, OTHER_GROUP));
	check_sys(setresuid(uid, uid, uid));
	check(has(attach(SAMPLE_NAME), SAMPLE_KEY));
}

TEST(a_supplementary_group_counts)
{
	create_owned(0040);
	run_child(read_through_a_second_group, STRANGER);
}

/* The descriptor @admin keeps root's credentials. */
static void lose_the_right_to_read(int admin)
{
	struct pollfd wait = { .events = POLLIN };
	char notice[KLRU_NOTICE_MAX];
	struct klru_key_iter iter;
	const void *key;
	int fd;

	act_as(STRANGER);
	fd = attach(SAMPLE_NAME);
	check_ok(get(fd, SAMPLE_KEY));
	check_ok(subscribe(fd));
	check_ok(tune(admin, KLRU_SET_MODE, .mode = 0700));
	check_ok(put(admin, SAMPLE_KEY));

	check_eq(get(fd, SAMPLE_KEY), -EACCES);
	klru_keys_start(&iter, fd);
	check_eq(klru_keys_next(&iter, &key), -EACCES);
	check_eq(or_errno(read(fd, notice, sizeof(notice))), -EACCES);
	wait.fd = fd;
	check_eq(poll(&wait, 1, 0), 1);
	check_eq(wait.revents, POLLERR);

	check_ok(tune(admin, KLRU_SET_UID, .uid = STRANGER));
	check_ok(get(fd, SAMPLE_KEY));

	check_ok(tune(admin, KLRU_SET_UID, .uid = OWNER));
	check_ok(put(admin, SAMPLE_KEY));
	check_ok(klru_destroy(admin));
	check(read(fd, notice, sizeof(notice)) < 0);
}

TEST(a_change_of_mode_or_owner_reaches_open_descriptors_and_their_notices)
{
	run_child(lose_the_right_to_read, create_owned(0704));
}

static struct trap trap;

static void get_into_the_trap(struct worker *w)
{
	check_eq(klru_get(w->fd, &(uint64_t){ SAMPLE_KEY }, sizeof(uint64_t), trap.page, PAGE),
		 -EACCES);
}

static void get_two_from_the_trap_on(struct worker *w)
{
	const uint64_t key = SAMPLE_KEY;
	struct klru_item items[2];
	uint64_t value = 0;

	klru_prep_get(&items[0], &key, sizeof(key), trap.page, PAGE);
	klru_prep_get(&items[1], &key, sizeof(key), &value, sizeof(value));
	check_eq(klru_get_many(w->fd, items, 2), 2);
	check_eq(items[1].status, -EACCES);
	check_eq(value, 0);
}

static void put_from_the_trap(struct worker *w)
{
	check_eq(put_with(w->fd, SAMPLE_KEY, .value = (uintptr_t)trap.page, .value_len = 8),
		 -EACCES);
}

static void attach_for_the_parent(int device)
{
	act_as(STRANGER);
	check_ok(call(device, KLRU_IOC_ATTACH, &(struct klru_name){ SAMPLE_NAME }));
}

static int attach_as_stranger(void)
{
	int device = check_ok(klru_open());

	run_child(attach_for_the_parent, device);
	return device;
}

static void revoke_during_a_page_fault(void (*run)(struct worker *w), int protection)
{
	int admin = create_owned(0706);

	trap = set_trap(PAGE);
	start_workers(1, run, attach_as_stranger());
	wait_for_trap(&trap);
	check_ok(tune(admin, KLRU_SET_MODE, .mode = 0700));
	check_ok(put_number(admin, SAMPLE_KEY, UINT64_MAX));
	check_sys(mprotect(trap.page, PAGE, protection));
	release_trap(&trap);
	join_workers();
	check_eq(trap.page[0], 0);
	check(number_at(admin, SAMPLE_KEY) == UINT64_MAX);
}

TEST(a_get_that_waits_for_a_page_loses_its_right_too)
{
	revoke_during_a_page_fault(get_into_the_trap, PROT_READ | PROT_WRITE);
}

TEST(a_batch_loses_its_right_during_a_page_fault_that_fails)
{
	revoke_during_a_page_fault(get_two_from_the_trap_on, PROT_READ);
}

TEST(a_put_that_waits_for_a_page_loses_its_right_too)
{
	revoke_during_a_page_fault(put_from_the_trap, PROT_READ | PROT_WRITE);
}

static void wait_for_a_notice(int fd)
{
	char notice[KLRU_NOTICE_MAX];

	alarm(DEADLINE_MS / 1000);
	check_eq(or_errno(read(fd, notice, sizeof(notice))), -EACCES);
}

TEST(a_read_that_waits_for_a_notice_loses_its_right_too)
{
	int admin = create_owned(0704), fd = attach_as_stranger();
	pid_t reader;

	check_ok(subscribe(fd));
	reader = start_child(wait_for_a_notice, fd);
	wait_until(is_asleep(reader));
	check_ok(tune(admin, KLRU_SET_MODE, .mode = 0700));
	join_child(reader);
}

static void attach_a_descriptor_that_root_opened(int device)
{
	act_as(STRANGER);
	check_eq(call(device, KLRU_IOC_ATTACH, &(struct klru_name){ SAMPLE_NAME }), -EACCES);
}

TEST(a_descriptor_has_the_credentials_of_whoever_attached_it)
{
	int fd = create_owned(0700), device = check_ok(klru_open());

	run_child(attach_a_descriptor_that_root_opened, device);
	check_ok(tune(fd, KLRU_SET_MODE, .mode = 0704));
	run_child(attach_for_the_parent, device);
	check_ok(get(device, SAMPLE_KEY));
	check_eq(put(device, SAMPLE_KEY), -EACCES);
}

static int attach_opened(int flags)
{
	int fd = check_sys(open(KLRU_DEVICE, flags));

	check_ok(call(fd, KLRU_IOC_ATTACH, &(struct klru_name){ SAMPLE_NAME }));
	return fd;
}

/* As root, whom no cache's mode stops. */
static void try_every_command_opened(int flags, unsigned int allowed)
{
	int fd = attach_opened(flags);

	for_each_command(c) {
		unsigned int need = creates(c->number) ? KLRU_MAY_ADMIN : c->rights;
		int target = c->rights ? fd : check_sys(open(KLRU_DEVICE, flags));

		context("%s", c->name);
		check_eq(try_command(target, c),
			 !need || (c->all ? suffice_for(c, allowed) : need & allowed) ? 0 : -EBADF);
	}
}

TEST(a_descriptor_opened_read_only_changes_nothing)
{
	int fd = create_sample();
	uint64_t before = fingerprint(fd), capacity = settings(fd).capacity;

	try_every_command_opened(O_RDONLY, KLRU_MAY_READ);
	check_eq(fingerprint(fd), before);
	check_eq(settings(fd).capacity, capacity);
	check_eq(info().caches, 1);
}

TEST(a_descriptor_opened_write_only_reads_nothing)
{
	create_sample();
	check_eq(put_with(attach_opened(O_WRONLY), SAMPLE_KEY, .flags = KLRU_IF_MISS), -EBADF);
	try_every_command_opened(O_WRONLY, KLRU_MAY_WRITE | KLRU_MAY_ADMIN);
}

static void try_to_give_away(int uid)
{
	int fd;

	act_as(uid);
	fd = attach(SAMPLE_NAME);
	check_eq(tune(fd, KLRU_SET_UID, .uid = STRANGER), -EPERM);
	check_eq(tune(fd, KLRU_SET_GID, .gid = OTHER_GROUP), -EPERM);
	check_eq(try_create(.capacity = 1, .mask = KLRU_SET_UID, .uid = 0), -EPERM);
	check_eq(try_create(.capacity = 1, .mask = KLRU_SET_GID, .gid = 0), -EPERM);
	check_ok(tune(fd, SET_ACCESS, .uid = OWNER, .gid = GROUP, .mode = 0));
	check_eq(get(fd, SAMPLE_KEY), -EACCES);
	check_ok(tune(fd, KLRU_SET_MODE, .mode = 0400));
	check_ok(get(fd, SAMPLE_KEY));
}

TEST(an_owner_may_change_the_mode_but_not_give_the_cache_away)
{
	create_owned(0700);
	run_child(try_to_give_away, OWNER);
}

/* Makes the caller root, with every capability, in a user namespace of its own. */
static void enter_user_namespace_as(int uid, int inner)
{
	gid_t gid;

	act_as(uid);
	gid = getgid();
	check_sys(prctl(PR_SET_DUMPABLE, 1));
	check_sys(unshare(CLONE_NEWUSER));
	write_text("/proc/self/setgroups", "deny");
	write_text("/proc/self/uid_map", text_of("%d %d 1", inner, uid));
	write_text("/proc/self/gid_map", text_of("0 %d 1", gid));
	check_eq(geteuid(), inner);
}

static void enter_user_namespace(int uid)
{
	enter_user_namespace_as(uid, 0);
}

static void find_nothing_in_a_namespace(int uid)
{
	enter_user_namespace(uid);
	find_nothing();
}

static void create_in_a_namespace(int uid)
{
	int fd;

	enter_user_namespace(uid);
	fd = create(.name = "inner", .capacity = 1, .mask = KLRU_SET_UID, .uid = 0);
	check_eq(settings(fd).uid, 0);
	check_eq(tune(fd, KLRU_SET_UID, .uid = OWNER), -EINVAL);
	check_eq(settings(attach(SAMPLE_NAME)).uid, 65534);
	check_eq(klru_clear(attach(SAMPLE_NAME)), -EACCES);
}

TEST(root_in_a_user_namespace_gains_nothing)
{
	int fd = create_sample();

	open_device_to_all();
	run_child(find_nothing_in_a_namespace, STRANGER);
	check_ok(tune(fd, SET_ACCESS, .uid = OWNER, .gid = GROUP, .mode = 0704));
	run_child(create_in_a_namespace, STRANGER);
	check_eq(settings(attach("inner")).uid, STRANGER);
	check_eq(settings(attach("inner")).gid, OTHER_GROUP);
}

static void look_as_nobody(int uid)
{
	enter_user_namespace_as(uid, 65534);
	check_eq(settings(attach(SAMPLE_NAME)).uid, UINT32_MAX);
	check_eq(settings(create(.name = "inner", .capacity = 1)).uid, 65534);
}

TEST(an_unmapped_owner_does_not_pass_for_a_service_that_runs_as_nobody)
{
	create_owned(0777);
	run_child(look_as_nobody, STRANGER);
}

static void use_up_the_allowance(int uid)
{
	int fd;

	if (uid == MEMBER)
		enter_user_namespace(uid);
	else
		act_as(uid);
	create(.name = { 'a' + uid - OWNER }, .capacity = 1);
	fd = create(.capacity = 1);
	check_eq(try_create(.capacity = 1), -ENOSPC);
	check_ok(klru_destroy(fd));
	create(.capacity = 1);
}

TEST(each_user_but_root_has_an_allowance_of_caches)
{
	open_device_to_all();
	change_setting(PARAMETERS "max_user_caches", "2");
	check_eq(info().max_user_caches, 2);
	for (int i = 0; i < 3; i++)
		create(.capacity = 1);
	for (int uid = OWNER; uid <= STRANGER; uid++)
		run_child(use_up_the_allowance, uid);
}

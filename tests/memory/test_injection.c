// SPDX-License-Identifier: GPL-2.0
/*
 * Each allocation and each user copy of an operation fails in turn. The
 * operation either works, or gives a clean error and changes nothing.
 */
#include <inttypes.h>
#include <sys/mman.h>

#include "lib/cgroup.h"
#include "lib/instance.h"

#define FAILSLAB	DEBUGFS "/failslab/"
#define FAIL_PAGE	DEBUGFS "/fail_page_alloc/"
#define FAIL_COPY	DEBUGFS "/fail_usercopy/"
#define FAIL_NTH	"/proc/thread-self/fail-nth"

static int fail_nth;

static void enable_faults(void)
{
	skip_unless(exists(FAIL_NTH) && exists(FAILSLAB), "a kernel with fault injection");
	change_setting(FAILSLAB "ignore-gfp-wait", "N");
	change_setting(FAILSLAB "verbose", "0");
	change_setting(FAIL_PAGE "ignore-gfp-wait", "N");
	change_setting(FAIL_PAGE "ignore-gfp-highmem", "N");
	change_setting(FAIL_PAGE "min-order", "0");
	change_setting(FAIL_PAGE "verbose", "0");
	change_setting(FAIL_COPY "verbose", "0");
	fail_nth = check_sys(open(FAIL_NTH, O_RDWR));
}

static void arm(int n)
{
	char text[16];

	check_sys(pwrite(fail_nth, text, sprintf(text, "%d", n), 0));
}

/* Returns whether the fault has struck. If not, it may yet strike these very calls. */
static bool disarm(void)
{
	char left = '\0';

	if (pread(fail_nth, &left, 1, 0) == 1 && left == '0')
		return true;
	while (pwrite(fail_nth, "0", 1, 0) < 0)
		check_eq(errno, EFAULT);
	return false;
}

static void check_clean_error(int err)
{
	if (err != -EFAULT)
		check_eq(err, -ENOMEM);
}

/**
 * struct trial - an operation to disturb
 * @name: for messages
 * @prepare: makes a fresh cache, and returns its descriptor
 * @run: the operation
 * @verify: what must hold after an error, or NULL
 * @skip: how many faults to leave out after one that did no harm, where @prepare is slow
 */
struct trial {
	const char *name;
	int (*prepare)(void);
	int (*run)(int fd);
	void (*verify)(int fd);
	int skip;
};

static void attempt_until_undisturbed(struct trial t)
{
	int n = 0, errors = 0, fd = -1;
	struct klru_config config, now;
	uint64_t contents = 0;
	bool struck;

	do {
		int result;

		context("%s, fault %d", t.name, ++n);
		if (fd < 0) {
			fd = t.prepare();
			contents = fingerprint(fd);
			config = settings(fd);
		}
		arm(n);
		result = t.run(fd);
		struck = disarm();
		if (result >= 0) {
			destroy_named_caches();
			close(fd);
			fd = -1;
			n += t.skip;
			continue;
		}
		errors++;
		check(struck);
		check_clean_error(result);
		if (t.verify)
			t.verify(fd);
		now = settings(fd);
		check(!memcmp(&now, &config, sizeof(now)));
		check_eq(fingerprint(fd), contents);
		check_totals(fd);
	} while (struck);
	note("%s: %d faults, %d errors", t.name, n - 1, errors);
}

static const struct command *command;
static int target;

static int prepare_command(void)
{
	int fd = create_sample();

	target = descriptor_for(command);
	return fd;
}

static int run_command(int fd)
{
	(void)fd;
	return try_command(target, command);
}

static void check_no_other_cache(int fd)
{
	(void)fd;
	check_eq(info().caches, 1);
}

static void check_only_the_sample_instance(int fd)
{
	struct klru_instance_config next = {};

	check_ok(manage_instance(KLRU_IOC_INSTANCE_NEXT, &next));
	check(!strcmp(next.name, SAMPLE_NAME));
	check_eq(next.max_memory, info().memory_ceiling / 4);
	check_eq(manage_instance(KLRU_IOC_INSTANCE_NEXT, &next), -ENOENT);
	check(!exists("/dev/klru-new") && !exists(DEBUGFS "/klru-new"));
}

TEST(every_command_survives_each_of_its_faults)
{
	enable_faults();
	for_each_ioctl(c) {
		struct trial trial = { c->name, prepare_command, run_command };

		if (creates(c->number))
			continue;
		command = c;
		if (manages_instances(c))
			trial.verify = check_only_the_sample_instance;
		attempt_until_undisturbed(trial);
	}
}

static struct klru_config wanted;
static size_t value_len;

static int prepare_full(void)
{
	int fd = create(.capacity = 3, .flags = KLRU_F_DEFAULT, .filter = 1, .ttl_ms = 3600000);

	fill_bytes(fd, 0, 3, value_len);
	return fd;
}

static int overwrite(int fd)
{
	return put_bytes(fd, 1, value_len);
}

static int insert(int fd)
{
	return put_bytes(fd, 3, value_len);
}

static int fetch(int fd)
{
	return get(fd, 1);
}

TEST(a_failed_put_or_get_of_any_size_keeps_the_old_value_and_evicts_nothing)
{
	enable_faults();
	for (value_len = 20; value_len <= 20000; value_len *= 10) {
		attempt_until_undisturbed((struct trial){ "overwrite", prepare_full, overwrite });
		attempt_until_undisturbed((struct trial){ "insert", prepare_full, insert });
		attempt_until_undisturbed((struct trial){ "get", prepare_full, fetch });
	}
}

TEST(a_disturbed_batch_stores_exactly_the_items_that_it_reports)
{
	struct klru_item items[20];
	uint64_t keys[ARRAY_SIZE(items)];
	int fd = create(.capacity = 100);
	bool struck = true;

	enable_faults();
	for (int n = 1; struck; n++) {
		int done;

		context("fault %d", n);
		for (size_t i = 0; i < ARRAY_SIZE(items); i++) {
			keys[i] = i;
			klru_prep_put(&items[i], &keys[i], sizeof(*keys), "value", 5);
		}
		arm(n);
		done = klru_put_many(fd, items, ARRAY_SIZE(items));
		struck = disarm();
		if (done < 0)
			check_clean_error(done);
		for (int i = 0; i < (int)ARRAY_SIZE(items); i++)
			check_eq(has(fd, i), i < done && !items[i].status);
		check_ok(klru_clear(fd));
	}
}

static int prepare_device(void)
{
	target = check_ok(klru_open());
	return create(.capacity = 1);
}

static int create_wanted(int fd)
{
	struct klru_config config = wanted;

	(void)fd;
	return call(target, KLRU_IOC_CREATE, &config);
}

TEST(a_failed_create_leaves_no_cache_and_the_descriptor_usable)
{
	struct trial trial = { NULL, prepare_device, create_wanted, check_no_other_cache };

	enable_faults();
	for_each_policy(policy) {
		wanted = (struct klru_config){
			.name = "new", .capacity = 4, .policy = policy, .shards = 2, .max_key = 8,
			.max_value = 8, .flags = KLRU_F_DEFAULT | (policy ? 0 : KLRU_F_POOL),
			.filter = !policy, .mrc = policy ? KLRU_MRC_OFF : KLRU_MRC_LIVE,
		};
		trial.name = klru_policy_name(policy);
		if (policy != KLRU_POLICY_FIFO)
			attempt_until_undisturbed(trial);
	}
}

static int prepare_full_instance(void)
{
	int fd;

	destroy_instances();
	make_instance("full", MIB);
	target = open_instance("full");
	fd = create_within("full", .max_bytes = 64 * MIB);
	for (uint64_t key = 0; !stats(fd).reclaimed; key++)
		check_ok(put_bytes(fd, key, 60000));
	return fd;
}

static void check_alone_in_instance(int fd)
{
	check_eq(info_of(fd).caches, 1);
	check_le(info_of(fd).memory_bytes, MIB);
}

TEST(a_failed_create_in_a_full_instance_costs_its_neighbour_nothing)
{
	struct trial trial = { "create", prepare_full_instance, create_wanted,
			       check_alone_in_instance, scaled(4, 0) };

	enable_faults();
	wanted = (struct klru_config){ .capacity = 4, .shards = 1, .flags = KLRU_F_MAPPED,
				       .map_bytes = 160 * KIB };
	attempt_until_undisturbed(trial);
}

/* The first one also registers the class and the major number of all their devices. */
TEST(a_failed_first_instance_leaves_nothing_behind)
{
	struct klru_instance_config config = { "first" };
	int device, err, n = 0;

	enable_faults();
	reload_module("");
	after_case(destroy_instances);
	device = check_ok(klru_open());
	do {
		context("fault %d", ++n);
		arm(n);
		err = call(device, KLRU_IOC_INSTANCE_CREATE, &config);
		disarm();
		if (err)
			check_clean_error(err);
		check_eq(exists("/dev/klru-first"), !err);
	} while (err);
	check_ge(n, 2);
	create_within("first", .capacity = 1);
}

static int prepare_tunable(void)
{
	int fd = create(.capacity = 8, .policy = wanted.policy, .shards = 2, .flags = wanted.flags,
			.admit_k = wanted.policy == KLRU_POLICY_LRU_K, .max_key = 8,
			.max_value = 8);

	fill(fd, 0, 8);
	return fd;
}

static int tune_wanted(int fd)
{
	return tune(fd, KLRU_SET_CAPACITY | KLRU_SET_FILTER | KLRU_SET_MRC,
		    .capacity = wanted.capacity, .filter = 1, .mrc = KLRU_MRC_TOTAL);
}

TEST(a_failed_tune_changes_no_setting_and_evicts_nothing)
{
	struct trial trial = { .prepare = prepare_tunable, .run = tune_wanted };

	enable_faults();
	for_each_policy(policy) {
		wanted = (struct klru_config){
			.policy = policy, .flags = policy ? 0 : KLRU_F_POOL,
			.capacity = policy % 2 ? 2 : 16,
		};
		trial.name = klru_policy_name(policy);
		attempt_until_undisturbed(trial);
	}
}

static int prepare_notice(void)
{
	int fd = create_sample();

	check_ok(subscribe(fd, .queue_bytes = KLRU_QUEUE_MIN));
	check_ok(put(fd, SAMPLE_KEY));
	check_sys(fcntl(fd, F_SETFL, O_NONBLOCK));
	return fd;
}

static int read_notice(int fd)
{
	static char records[KLRU_NOTICE_MAX];

	return or_errno(read(fd, records, sizeof(records)));
}

TEST(a_failed_read_keeps_its_notice)
{
	enable_faults();
	attempt_until_undisturbed((struct trial){ "read", prepare_notice, read_notice });
}

static int open_and_close(int fd)
{
	fd = klru_open();
	return fd < 0 ? fd : close(fd);
}

static int open_instance_a(int fd)
{
	fd = try_open_instance("a");
	return fd < 0 ? fd : close(fd);
}

TEST(a_failed_open_leaks_nothing)
{
	enable_faults();
	attempt_until_undisturbed((struct trial){ "open", create_sample, open_and_close });
	make_instance("a", 0);
	attempt_until_undisturbed((struct trial){ "instance", create_sample, open_instance_a });
}

#define FAULTY_PUTS scaled(3000, 500000)

static uint64_t refused_puts[2];

static void put_among_faults(struct worker *w)
{
	uint64_t count = FAULTY_PUTS;

	write_text("/proc/thread-self/make-it-fail", "1");
	for (uint64_t key = w->index * count; key < (w->index + 1) * count; key++) {
		int err = put_bytes(w->fd, key, PAGE);

		if (err) {
			check_eq(err, -ENOMEM);
			refused_puts[w->index]++;
		}
		check_eq(has(w->fd, key), !err);
	}
}

/*
 * Puts fail mostly until the cache is full; from then on they reuse the slots of evicted entries.
 * Each of these entries needs pages in a row, and a put asks for them six times before it gives up.
 */
TEST(puts_under_random_allocation_failures_give_only_enomem_and_right_totals)
{
	/* The faults also hit kmemleak, which stops once 16,000 live objects use its reserve. */
	int fd = create(.capacity = scaled(4000, 20000), .shards = 1);
	uint64_t refused;

	enable_faults();
	/* Code that could not be paged in would end the program with SIGBUS. */
	check_sys(mlockall(MCL_CURRENT));
	change_setting(FAILSLAB "task-filter", "Y");
	change_setting(FAILSLAB "times", "-1");
	change_setting(FAILSLAB "probability", text_of("%d", (int)scaled(20, 5)));
	change_setting(FAIL_PAGE "task-filter", "Y");
	change_setting(FAIL_PAGE "times", "-1");
	change_setting(FAIL_PAGE "min-order", "1");
	change_setting(FAIL_PAGE "probability", "90");
	start_workers(ARRAY_SIZE(refused_puts), put_among_faults, fd);
	join_workers();
	check_sys(munlockall());
	refused = refused_puts[0] + refused_puts[1];
	note("%" PRIu64 " puts refused", refused);
	check_ge(refused, 500);
	check_eq(stats(fd).inserts, 2 * FAULTY_PUTS - refused);
	check_ge(stats(fd).evictions, 1);
	check_totals(fd);
}

#define FAULTS_MAX	"1000000"
#define MOVED_KEYS	200

/* Fail allocations of a @kind that have the module on their stack, as its workers' do. */
static void fail_in_module(const char *kind)
{
	const char *line = strstr(read_text("/proc/modules"), "klru ");
	char start[24], end[24];
	uint64_t address;

	check(line);
	address = strtoull(strstr(line, "0x"), NULL, 16);
	snprintf(start, sizeof(start), "%#" PRIx64, address);
	snprintf(end, sizeof(end), "%#" PRIx64, address + strtoul(strchr(line, ' '), NULL, 10));
	change_setting(text_of("%srequire-start", kind), start);
	change_setting(text_of("%srequire-end", kind), end);
	change_setting(text_of("%stimes", kind), FAULTS_MAX);
	change_setting(text_of("%sprobability", kind), "30");
}

static void attach_among_faults(int unused)
{
	int fd = try_open_instance("a");

	if (fd >= 0)
		fd = attach_on_device(fd, "moved");
	if (fd >= 0)
		close(fd);
	else
		check_eq(fd, -ENOMEM);
}

TEST(a_change_of_payer_among_failing_allocations_loses_no_entry)
{
	uint64_t before;
	int fd;

	enable_faults();
	skip_unless(exists(FAILSLAB "require-start"), "fault injection by stack trace");
	make_instance("a", 0);
	make_cgroup("service", NO_LIMIT);
	enter_cgroup("service");
	fd = create_within("a", .name = "moved", .capacity = MOVED_KEYS, .flags = KLRU_F_DEFAULT);
	enter_cgroup("");
	for (uint64_t key = 0; key < MOVED_KEYS; key++)
		check_ok(put_bytes(fd, key, key * 50));
	before = fingerprint(fd);

	fail_in_module(FAILSLAB);
	fail_in_module(FAIL_PAGE);
	for (uint64_t round = 0; round < scaled(3, 100); round++) {
		remove_cgroup("service");
		make_cgroup("service", NO_LIMIT);
		repeat_until(is_paid_by(fd, "service"))
			run_child_in("service", attach_among_faults, 0);
		/* A tune waits for the move. */
		check_ok(tune(fd, KLRU_SET_BATCH));
	}
	check(strcmp(read_text(FAIL_PAGE "times"), FAULTS_MAX "\n") != 0);
	restore_settings();
	check_eq(fingerprint(fd), before);
	check_totals(fd);
}

/* Have faults "require" or "reject" a kernel function among their callers. */
static void filter_faults(const char *how, const char *function)
{
	static const char *const kinds[] = { FAILSLAB, FAIL_PAGE, FAIL_COPY };
	const char *ending = text_of(" %s\n", function);
	FILE *symbols = fopen("/proc/kallsyms", "r");
	char start[256] = "0x", end[256] = "0x";

	check(symbols);
	do
		check(fgets(start + 2, sizeof(start) - 2, symbols));
	while (!strstr(start, ending));
	check(fgets(end + 2, sizeof(end) - 2, symbols));
	fclose(symbols);
	*strchr(start, ' ') = '\0';
	*strchr(end, ' ') = '\0';
	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++) {
		change_setting(text_of("%s%s-start", kinds[i], how), start);
		change_setting(text_of("%s%s-end", kinds[i], how), end);
	}
}

TEST(a_failed_load_leaves_nothing_behind)
{
	int n = 0, loads = 0, errors = 0;
	bool struck;

	enable_faults();
	skip_unless(exists(FAILSLAB "require-start"), "fault injection by stack trace");
	/* Only what happens inside the module's init counts as a place to fail. */
	filter_faults("require", "do_one_initcall");
	/* When this fails, the kernel itself leaks the slab's name. */
	filter_faults("reject", "sysfs_slab_add");
	unload_module();
	do {
		int err;

		/* A load is slow, so the short run tries only some of the later faults. */
		n += n < 6 ? 1 : scaled(5, 1);
		loads++;
		context("fault %d", n);
		arm(n);
		err = load_module("");
		struck = disarm();
		if (err) {
			errors++;
			check(struck);
			check(!module_is_loaded());
		} else {
			unload_module();
		}
		check(!exists(KLRU_DEVICE));
		check(!exists(DEBUGFS "/klru"));
	} while (struck);
	note("load: %d faults, %d errors", loads - 1, errors);
	check(errors);
}

// SPDX-License-Identifier: GPL-2.0
/*
 * A fuzzer of klru's ioctls. It builds each argument field by field, mostly
 * well and sometimes badly, and checks errors, values and totals. KLRU_SEED
 * repeats each thread's calls, though not how the threads interleave.
 */
#include <inttypes.h>
#include <stdatomic.h>
#include <sys/random.h>

#include "lib/instance.h"

/* The long run is for the native program: the 32-bit one reaches the same code. */
#define CALLS		scaled(20000, sizeof(long) == 8 ? 1000000 : 20000)
#define THREADS		2
#define DESCRIPTORS	4
#define KEYS		200
#define BATCH_MAX	40
#define BALLAST_BYTES	30000
#define ROOM		(KLRU_VALUE_MAX + PAGE)

/**
 * struct fuzzer - one thread's state
 * @random: for next_random()
 * @fds: descriptors in any state
 * @argument: the end of the room for an argument, where a guard page begins
 * @array: likewise for a batch
 * @output: likewise for what the kernel writes through a pointer
 * @lease: the last that it took, or 0
 * @leased_key: on which key
 * @keys: which key each item of the last batch has
 */
struct fuzzer {
	uint64_t random;
	int fds[DESCRIPTORS];
	char *argument;
	char *array;
	char *output;
	uint64_t lease;
	unsigned int leased_key;
	unsigned int keys[BATCH_MAX];
};

/* Key n and all its values begin at pattern[n], so a get can tell whose value it has. */
static unsigned char pattern[ROOM];
static unsigned char counter_key[ROOM];
static uint64_t seed;
static bool with_instances;
static _Atomic uint64_t successes[NR_IOCTLS], failures[NR_IOCTLS], values_checked, ceilings_met;

static uint32_t below(struct fuzzer *f, uint32_t limit)
{
	return (uint32_t)next_random(&f->random) % limit;
}

static bool one_in(struct fuzzer *f, uint32_t odds)
{
	return !below(f, odds);
}

/* A number at or beside a power of two. */
static uint64_t edge(struct fuzzer *f)
{
	uint64_t power = one_in(f, 8) ? 0 : 1ULL << below(f, one_in(f, 2) ? 64 : 24);

	return power + below(f, 3) - 1;
}

static uint64_t mostly(struct fuzzer *f, uint64_t good)
{
	return one_in(f, 60) ? edge(f) : good;
}

static uint64_t maybe(struct fuzzer *f, uint32_t odds, uint32_t limit)
{
	return mostly(f, one_in(f, odds) ? below(f, limit) : 0);
}

/* A bad pointer never has all @len bytes behind it. */
static uint64_t pointer(struct fuzzer *f, const void *good, uint64_t len)
{
	if (!one_in(f, 50))
		return (uintptr_t)good;
	switch (below(f, 4)) {
	case 0:
		return 0;
	case 1:
		return -(uint64_t)PAGE;
	case 2:
		return (uintptr_t)f->output;
	default:
		return (uintptr_t)f->output - (len && len < ROOM ? len - 1 : 0);
	}
}

static void make_name(struct fuzzer *f, char *name)
{
	if (one_in(f, 20))
		memcpy(name, pattern + below(f, PAGE), below(f, KLRU_NAME_MAX + 2));
	else if (one_in(f, 30))
		memset(name, 'n', KLRU_NAME_MAX + below(f, 2));
	else if (!one_in(f, 4))
		name[0] = 'a' + below(f, 3);
}

static void make_config(struct fuzzer *f, struct klru_config *c, bool creating)
{
	make_name(f, c->name);
	c->mask = one_in(f, 2) ? KLRU_SET_CAPACITY : 0;
	for (int i = 0; i < 2; i++)
		c->mask |= mostly(f, 1ULL << below(f, 18));
	c->flags = mostly(f, one_in(f, 3) ? below(f, 2 * KLRU_F_POOL) : KLRU_F_DEFAULT);
	if (one_in(f, 2)) {
		c->flags |= KLRU_F_MAPPED;
		c->map_bytes = maybe(f, 4, 300000);
		c->map_value = maybe(f, 4, 20000);
	}
	c->policy = mostly(f, below(f, 4));
	c->shards = mostly(f, c->flags & KLRU_F_EXACT ? 0 : 1 << below(f, 4) >> 1);
	if (c->flags & (KLRU_F_FIXED | KLRU_F_POOL)) {
		c->max_key = mostly(f, 8);
		c->max_value = mostly(f, 24);
	}
	c->capacity = mostly(f, below(f, 100));
	c->max_bytes = maybe(f, 3, 200000);
	c->ttl_ms = maybe(f, 8, 300);
	c->idle_ms = maybe(f, 8, 300);
	c->reclaim_floor = maybe(f, 4, 10000);
	c->tuner_ceiling = maybe(f, 4, MIB);
	c->tuner_floor = maybe(f, 8, 20);
	c->tuner_rate = maybe(f, 2, 10);
	c->tuner_cooldown_ms = maybe(f, 2, 2000);
	c->batch = maybe(f, 2, KLRU_BATCH_MAX + 1);
	if (!creating || c->policy == KLRU_POLICY_LRU_K) {
		c->admit_k = maybe(f, 2, 4);
		c->history = maybe(f, 2, 300);
	}
	c->filter = maybe(f, 1, 2);
	c->mrc = maybe(f, 2, 3);
	c->no_reclaim = maybe(f, 1, 2);
	c->uid = maybe(f, 2, 3);
	c->gid = maybe(f, 2, 3);
	c->mode = maybe(f, 1, 01000);
	if (one_in(f, 10))
		((unsigned char *)c)[below(f, sizeof(*c))] ^= 1 << below(f, 8);
}

/* A ceiling is small or invalid, since a pool under a large one could take all memory. */
static void make_limits(struct fuzzer *f, struct klru_instance_config *c)
{
	make_name(f, c->name);
	c->max_memory = one_in(f, 8) ? 0 : MIB + below(f, MIB / 2);
	if (one_in(f, 10))
		c->max_memory = one_in(f, 2) ? edge(f) % MIB : edge(f) | 1ULL << 63;
	c->max_caches = maybe(f, 4, 8);
	c->memory_bytes = mostly(f, 0);
	c->caches = mostly(f, 0);
}

static bool is_get(unsigned int number)
{
	return number == KLRU_IOC_GET || number == KLRU_IOC_GET_MANY;
}

/* Item @slot of a batch has its own kilobyte to get into. A single get has all the room. */
static struct klru_item make_item(struct fuzzer *f, unsigned int number, unsigned int slot)
{
	static const uint32_t get_flags[12] = {
		KLRU_GET_PEEK, KLRU_GET_PEEK, KLRU_GET_TAKE, KLRU_GET_TOUCH,
		KLRU_GET_TOUCH | KLRU_PUT_TTL,
	};
	unsigned int key = below(f, one_in(f, 2) ? 10 : KEYS);
	struct klru_item item = { .key_len = key % 4 ? 8 : 8 + key };

	f->keys[slot] = key;
	if (one_in(f, 60))
		item.key_len = one_in(f, 2) ? 0 : KLRU_KEY_MAX + edge(f) % UINT16_MAX;
	item.key = pointer(f, pattern + key, item.key_len);
	if (is_get(number)) {
		item.flags = get_flags[below(f, ARRAY_SIZE(get_flags))];
		item.buf_len = number == KLRU_IOC_GET ? mostly(f, 20000) : below(f, KIB);
		item.value = (uintptr_t)f->output - (item.buf_len < ROOM ? item.buf_len : ROOM);
		if (number == KLRU_IOC_GET)
			item.value = pointer(f, (void *)(uintptr_t)item.value, 0);
		else
			item.value -= slot * KIB;
	} else if (number == KLRU_IOC_PUT || number == KLRU_IOC_PUT_MANY) {
		item.flags = (one_in(f, 3) ? KLRU_IF_ABSENT << below(f, 4) : 0) |
			     (one_in(f, 3) ? below(f, 8) * KLRU_PUT_WEIGHT : 0);
		item.value_len = mostly(f, one_in(f, 2) ? 24 :
					   below(f, one_in(f, 20) ? 20000 : 300));
		item.value = pointer(f, pattern + key, item.value_len);
	} else {
		item.flags = one_in(f, 4) ? KLRU_IF_VERSION : 0;
	}
	item.flags = mostly(f, item.flags);
	item.reserved = mostly(f, 0);
	item.version = mostly(f, below(f, 20));
	if (!is_get(number) && f->lease && key == f->leased_key) {
		item.flags = KLRU_IF_LEASE;
		item.version = f->lease;
		f->lease *= below(f, 2);
	}
	item.weight = mostly(f, 1 + below(f, 10));
	item.ttl_ms = mostly(f, below(f, 500));
	return item;
}

/* A count beyond the array runs into the guard page. */
static void make_batch(struct fuzzer *f, unsigned int number, struct klru_items *batch)
{
	unsigned int count = below(f, one_in(f, 8) ? BATCH_MAX : 6);
	unsigned int size = sizeof(struct klru_item) + (one_in(f, 10) ? below(f, 40) : 0);
	char *array = memset(f->array - count * size, 0, count * size);

	for (unsigned int i = 0; i < count; i++) {
		struct klru_item item = make_item(f, number, i);

		memcpy(array + i * size, &item, sizeof(item));
	}
	*batch = (struct klru_items){ pointer(f, array, 0), mostly(f, count), size };
	if (one_in(f, 40)) {
		batch->count = count > 0;
		batch->item_size = edge(f);
	}
}

static void make_argument(struct fuzzer *f, unsigned int number, union argument *arg)
{
	memset(arg, 0, sizeof(*arg));
	switch (number) {
	case KLRU_IOC_NEXT:
	case KLRU_IOC_ATTACH:
	case KLRU_IOC_SURVEY:
	case KLRU_IOC_OBSERVE:
	case KLRU_IOC_INSTANCE_NEXT:
	case KLRU_IOC_INSTANCE_DESTROY:
		make_name(f, arg->name.name);
		break;
	case KLRU_IOC_INSTANCE_CREATE:
	case KLRU_IOC_INSTANCE_TUNE:
		make_limits(f, &arg->instance);
		break;
	case KLRU_IOC_CREATE:
	case KLRU_IOC_DRAFT:
	case KLRU_IOC_TUNE:
		make_config(f, &arg->config, creates(number));
		break;
	case KLRU_IOC_GET:
	case KLRU_IOC_PUT:
	case KLRU_IOC_DELETE:
		arg->item = make_item(f, number, 0);
		break;
	case KLRU_IOC_GET_MANY:
	case KLRU_IOC_PUT_MANY:
	case KLRU_IOC_DELETE_MANY:
		make_batch(f, number, &arg->items);
		break;
	case KLRU_IOC_TOUCH:
	case KLRU_IOC_LEASE_FD:
		arg->item = make_item(f, KLRU_IOC_DELETE, 0);
		arg->item.flags = maybe(f, 2, 2) * KLRU_PUT_TTL;
		break;
	case KLRU_IOC_INCR:
		/* Counters have keys of their own, as their values are not from the pattern. */
		arg->incr.key_len = mostly(f, 1 + below(f, 3));
		arg->incr.key = pointer(f, counter_key, arg->incr.key_len);
		arg->incr.flags = maybe(f, 1, 2) * KLRU_INCR_INITIAL | below(f, 2) * KLRU_PUT_TTL;
		arg->incr.delta = (int64_t)(one_in(f, 2) ? edge(f) : -edge(f));
		arg->incr.initial = (int64_t)edge(f);
		arg->incr.ttl_ms = mostly(f, below(f, 500));
		break;
	case KLRU_IOC_ADD:
		arg->add.item = make_item(f, KLRU_IOC_PUT, 0);
		arg->add.item.buf_len = below(f, KIB);
		arg->add.old = pointer(f, f->output - arg->add.item.buf_len, 0);
		break;
	case KLRU_IOC_LEASE_GET:
		arg->lease.item = make_item(f, KLRU_IOC_GET, 0);
		arg->lease.item.flags = mostly(f, 0);
		arg->lease.lease_ms = mostly(f, below(f, 200));
		arg->lease.wait_ms = one_in(f, 60) ? UINT64_MAX : below(f, 2);
		break;
	case KLRU_IOC_LOAD:
		arg->load.item = make_item(f, KLRU_IOC_PUT, 0);
		arg->load.idle_ms = mostly(f, below(f, 500));
		arg->load.grade = mostly(f, below(f, 5));
		break;
	case KLRU_IOC_RANK:
	case KLRU_IOC_SCAN:
		arg->scan.buf_len = mostly(f, below(f, 600));
		arg->scan.buf = pointer(f, f->output - 600, arg->scan.buf_len);
		arg->scan.prefix_len = maybe(f, 2, 3);
		arg->scan.prefix = pointer(f, pattern + below(f, KEYS), arg->scan.prefix_len);
		for (uint32_t words = below(f, 12); words--;)
			arg->scan.cursor[words] = maybe(f, 2, 6);
		break;
	case KLRU_IOC_DELETE_PREFIX:
		arg->prefix.prefix_len = mostly(f, below(f, 10));
		arg->prefix.prefix = pointer(f, pattern + below(f, KEYS), arg->prefix.prefix_len);
		arg->prefix.reserved = mostly(f, 0);
		break;
	case KLRU_IOC_SUBSCRIBE:
		arg->subscribe.causes = maybe(f, 2, 64) << 1;
		arg->subscribe.queue_bytes = mostly(f, KLRU_QUEUE_MIN + maybe(f, 4, 9000));
		arg->subscribe.value_bytes = maybe(f, 1, KLRU_NOTICE_VALUE_MAX);
		arg->subscribe.reserved = mostly(f, 0);
		break;
	case KLRU_IOC_SHARD_STATS:
		arg->shard.index = maybe(f, 2, 5);
		arg->shard.reserved = mostly(f, 0);
		break;
	case KLRU_IOC_PURGE:
		arg->purge.idle_ms = maybe(f, 2, 200);
		break;
	}
}

static void check_documented(int result)
{
	static const int errors[] = {
		E2BIG, EBADFD, EBUSY, ECANCELED, EDQUOT, EEXIST, EFAULT, EFBIG, EIDRM, EINVAL,
		EISCONN, EMSGSIZE, ENODATA, ENOENT, ENOMEM, EOPNOTSUPP, EOVERFLOW, ERANGE, ESTALE,
		ENOTTY, EACCES, ETIMEDOUT,
	};

	for (size_t i = 0; i < ARRAY_SIZE(errors); i++)
		if (result == -errors[i])
			return;
	if (with_instances && (result == -ENODEV || result == -ENOSPC || result == -EPERM))
		return;
	check_ok(result);
}

static void check_value(const char *at, unsigned int key)
{
	struct klru_item item;

	memcpy(&item, at, sizeof(item));
	check_le(item.value_len, item.buf_len);
	check(!item.value_len ||
	      !memcmp((void *)(uintptr_t)item.value, pattern + key, item.value_len));
	values_checked++;
}

static void check_batch(struct fuzzer *f, unsigned int number, struct klru_items batch, int done)
{
	check_le(done, batch.count);
	for (int i = 0; i < done; i++) {
		const char *at = (char *)(uintptr_t)batch.items + i * batch.item_size;
		struct klru_item item;

		memcpy(&item, at, sizeof(item));
		check_documented(check_le(item.status, 0));
		if (is_get(number) && !item.status)
			check_value(at, f->keys[i]);
	}
}

static int call_command(struct fuzzer *f, int fd, const struct command *c)
{
	size_t size = _IOC_SIZE(c->number);
	union argument arg;
	int result;
	char *at;

	make_argument(f, c->number, &arg);
	if (one_in(f, 40)) {
		size = one_in(f, 2) ? edge(f) & _IOC_SIZEMASK : below(f, sizeof(arg));
		if (size > _IOC_SIZE(c->number) && size <= sizeof(arg))
			arg.bytes[size - 1] = below(f, 2);
	}
	at = memset(f->argument - size, 0, size);
	memcpy(at, &arg, size < sizeof(arg) ? size : sizeof(arg));
	result = call(fd, with_size(c->number, size), (void *)(uintptr_t)pointer(f, at, 0));

	check_documented(result);
	(result < 0 ? failures : successes)[c - commands]++;
	if (result > 0 && returns_descriptor(c->number)) {
		close(result);
	} else if (result > 0) {
		check_batch(f, c->number, arg.items, result);
	} else if (!result && (c->number == KLRU_IOC_GET || c->number == KLRU_IOC_LEASE_GET)) {
		check_value(at, f->keys[0]);
	} else if (result == -ENOENT && c->number == KLRU_IOC_LEASE_GET) {
		memcpy(&f->lease, at + offsetof(struct klru_item, version), sizeof(f->lease));
		f->leased_key = f->keys[0];
	}
	return result;
}

static void read_notices(struct fuzzer *f, int fd)
{
	size_t room = below(f, KLRU_NOTICE_MAX / 4) * 8;
	const struct klru_notice *n = NULL;
	char *records = f->output - room;
	int len = or_errno(read(fd, records, room));

	if (len != -EAGAIN)
		check_documented(len);
	while ((n = klru_notice_next(records, len, n))) {
		const unsigned char *key;

		check_le(n->cause, KLRU_RECLAIMED);
		check_ge(n->size, sizeof(*n) + n->key_len + n->value_copied);
		if (n->cause == KLRU_NOTICE_LOST ||
		    !memcmp(klru_notice_key(n), counter_key, n->key_len))
			continue;
		key = memmem(pattern, KEYS + KLRU_KEY_MAX, klru_notice_key(n), n->key_len);
		check(key && !memcmp(key, klru_notice_value(n), n->value_copied));
	}
}

static const struct command *find_command(unsigned int number)
{
	for_each_command(c)
		if (c->number == number)
			return c;
	fail_with("no command is %#x", number);
}

/* Commands that empty or end a cache are rare, so that caches get full. */
static const struct command *choose_command(struct fuzzer *f, int fd_state)
{
	static const unsigned int common[] = {
		KLRU_IOC_GET, KLRU_IOC_PUT, KLRU_IOC_PUT, KLRU_IOC_GET_MANY, KLRU_IOC_PUT_MANY,
	};
	const struct command *c = &commands[below(f, with_instances ? NR_IOCTLS : NR_COMMANDS)];

	if (fd_state == -EBADFD && one_in(f, 6))
		return find_command(one_in(f, 2) ? KLRU_IOC_OBSERVE : KLRU_IOC_DRAFT);
	if (fd_state == -EBADFD && !one_in(f, 4))
		return find_command(one_in(f, 2) ? KLRU_IOC_CREATE : KLRU_IOC_ATTACH);
	if (one_in(f, 2) ||
	    ((c->number == KLRU_IOC_CLEAR || c->number == KLRU_IOC_DESTROY) && !one_in(f, 8)))
		return find_command(common[below(f, ARRAY_SIZE(common))]);
	return c;
}

static int open_device(void)
{
	return check_sys(open(KLRU_DEVICE, O_RDWR | O_NONBLOCK));
}

static int open_some_instance(struct fuzzer *f)
{
	return try_open_instance((char[]){ 'a' + below(f, 3), '\0' });
}

static int open_some_device(struct fuzzer *f)
{
	int fd = with_instances ? open_some_instance(f) : -ENODEV;

	return fd == -ENODEV ? open_device() : check_ok(fd);
}

/* The fuzzer's own caches are too small to reach a ceiling. */
static void fill_some_instance(struct fuzzer *f)
{
	int fd = open_some_instance(f), err = 0;
	struct klru_stats s = {};

	if (fd >= 0)
		fd = attach_on_device(fd, "ballast");
	if (fd == -ENOENT) {
		fd = open_some_instance(f);
		if (fd >= 0)
			fd = try_create_on(fd, .name = "ballast", .max_bytes = 64 * MIB);
	}
	check_documented(fd);
	if (fd < 0)
		return;
	for (uint64_t key = 0; key < 2 * MIB / BALLAST_BYTES && !err; key++) {
		uint64_t before = s.reclaimed;

		err = put_bytes(fd, next_random(&f->random), BALLAST_BYTES) ?:
		      call(fd, KLRU_IOC_STATS, &s);
		if (key && s.reclaimed > before) {
			ceilings_met++;
			break;
		}
	}
	check_documented(err);
	close(fd);
}

static void disturb_instances(struct fuzzer *f)
{
	const struct command *c = &commands[NR_COMMANDS + below(f, NR_IOCTLS - NR_COMMANDS)];
	int device = open_device();

	context("%s", c->name);
	call_command(f, device, c);
	close(device);
	fill_some_instance(f);
}

static bool is_dead_end(int result)
{
	return result == -EIDRM || result == -EACCES || result == -ENODEV;
}

static void fuzz(struct worker *w)
{
	struct fuzzer f = {
		.random = seed * THREADS + w->index,
		.argument = (char *)before_guard(ROOM) + ROOM,
		.array = (char *)before_guard(ROOM) + ROOM,
		.output = (char *)before_guard(ROOM) + ROOM,
	};
	uint64_t calls = CALLS / THREADS / (with_instances ? 4 : 1);
	int last[DESCRIPTORS] = { 0 };

	for (int i = 0; i < DESCRIPTORS; i++)
		f.fds[i] = open_some_device(&f);
	for (uint64_t n = 0; n < calls && working(); n++) {
		unsigned int slot = below(&f, DESCRIPTORS);
		const struct command *c = choose_command(&f, last[slot]);

		if (with_instances && one_in(&f, 40))
			disturb_instances(&f);
		context("thread %d, call %llu: %s", w->index, (unsigned long long)n, c->name);
		last[slot] = call_command(&f, f.fds[slot], c);
		if (one_in(&f, 20))
			read_notices(&f, f.fds[slot]);
		if (one_in(&f, is_dead_end(last[slot]) ? 4 : 400)) {
			close(f.fds[slot]);
			f.fds[slot] = open_some_device(&f);
		}
	}
}

static void check_survivor(int fd)
{
	check_ok(tune(fd, KLRU_SET_TUNER_CEILING | KLRU_SET_CAPACITY, .capacity = 1));
	check_le(stats(fd).weight, 1);
	check_ok(klru_clear(fd));
	check_eq(stats(fd).entries, 0);
	check_totals(fd);
}

static void run_fuzzers(bool instances)
{
	const char *given = getenv("KLRU_SEED");
	uint64_t state, good = 0, bad = 0;

	if (given)
		seed = strtoull(given, NULL, 0);
	else
		check_eq(getrandom(&seed, sizeof(uint32_t), 0), sizeof(uint32_t));
	note("KLRU_SEED=%llu", (unsigned long long)seed);
	state = seed;
	for (size_t i = 0; i < sizeof(pattern); i += sizeof(state))
		memcpy(pattern + i, &(uint64_t){ next_random(&state) }, sizeof(state));

	with_instances = instances;
	values_checked = 0;
	for_each_ioctl(c) {
		successes[c - commands] = 0;
		failures[c - commands] = 0;
	}
	change_setting(PARAMETERS "max_memory", "16M");
	start_workers(THREADS, fuzz, -1);
	join_workers();
	restore_settings();

	for_each_ioctl(c) {
		context("%s", c->name);
		good += check_ge(successes[c - commands], manages_instances(c) == instances);
		bad += failures[c - commands];
	}
	note("%" PRIu64 " calls: %" PRIu64 " worked; %" PRIu64 " values checked", good + bad, good,
	     (uint64_t)values_checked);
}

TEST(random_calls_give_documented_errors_and_true_values)
{
	struct klru_name name = { "" };
	int device = open_device();

	run_fuzzers(false);
	while (!klru_next_cache(device, &name))
		check_survivor(attach(name.name));
}

TEST(so_do_those_in_full_instances_that_are_tuned_and_destroyed_meanwhile)
{
	struct klru_instance_config next = {};

	make_instance("a", MIB);
	make_instance("b", MIB);
	run_fuzzers(true);
	note("%" PRIu64 " ceilings met", (uint64_t)ceilings_met);
	check_ge(ceilings_met, 1);
	while (!manage_instance(KLRU_IOC_INSTANCE_NEXT, &next)) {
		int device = open_instance(next.name);
		struct klru_name name = { "" };

		context("instance %s", next.name);
		while (!klru_next_cache(device, &name))
			check_survivor(check_ok(attach_on_device(open_instance(next.name),
								 name.name)));
	}
}

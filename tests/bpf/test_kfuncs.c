// SPDX-License-Identifier: GPL-2.0
/* The kfuncs, and what the verifier makes of programs that call them. */
#include <bpf/bpf.h>

#include "rig.h"

#define FOR_BPF		(KLRU_F_DEFAULT | KLRU_F_BPF)
#define PLAIN		(KLRU_F_FIXED | KLRU_F_FAST_HASH | KLRU_F_BPF)
#define HOUR_MS		3600000

static int64_t find(const char *name)
{
	return ask(CALL_FIND, name, strlen(name), 0);
}

/* Load a program of calls.bpf.c, to work on a new cache "c". */
static int begin(const char *name, enum bpf_prog_type type, uint32_t flags)
{
	uint32_t size = flags & KLRU_F_FIXED ? 8 : 0;
	int fd;

	check_ok(load_program("calls", name, type));
	fd = create(.name = "c", .capacity = 256, .flags = flags, .max_key = size,
		    .max_value = size);
	program.call->id = check_ok(find("c"));
	program.call->ttl_ms = KLRU_TTL_DEFAULT;
	return fd;
}

TEST(a_program_and_a_process_share_entries)
{
	int fd = begin("one_call", BPF_PROG_TYPE_XDP, FOR_BPF);
	char value[CALL_BYTES], entry[CALL_BYTES];

	check_eq(ask(CALL_GET, "key", 3, 8), -ENOENT);
	check_ok(klru_put(fd, "key", 3, "first", 5));
	check_eq(ask(CALL_GET, "key", 3, 8), 5);
	check_eq(memcmp(program.call->buf, "first", 5), 0);
	check_eq(ask(CALL_GET, "key", 3, 4), -ERANGE);
	check_eq(stats(fd).hits, 1);
	check_eq(stats(fd).misses, 1);

	for (size_t key_len = 8; key_len <= KLRU_KEY_MAX; key_len += KLRU_KEY_MAX - 8) {
		seal_value(entry, sizeof(entry), key_len, 1);
		check_eq(ask(CALL_PUT, entry, key_len, sizeof(entry)), 0);
		check_eq(klru_get(fd, entry, key_len, value, CALL_BYTES), CALL_BYTES - key_len);
		check_eq(memcmp(value, entry + key_len, CALL_BYTES - key_len), 0);
		check_eq(ask(CALL_GET, entry, key_len, CALL_BYTES), CALL_BYTES - key_len);
		check_eq(memcmp(value, program.call->buf, CALL_BYTES - key_len), 0);
	}
	check_eq(ask(CALL_DELETE, "key", 3, 0), 0);
	check_eq(ask(CALL_DELETE, "key", 3, 0), -ENOENT);

	check_eq(ask(CALL_PUT, "key", 4, 3), -EINVAL);
	for (enum call_op op = CALL_GET; op <= CALL_INCR; op++) {
		check_eq(ask(op, entry, 0, 8), -EINVAL);
		check_eq(ask(op, entry, KLRU_KEY_MAX + 1, CALL_BYTES), -EMSGSIZE);
	}
	check_eq(stats(fd).entries, 2);
}

TEST(counters_and_ttls)
{
	int fd = begin("one_call", BPF_PROG_TYPE_XDP, FOR_BPF);
	char value[8];

	check_ok(tune(fd, KLRU_SET_TTL, .ttl_ms = HOUR_MS));
	program.call->number = 40;
	check_eq(ask(CALL_INCR, &(uint64_t){ 1 }, 8, 0), 0);
	program.call->number = 2;
	program.call->ttl_ms = 0;
	check_eq(ask(CALL_INCR, &(uint64_t){ 1 }, 8, 0), 0);
	check_eq(program.call->number, 42);
	check_eq(klru_get(fd, &(uint64_t){ 1 }, 8, value, 8), 2);
	check_eq(memcmp(value, "42", 2), 0);
	check_ge(item_at(fd, 1).ttl_ms, HOUR_MS / 2);
	check_eq(ask(CALL_PUT, "kv", 1, 2), 0);
	check_eq(ask(CALL_INCR, "k", 1, 0), -EDOM);

	check_eq(ask(CALL_PUT, (uint64_t[]){ 1, 1 }, 8, 16), 0);
	check_eq(item_at(fd, 1).ttl_ms, 0);
	program.call->ttl_ms = 20;
	check_eq(ask(CALL_PUT, (uint64_t[]){ 1, 1 }, 8, 16), 0);
	wait_until(ask(CALL_GET, &(uint64_t){ 1 }, 8, 8) == -ENOENT);
}

TEST(the_fastest_cache_works_alike_from_both_sides)
{
	int fd = begin("one_call", BPF_PROG_TYPE_SCHED_CLS, PLAIN);

	program.call->ttl_ms = 0;
	fill(fd, 0, 100);
	for (uint64_t key = 0; key < 100; key++) {
		check_eq(ask(CALL_GET, &key, 8, 8), 8);
		check_eq(memcmp(program.call->buf, &key, 8), 0);
		check_eq(ask(CALL_PUT, (uint64_t[]){ key + 100, key }, 8, 16), 0);
		check_eq(number_at(fd, key + 100), key);
	}
	check_eq(ask(CALL_GET, &(uint64_t){ 1 }, 8, 7), -ERANGE);
	check_eq(ask(CALL_GET, "key", 3, 8), -EMSGSIZE);
	check_totals(fd);
	check_eq(try_create(.capacity = 8, .max_key = 8, .flags = PLAIN | KLRU_F_MAPPED), -EINVAL);
}

static void create_as(int user)
{
	become(user, user);
	create(.name = "own", .capacity = 8);
	check_eq(try_create(.name = "taken", .capacity = 8, .flags = FOR_BPF), -EPERM);
}

TEST(only_the_privileged_make_caches_for_programs)
{
	open_device_to_all();
	run_child(create_as, 65534);
}

TEST(an_id_is_that_of_one_cache_which_opted_in)
{
	int fd = begin("one_call", BPF_PROG_TYPE_SYSCALL, FOR_BPF);
	int64_t first = program.call->id;

	create(.name = "closed", .capacity = 8);
	create(.name = "cc", .capacity = 8, .flags = FOR_BPF);
	check_eq(find("closed"), -ENOENT);
	check_ok(call(check_ok(klru_open()), KLRU_IOC_DRAFT,
		      &(struct klru_config){ .name = "draft", .capacity = 8, .flags = FOR_BPF }));
	check_eq(find("draft"), -ENOENT);
	check_eq(find(""), -ENOENT);
	check_eq(find(text_of("%0200d", 0)), -ENOENT);
	check_eq(ask(CALL_FIND, "c\0c", 3, 0), first);
	check(check_ok(find("cc")) != first);

	check_eq(ask(CALL_PUT, "kv", 1, 2), 0);
	check_ok(klru_destroy(fd));
	check_eq(find("c"), -ENOENT);
	check_eq(ask(CALL_GET, "k", 1, 8), CALL_NO_CACHE);
	create(.name = "c", .capacity = 8, .flags = FOR_BPF);
	check(check_ok(find("c")) != first);
	check_eq(ask(CALL_GET, "k", 1, 8), CALL_NO_CACHE);
}

TEST(a_loaded_program_pins_the_module)
{
	need_kfuncs();
	wait_until(!strcmp(read_text("/sys/module/klru/refcnt"), "0\n"));
	check_ok(load_program("calls", "one_call", BPF_PROG_TYPE_XDP));
	check_eq(try_unload_module(), -EAGAIN);
	unload_program();
	wait_until(!try_unload_module());
	check_ok(load_module(""));
}

static void check_calls_give(const char *name, int result)
{
	int fd = begin(name, BPF_PROG_TYPE_XDP, FOR_BPF | KLRU_F_MUTABLE);

	check_ok(klru_put(fd, "k", 1, "", 0));
	check_eq(ask(CALL_LOOKUP, "k", 1, 8), result);
	check_eq(ask(CALL_ADD, "n12345678", 1, 9), result ?: 1);
	check_eq(ask(CALL_GET, "k", 1, 8), result);
	check_eq(ask(CALL_PUT, "k1", 1, 2), result);
	check_eq(ask(CALL_INCR, "k", 1, 0), result);
	check_eq(ask(CALL_DELETE, "k", 1, 0), result);
}

TEST(with_interrupts_off_a_call_gives_an_error)
{
	skip_unless(kernel_is_at_least(6, 14), "Linux 6.14, where a program can turn them off");
	check_calls_give("with_interrupts_off", -EBUSY);
}

TEST(with_preemption_off_it_does_so_on_preempt_rt)
{
	int err = load_program("calls", "with_preemption_off", BPF_PROG_TYPE_XDP);

	skip_unless(kernel_is_at_least(6, 10) && !(err && strstr(program.log, "bpf_preempt_dis")),
		    "a kernel that lets a program turn it off");
	check_calls_give("with_preemption_off",
			 strstr(read_text("/proc/version"), "PREEMPT_RT") ? -EBUSY : 0);
}

TEST(bpfs_map_evicts_before_it_is_full_and_klru_does_not)
{
	int fd = begin("one_call", BPF_PROG_TYPE_XDP, FOR_BPF);
	const uint64_t capacity = settings(fd).capacity;
	int64_t id = program.call->id;
	uint64_t in_map = 0, value;
	struct bpf_map *peer;

	check_ok(load_program("calls", "put_in_both", BPF_PROG_TYPE_XDP));
	peer = bpf_object__find_map_by_name(program.object, "peer");
	check_eq(bpf_map__max_entries(peer), capacity);
	program.call->id = id;
	for (uint64_t key = 0; key < capacity; key++) {
		/* Each CPU gets some, but as with real flows not equally many. */
		pin((int)key < 3 * nr_cpus() ? (int)key % nr_cpus() : 0);
		program.call->number = key;
		run_program();
		check_eq(program.call->result, 0);
	}
	unpin();
	for (uint64_t key = 0; key < capacity; key++)
		in_map += !bpf_map_lookup_elem(bpf_map__fd(peer), &key, &value);
	note("of %d keys from %d CPUs, BPF's map kept %d and klru %d", (int)capacity, nr_cpus(),
	     (int)in_map, (int)count_present(fd, 0, capacity));
	check_le(in_map, capacity - 1);
	check_eq(count_present(fd, 0, capacity), capacity);
	check_eq(stats(fd).evictions, 0);
}

static void check_refused(const char *name, enum bpf_prog_type type, const char *words,
			  const char *other_words)
{
	check(load_program("faults", name, type) < 0);
	check(strstr(program.log, words) || (other_words && strstr(program.log, other_words)));
}

TEST(the_verifier_checks_every_size)
{
	static const char *const names[] = {
		"long_name", "short_id", "long_key_to_get", "long_buffer", "long_entry",
		"long_key_to_delete", "long_key_to_incr", "short_number", "long_lookup_touch",
		"long_set", "long_insert", "long_replace", "long_add", "long_cmpxchg",
		"long_lookup", "short_handle",
	};

	check_ok(load_program("faults", "faultless", BPF_PROG_TYPE_XDP));
	for (size_t i = 0; i < ARRAY_SIZE(names); i++)
		check_refused(names[i], BPF_PROG_TYPE_XDP, "invalid access to map value", NULL);
}

TEST(the_verifier_checks_every_reference)
{
	check_refused("leak", BPF_PROG_TYPE_XDP, "Unreleased reference", NULL);
	check_refused("second_release", BPF_PROG_TYPE_XDP, "bpf_klru", NULL);
	check_refused("unchecked_cache", BPF_PROG_TYPE_XDP, "NULL", "STRUCT bpf_klru must point");
	check_refused("forged_cache", BPF_PROG_TYPE_XDP, "bpf_klru must point",
		      "expected kernel object type");
}

TEST(the_verifier_checks_the_type_of_program)
{
	static const enum bpf_prog_type refused[] = {
		BPF_PROG_TYPE_KPROBE, BPF_PROG_TYPE_TRACEPOINT, BPF_PROG_TYPE_RAW_TRACEPOINT,
		BPF_PROG_TYPE_PERF_EVENT, BPF_PROG_TYPE_SOCKET_FILTER,
	};
	static const enum bpf_prog_type newer[] = {
		BPF_PROG_TYPE_SCHED_ACT, BPF_PROG_TYPE_SK_SKB, BPF_PROG_TYPE_LWT_XMIT,
		BPF_PROG_TYPE_CGROUP_SKB,
	};

	need_kfuncs();
	skip_unless(libbpf_probe_bpf_prog_type(BPF_PROG_TYPE_KPROBE, NULL) == 1,
		    "tracing programs");
	for (size_t i = 0; i < ARRAY_SIZE(refused); i++) {
		check_refused("faultless", refused[i], "bpf_klru_acquire is not allowed", NULL);
		check_refused("only_a_handle", refused[i], "bpf_klru_add is not allowed", NULL);
	}
	for (size_t i = 0; i < ARRAY_SIZE(newer) && kernel_is_at_least(6, 4); i++)
		check_ok(load_program("faults", "faultless", newer[i]));
}

// SPDX-License-Identifier: GPL-2.0
/* The kfuncs that take a handle: conditions, TTLs, and changes in place. */
#include "rig.h"

#define MUTABLE		(KLRU_F_DEFAULT | KLRU_F_BPF | KLRU_F_MUTABLE)
#define HOUR_MS		3600000ULL
#define TTL_KEEP	(~1ULL)

/* A call whose entry is these words, of which the first is the key. */
#define ask_words(op, ...) \
	ask(op, (uint64_t[]){ __VA_ARGS__ }, 8, sizeof((uint64_t[]){ __VA_ARGS__ }))

static int begin(uint32_t flags)
{
	check_ok(load_program("calls", "one_call", BPF_PROG_TYPE_XDP));
	program.call->ttl_ms = KLRU_TTL_DEFAULT;
	return create(.name = "c", .capacity = 256, .flags = flags);
}

/* What the last call left in its entry. */
static uint64_t word(int index)
{
	return ((uint64_t *)program.call->entry)[index];
}

static void check_ttl(int fd, uint64_t key, uint64_t ttl_ms)
{
	uint64_t left = item_at(fd, key).ttl_ms;

	check_ge(left, ttl_ms - ttl_ms / 8);
	check_le(left, ttl_ms + ttl_ms / 32);
}

TEST(a_handle_follows_the_cache_of_its_name)
{
	int fd = begin(MUTABLE);

	check_ok(put_number(fd, 1, 7));
	check_eq(ask_words(CALL_LOOKUP, 1), 8);
	check_eq(*(uint64_t *)program.call->buf, 7);
	check_ok(klru_destroy(fd));
	for (enum call_op op = CALL_LOOKUP; op <= CALL_CMPXCHG; op++)
		check_eq(ask_words(op, 1, 2, 3), -ENODEV);
	fd = create(.name = "c", .capacity = 8, .flags = KLRU_F_BPF);
	check_eq(ask_words(CALL_LOOKUP, 1), -ENOENT);
	check_eq(ask_words(CALL_SET, 1, 2), 0);
	check_eq(ask_words(CALL_LOOKUP, 1), 8);
	check_eq(ask(CALL_LOOKUP, &(uint64_t){ 1 }, 8, 7), -ERANGE);
	check_eq(stats(fd).hits, 1);
	check_eq(stats(fd).misses, 1);
	check_eq(ask_words(CALL_REMOVE, 1), 0);
	check_eq(ask_words(CALL_REMOVE, 1), -ENOENT);
}

TEST(conditional_puts_and_get_and_touch)
{
	int fd = begin(KLRU_F_DEFAULT | KLRU_F_BPF);

	check_eq(ask_words(CALL_REPLACE, 1, 10), -ENOENT);
	check_eq(ask_words(CALL_LOOKUP_TOUCH, 1, 0), -ENOENT);
	check_eq(ask_words(CALL_INSERT, 1, 11), 0);
	check_eq(ask_words(CALL_INSERT, 1, 12), -EEXIST);
	program.call->ttl_ms = HOUR_MS;
	check_eq(ask_words(CALL_LOOKUP_TOUCH, 1, 0), 8);
	check_eq(word(1), 11);
	check_ttl(fd, 1, HOUR_MS);
	program.call->ttl_ms = TTL_KEEP;
	check_eq(ask_words(CALL_REPLACE, 1, 13), 0);
	check_eq(ask_words(CALL_LOOKUP_TOUCH, 1, 0), 8);
	check_eq(word(1), 13);
	check_ttl(fd, 1, HOUR_MS);
	check_eq(ask_words(CALL_ADD, 1, 1), -EOPNOTSUPP);
	check_eq(ask_words(CALL_CMPXCHG, 1, 13, 1), -EOPNOTSUPP);
	check_eq(number_at(fd, 1), 13);
}

TEST(a_change_takes_no_new_entry_but_a_new_version)
{
	int fd = begin(MUTABLE);
	uint64_t version, value[2];

	check_eq(ask_words(CALL_CMPXCHG, 1, 0, 1), -ENOENT);
	check_eq(ask_words(CALL_ADD, 1, 1, 100), 1);
	for (uint64_t i = 2; i < 5; i++) {
		version = item_at(fd, 1).version;
		check_eq(ask_words(CALL_ADD, 1, 1, -10), 0);
		check_eq(word(1), i);
		check_eq(word(2), 110 - 10 * i);
		check_eq(klru_put_version(fd, &(uint64_t){ 1 }, 8, "", 0, version), -ESTALE);
	}
	check_eq(ask_words(CALL_CMPXCHG, 1, 4, 71, 5, 6), -ESTALE);
	check_eq(word(2), 70);
	check_eq(ask_words(CALL_CMPXCHG, 1, 4, 70, 5, 6), 0);
	version = item_at(fd, 1).version;
	check_eq(ask_words(CALL_CMPXCHG, 1, 5, 9), 0);
	check(item_at(fd, 1).version != version);
	check_eq(klru_peek(fd, &(uint64_t){ 1 }, 8, value, sizeof(value)), sizeof(value));
	check_eq(value[0], 9);
	check_eq(value[1], 6);
	check_eq(stats(fd).inserts, 1);
	check_eq(stats(fd).replacements, 0);
	check_eq(stats(fd).hits, 5);

	/* A key of any length, with the words right after it. */
	check_eq(ask(CALL_ADD, "key\1\1\1\1\1\1\1\1", 3, 11), 1);
	check_eq(ask(CALL_ADD, "key\1\1\1\1\1\1\1\1", 3, 11), 0);
	check_eq(memcmp(program.call->entry, "key\2\2\2\2\2\2\2\2", 11), 0);
}

TEST(a_change_sets_the_ttl_and_an_expired_flow_starts_anew)
{
	static const uint64_t ttls[] = { 0, HOUR_MS, 9 * HOUR_MS, HOUR_MS, 0, 2 * HOUR_MS };
	int fd = begin(MUTABLE);

	for (size_t i = 0; i < ARRAY_SIZE(ttls); i++) {
		program.call->ttl_ms = ttls[i];
		check_eq(ask_words(CALL_ADD, 1, 1), !i);
		check_ttl(fd, 1, ttls[i]);
		program.call->ttl_ms = TTL_KEEP;
		check_eq(ask_words(CALL_ADD, 1, 1), 0);
		check_ttl(fd, 1, ttls[i]);
	}
	program.call->ttl_ms = 5 * HOUR_MS;
	check_eq(ask_words(CALL_CMPXCHG, 1, 0, 0), -ESTALE);
	check_ttl(fd, 1, 2 * HOUR_MS);
	program.call->ttl_ms = 20;
	check_eq(ask_words(CALL_CMPXCHG, 1, 2 * ARRAY_SIZE(ttls), 50), 0);
	wait_until(ask_words(CALL_LOOKUP, 1) == -ENOENT);
	check_eq(ask_words(CALL_ADD, 1, 1), 1);
	check_eq(word(1), 1);
}

TEST(a_wrong_size_or_offset_changes_nothing)
{
	static const uint64_t entry[CALL_BYTES / 8] = { 1, 5, 5, 5, 5, 5, 5 };
	int fd = begin(MUTABLE);
	uint64_t before;

	check_eq(ask_words(CALL_ADD, 1, 5, 5), 1);
	check_ok(put_bytes(fd, 2, KLRU_MUTABLE_MAX + 8));
	before = fingerprint(fd);
	for (enum call_op op = CALL_SET; op <= CALL_CMPXCHG; op++) {
		context("call %d", op);
		check_eq(ask(op, entry, 25, 24), -EINVAL);
		check_eq(ask(op, entry, 0, 24), -EINVAL);
		check_eq(ask(op, entry, KLRU_KEY_MAX + 1, KLRU_KEY_MAX + 17), -EMSGSIZE);
		program.call->ttl_ms = KLRU_TIME_MAX + 1;
		check_eq(ask(op, entry, 8, 24), -EINVAL);
		program.call->ttl_ms = 0;
	}
	for (enum call_op op = CALL_ADD; op <= CALL_CMPXCHG; op++) {
		check_eq(ask(op, entry, 8, 8), -EINVAL);
		check_eq(ask(op, entry, 8, 25), -EINVAL);
		check_eq(ask(op, entry, 4, 24), -EINVAL);
		check_eq(ask(op, entry, 8, 24 + 2 * KLRU_MUTABLE_MAX), -EINVAL);
		check_eq(ask(op, entry, 8, 56), -EMSGSIZE);
	}
	check_eq(ask_words(CALL_ADD, 1, 5), -EMSGSIZE);
	check_eq(ask_words(CALL_CMPXCHG, 2, 0, 0), -EMSGSIZE);
	check_eq(fingerprint(fd), before);
	check_eq(try_create(.capacity = 8, .flags = MUTABLE | KLRU_F_MAPPED), -EINVAL);
	check_eq(try_create(.capacity = 8, .flags = KLRU_F_MUTABLE), -EINVAL);
}

static void keep_running(struct worker *w)
{
	while (working())
		run_program();
}

/* The count in key 0, which must be the same in every word. */
static uint64_t count_of(int result, const uint64_t *value)
{
	if (result == -ENOENT)
		return 0;
	check_eq(result, COUNT_WORDS * 8);
	for (int i = 1; i < COUNT_WORDS; i++)
		check_eq(value[i], value[0]);
	return value[0];
}

/* The count in the one notice that there may be. */
static uint64_t count_in_notice(int fd)
{
	static uint64_t buf[KLRU_NOTICE_MAX / 8];
	int len = check_ok(klru_read_notices(fd, buf, sizeof(buf), 0));
	const struct klru_notice *notice = klru_notice_next(buf, len, NULL);

	return notice ? count_of((int)notice->value_copied, klru_notice_value(notice)) : 0;
}

TEST(no_change_is_lost_or_seen_in_part_by_gets_touches_takes_and_notices)
{
	static const struct klru_config kinds[] = {
		{ .flags = MUTABLE },
		{ .flags = MUTABLE | KLRU_F_EXACT },
		{ .flags = MUTABLE, .policy = KLRU_POLICY_ADAPTIVE, .idle_ms = HOUR_MS },
	};
	const uint64_t key = 0;

	check_ok(load_program("calls", "add_and_swap", BPF_PROG_TYPE_XDP));
	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++) {
		int fd = create(.name = "c", .capacity = 8, .flags = kinds[i].flags,
				.policy = kinds[i].policy, .idle_ms = kinds[i].idle_ms);
		uint64_t value[COUNT_WORDS], taken = 0, takes = 0;
		const size_t size = sizeof(value);

		memset(program.call, 0, sizeof(*program.call));
		check_ok(put_number(fd, 1, 0));
		check_ok(subscribe(fd, .value_bytes = size));
		start_workers(nr_cpus() - 1, keep_running, fd);
		repeat_until(takes >= scaled(50, 500) && program.call->id >= 2000) {
			uint64_t count;

			count_of(klru_get(fd, &key, 8, value, size), value);
			/* This moves the entry, to give it a timer. */
			count_of(klru_get_touch(fd, &key, 8, value, size, HOUR_MS), value);
			count = count_of(klru_take(fd, &key, 8, value, size), value);
			check_eq(count_in_notice(fd), count);
			taken += count;
			takes += count > 0;
		}
		stop_workers();
		taken += count_of(klru_get(fd, &key, 8, value, size), value);
		check_eq(taken, program.call->number);
		check_eq(number_at(fd, 1), program.call->id);
		check_eq(program.call->result, 0);
		check_ok(klru_destroy(fd));
	}
}

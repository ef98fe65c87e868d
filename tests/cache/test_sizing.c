// SPDX-License-Identifier: GPL-2.0
/* The hit-ratio curve and the self-tuner, on the real clock. */
#include "lib/test.h"

static struct klru_mrc curve(int fd)
{
	struct klru_mrc mrc;

	check_ok(klru_read_mrc(fd, &mrc));
	for (int i = 1; i < KLRU_MRC_POINTS; i++) {
		check_ge(mrc.points[i].size, mrc.points[i - 1].size);
		check_ge(mrc.points[i].hit_ratio, mrc.points[i - 1].hit_ratio);
		check_le(mrc.points[i].hit_ratio, KLRU_MRC_ONE);
	}
	return mrc;
}

static void request(int fd, uint64_t key)
{
	int err = put_with(fd, key, .flags = KLRU_IF_MISS);

	check(!err || err == -EEXIST);
}

static void loop(int fd, uint64_t keys, int rounds)
{
	for (uint64_t i = 0; i < keys * rounds; i++)
		request(fd, i % keys);
}

TEST(the_curve_is_off_until_it_is_asked_for)
{
	int fd = create(.capacity = 160);
	struct klru_mrc mrc;

	check_eq(klru_read_mrc(fd, &mrc), -ENODATA);
	check_eq(klru_reset_mrc(fd), -ENODATA);
	check_ok(tune(fd, KLRU_SET_MRC, .mrc = KLRU_MRC_LIVE));
	mrc = curve(fd);
	check_eq(mrc.flags, KLRU_MRC_FEW_SAMPLES);
	check_eq(mrc.points[0].size, 10);
	check_eq(mrc.points[KLRU_MRC_PRESENT].size, 160);
	check_eq(mrc.points[KLRU_MRC_POINTS - 1].size, 1280);
	check_ok(tune(fd, KLRU_SET_MRC, .mrc = KLRU_MRC_OFF));
	check_eq(klru_read_mrc(fd, &mrc), -ENODATA);
}

/* LRU misses all of a loop that is longer than the cache, and only the first round otherwise. */
static void check_cliff(int fd, uint64_t size, int rounds)
{
	int64_t fitting = KLRU_MRC_ONE * (rounds - 1LL) / rounds;
	struct klru_mrc mrc = curve(fd);

	for (int i = 0; i < KLRU_MRC_POINTS; i++) {
		context("size %llu", mrc.points[i].size);
		if (mrc.points[i].size < size * 3 / 4)
			check_le(mrc.points[i].hit_ratio, KLRU_MRC_ONE / 50);
		if (mrc.points[i].size > size * 5 / 4)
			check_le(llabs(mrc.points[i].hit_ratio - fitting), KLRU_MRC_ONE / 50);
	}
}

TEST(the_curve_shows_the_size_at_which_a_loop_would_fit)
{
	int fd = create(.capacity = 100, .mrc = KLRU_MRC_TOTAL);

	loop(fd, 300, 10);
	check_eq(stats(fd).hits, 0);
	check_eq(curve(fd).lookups, 3000);
	check_eq(curve(fd).flags, 0);
	check_cliff(fd, 300, 10);
}

TEST(the_curve_of_a_cache_bounded_by_bytes_is_in_bytes)
{
	int fd = create(.max_bytes = 16 * KIB, .mrc = KLRU_MRC_TOTAL);

	loop(fd, 500, 5);
	check_eq(curve(fd).flags, KLRU_MRC_BYTES);
	check_cliff(fd, 500 * stats(fd).bytes / stats(fd).entries, 5);
}

TEST(the_curve_of_a_large_cache_is_sampled_and_predicts_its_hit_ratio)
{
	const uint64_t capacity = 20000, count = scaled(30000, 1000000);
	int fd = create(.capacity = capacity, .mrc = KLRU_MRC_LIVE);
	struct klru_mrc mrc;
	uint64_t seed = 1;
	int64_t predicted;

	for (uint64_t i = 0; i < count; i++)
		request(fd, next_random(&seed) % (2 * capacity));
	mrc = curve(fd);
	check_le(mrc.samples, mrc.lookups - 1);
	predicted = mrc.points[KLRU_MRC_PRESENT].hit_ratio * count / KLRU_MRC_ONE;
	check_le(llabs(predicted - (int64_t)stats(fd).hits), count / 20);
}

TEST(the_curve_counts_a_deleted_key_as_a_miss_at_every_size)
{
	int fd = create(.capacity = 100, .mrc = KLRU_MRC_TOTAL);

	for (uint64_t i = 0; i < 200; i++) {
		request(fd, i % 10);
		check_ok(i % 50 ? del(fd, i % 10) : klru_clear(fd));
	}
	check_eq(curve(fd).points[KLRU_MRC_POINTS - 1].hit_ratio, 0);
}

TEST(a_reset_empties_the_curve_and_peeks_add_nothing)
{
	int fd = create(.capacity = 100, .mrc = KLRU_MRC_TOTAL);

	loop(fd, 50, 30);
	check_ok(klru_reset_mrc(fd));
	check_eq(count_present(fd, 0, 100), 50);
	check_eq(curve(fd).lookups, 0);
	check_eq(curve(fd).flags, KLRU_MRC_FEW_SAMPLES);
}

TEST(a_live_curve_follows_a_change_of_load_and_of_size)
{
	int fd = create(.capacity = 100, .mrc = KLRU_MRC_LIVE);

	loop(fd, 50, 40);
	check_ge(curve(fd).points[KLRU_MRC_PRESENT].hit_ratio, KLRU_MRC_ONE * 9 / 10);
	repeat_until(curve(fd).points[KLRU_MRC_PRESENT].hit_ratio < KLRU_MRC_ONE / 10)
		loop(fd, 300, 3);
	check_ok(tune(fd, KLRU_SET_CAPACITY, .capacity = 400));
	check_eq(curve(fd).points[KLRU_MRC_PRESENT].size, 400);
	repeat_until(curve(fd).points[KLRU_MRC_PRESENT].hit_ratio > KLRU_MRC_ONE / 2)
		loop(fd, 300, 3);
}

static bool decided(int fd, uint32_t reason)
{
	struct klru_tuner_log log;

	check_ok(klru_read_tuner_log(fd, &log));
	check_le(log.count, KLRU_TUNER_LOG);
	for (uint32_t i = 0; i < log.count; i++) {
		const struct klru_tuner_decision *d = &log.decisions[i];

		check_eq(d->new_size > d->old_size, d->reason == KLRU_TUNER_GREW);
		check_eq(d->new_size < d->old_size, d->reason == KLRU_TUNER_SHRANK);
		check_eq(d->reserved, 0);
		if (d->reason == reason)
			return true;
	}
	return false;
}

static void check_rise_and_fall(struct klru_config config)
{
	uint64_t next = 0;
	int fd;

	config.tuner_ceiling = 128 * KIB;
	config.tuner_rate = 10;
	config.tuner_cooldown_ms = 3600000;
	strcpy(config.name, "tuned");
	fd = check_ok(klru_create(&config));
	repeat_until(decided(fd, KLRU_TUNER_AT_CEILING)) {
		fill_bytes(fd, next, next + 100, 900);
		next += 100;
		check_le(stats(fd).bytes, config.tuner_ceiling);
	}
	check(decided(fd, KLRU_TUNER_GREW));
	check(strstr(read_text(DEBUGFS "/klru/tuned/tuner"), "ceiling"));
	check_ge(stats(fd).bytes, 96 * KIB);

	check_ok(tune(fd, KLRU_SET_TUNER_COOLDOWN, .tuner_cooldown_ms = 1000));
	wait_until(stats(fd).capacity == config.capacity &&
		   stats(fd).max_bytes == config.max_bytes);
	wait_until(decided(fd, KLRU_TUNER_SHRANK) && stats(fd).bytes <= 80 * KIB);
	check(has(fd, next - 1));
	check(stats(fd).tuner_grows && stats(fd).tuner_shrinks);
}

TEST(the_capacity_grows_under_load_to_the_ceiling_and_comes_back)
{
	check_rise_and_fall((struct klru_config){ .capacity = 64 });
}

TEST(max_bytes_grows_under_load_to_the_ceiling_and_comes_back)
{
	check_rise_and_fall((struct klru_config){ .max_bytes = 64 * KIB });
}

TEST(raising_max_bytes_above_the_tuners_ceiling_lifts_the_ceiling)
{
	int fd = create(.max_bytes = 256 * KIB, .tuner_ceiling = MIB);

	check_ok(tune(fd, KLRU_SET_MAX_BYTES, .max_bytes = 4 * MIB));
	fill_bytes(fd, 0, 3000, 900);
	check_eq(stats(fd).evictions, 0);
	check_eq(settings(fd).tuner_ceiling, 4 * MIB);
	check_ok(tune(fd, KLRU_SET_MAX_BYTES, .max_bytes = 2 * MIB));
	check_eq(settings(fd).tuner_ceiling, 4 * MIB);
}

TEST(raising_max_bytes_above_a_ceiling_given_with_it_is_refused)
{
	int fd = create(.max_bytes = 256 * KIB, .tuner_ceiling = MIB);
	struct klru_config config = settings(fd);

	config.mask = KLRU_SET_MAX_BYTES | KLRU_SET_TUNER_CEILING;
	config.max_bytes = 4 * MIB;
	check_eq(klru_tune(fd, &config), -EINVAL);
	check(strstr(config.reason, "tuner_ceiling"));
	check_eq(settings(fd).max_bytes, 256 * KIB);

	config.max_bytes = 256 * KIB;
	config.tuner_ceiling = 128 * KIB;
	check_ok(klru_tune(fd, &config));
}

TEST(the_tuner_holds_when_the_curve_shows_no_gain)
{
	int fd = create(.capacity = 64, .mrc = KLRU_MRC_LIVE);
	uint64_t next = 0;

	check_ok(tune(fd, KLRU_SET_TUNER_CEILING | KLRU_SET_TUNER_RATE, .tuner_ceiling = MIB,
		      .tuner_rate = 10));
	repeat_until(decided(fd, KLRU_TUNER_FEW_SAMPLES)) {
		fill(fd, next, next + 100);
		next += 100;
	}
	repeat_until(decided(fd, KLRU_TUNER_NO_GAIN))
		request(fd, next++);
	check_eq(stats(fd).capacity, 64);
	repeat_until(decided(fd, KLRU_TUNER_GREW))
		loop(fd, 80, 5);
}

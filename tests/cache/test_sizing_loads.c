// SPDX-License-Identifier: GPL-2.0
/* The hit-ratio curve, under steady loads whose true hit ratios are known. */
#include "lib/test.h"

static struct klru_mrc curve(int fd)
{
	struct klru_mrc mrc;

	check_ok(klru_read_mrc(fd, &mrc));
	for (int i = 1; i < KLRU_MRC_POINTS; i++)
		check_ge(mrc.points[i].hit_ratio, mrc.points[i - 1].hit_ratio);
	return mrc;
}

/* Read @count keys through the cache, each put with @len bytes if it misses. Returns the hits. */
static uint64_t request_many(int fd, const uint64_t *keys, size_t count, size_t len)
{
	static struct klru_item items[KLRU_ITEMS_MAX];
	static const char value[KIB];
	uint64_t hits = 0;

	for (size_t i = 0; i < count; i++) {
		klru_prep_put(&items[i], &keys[i], sizeof(*keys), value, len);
		items[i].flags = KLRU_IF_MISS;
	}
	check_eq(klru_put_many(fd, items, count), count);
	for (size_t i = 0; i < count; i++) {
		check(!items[i].status || items[i].status == -EEXIST);
		hits += !!items[i].status;
	}
	return hits;
}

/* Make @thousands of requests for any of @keys keys. Returns their hit ratio. */
static int64_t at_random(int fd, uint64_t keys, int thousands, size_t len)
{
	static uint64_t seed;
	uint64_t hits = 0, batch[1000];

	for (int n = 0; n < thousands; n++) {
		for (size_t i = 0; i < ARRAY_SIZE(batch); i++)
			batch[i] = next_random(&seed) % keys;
		hits += request_many(fd, batch, ARRAY_SIZE(batch), len);
	}
	return hits * (KLRU_MRC_ONE / ARRAY_SIZE(batch)) / thousands;
}

#define DOUBLED			(KLRU_MRC_PRESENT + 4)
#define check_near(a, b, points) \
	check_le(llabs((int64_t)(a) - (int64_t)(b)), (points) * KLRU_MRC_ONE / 100)

/* The points that a reader may believe, whether or not it knows of klru_mrc.seen. */
static uint32_t believed(const struct klru_mrc *mrc)
{
	return mrc->seen ?: mrc->flags & KLRU_MRC_FEW_SAMPLES ? 0 : KLRU_MRC_POINTS;
}

/* Under at_random(), a warm LRU cache hits as often as it holds a key. */
static void check_uniform(int fd, uint64_t keys, int64_t points)
{
	struct klru_mrc mrc = curve(fd);

	for (uint32_t i = 0; i < believed(&mrc); i++) {
		uint64_t held = mrc.points[i].size < keys ? mrc.points[i].size : keys;

		context("size %llu after %llu lookups", mrc.points[i].size, mrc.lookups);
		check_near(mrc.points[i].hit_ratio, KLRU_MRC_ONE * held / keys, points);
	}
}

static void check_bound_by_bytes(int fd, uint64_t bytes, uint64_t setting)
{
	struct klru_mrc mrc;
	int64_t real;

	at_random(fd, 2500, 5, 1000);
	check_ok(klru_reset_mrc(fd));
	real = at_random(fd, 2500, 15, 1000);
	mrc = curve(fd);
	check_near(mrc.points[KLRU_MRC_PRESENT].hit_ratio, real, 2);
	check_eq(mrc.flags, KLRU_MRC_BYTES);
	check_eq(mrc.points[KLRU_MRC_PRESENT].size, bytes);

	check_ok(tune(fd, setting, .max_bytes = 2 * bytes, .tuner_ceiling = 2 * bytes));
	at_random(fd, 2500, 3, 1000);
	check_near(mrc.points[DOUBLED].hit_ratio, at_random(fd, 2500, 15, 1000), 3);
}

TEST(the_curve_follows_max_bytes_if_that_binds_before_the_capacity)
{
	check_bound_by_bytes(create(.capacity = 100000, .max_bytes = MIB, .mrc = KLRU_MRC_LIVE),
			     MIB, KLRU_SET_MAX_BYTES);
}

TEST(the_curve_follows_the_tuners_ceiling_if_that_binds)
{
	check_bound_by_bytes(create(.capacity = 100000, .tuner_ceiling = MIB, .mrc = KLRU_MRC_LIVE),
			     MIB, KLRU_SET_TUNER_CEILING);
}

TEST(the_curve_changes_its_unit_with_the_limit_that_binds)
{
	int fd = create(.capacity = 500, .max_bytes = 256 * KIB, .mrc = KLRU_MRC_LIVE);

	for (size_t len = 8; len <= KIB; len += 1000) {
		int64_t real;

		at_random(fd, 1000, 5, len);
		check_ok(klru_reset_mrc(fd));
		real = at_random(fd, 1000, 3, len);
		check_near(curve(fd).points[KLRU_MRC_PRESENT].hit_ratio, real, 2);
		check_eq(curve(fd).flags, len == 8 ? 0 : KLRU_MRC_BYTES);
	}
}

TEST(a_curve_begun_on_a_warm_cache_shows_only_what_it_has_seen)
{
	int fd = create(.capacity = 1500);
	uint32_t partly = 0;

	at_random(fd, 3000, 10, 8);
	check_ok(tune(fd, KLRU_SET_MRC, .mrc = KLRU_MRC_LIVE));
	repeat_until(!(curve(fd).flags & KLRU_MRC_FEW_SAMPLES)) {
		partly = curve(fd).seen;
		at_random(fd, 3000, 2, 8);
		/* A ratio from 1,000 samples has a standard error of up to 1.6 points. */
		check_uniform(fd, 3000, 7);
	}
	check(partly > KLRU_MRC_PRESENT && partly < KLRU_MRC_POINTS);
	check_eq(curve(fd).seen, KLRU_MRC_POINTS);
}

TEST(misses_that_no_size_would_save_do_not_keep_a_curve_young)
{
	int fd = create(.capacity = 1000);

	fill(fd, 0, 100);
	check_ok(tune(fd, KLRU_SET_MRC, .mrc = KLRU_MRC_TOTAL));
	for (int round = 0; round < 20; round++)
		check_eq(get_range(fd, 0, 200), 100);
	check_eq(curve(fd).flags, 0);
	check_near(curve(fd).points[DOUBLED].hit_ratio, KLRU_MRC_ONE / 2, 2);
}

TEST(a_resize_keeps_the_curve)
{
	static const uint64_t capacities[] = { 16000, 5000, 1000, 1700 };
	int fd = create(.capacity = 8000, .mrc = KLRU_MRC_TOTAL);

	fill(fd, 0, 10000);
	at_random(fd, 10000, 10, 8);
	for (size_t i = 0; i < ARRAY_SIZE(capacities); i++) {
		check_ok(tune(fd, KLRU_SET_CAPACITY, .capacity = capacities[i]));
		check_eq(curve(fd).lookups, 10000 + 2000 * i);
		check_eq(curve(fd).flags, 0);
		check_eq(curve(fd).points[KLRU_MRC_PRESENT].size, capacities[i]);
		check_uniform(fd, 10000, 5);
		at_random(fd, 10000, 2, 8);
	}
}

static void keep_resizing(struct worker *w)
{
	for (uint64_t round = 0; working(); round++)
		check_ok(tune(w->fd, KLRU_SET_CAPACITY, .capacity = 8000 + round % 2));
}

TEST(the_curve_misses_no_lookup_while_it_is_resized)
{
	int fd = create(.capacity = 8000, .mrc = KLRU_MRC_TOTAL);

	fill(fd, 0, 10000);
	start_workers(1, keep_resizing, fd);
	at_random(fd, 10000, 20, 8);
	stop_workers();
	check_eq(curve(fd).lookups, 20000);
	check_uniform(fd, 10000, 5);
}

/* More keys than the curve has room for, so that it must narrow its sample several times. */
TEST(the_curve_stays_right_while_it_narrows_its_sample)
{
	const uint64_t keys = 100000;
	int fd = create(.capacity = keys / 4, .mrc = KLRU_MRC_TOTAL);
	uint64_t lookups = 30000;

	fill(fd, 0, keys);
	at_random(fd, keys, lookups / 1000, 8);
	check_eq(curve(fd).lookups, lookups);
	check_le(curve(fd).sample_rate, KLRU_MRC_ONE / 3);
	check_eq(curve(fd).flags, 0);
	check_uniform(fd, keys, 3);
}

TEST(a_new_kind_of_limit_keeps_the_curve)
{
	int fd = create(.capacity = 1000, .mrc = KLRU_MRC_LIVE);
	int64_t real = at_random(fd, 2000, 8, 100);
	uint64_t bytes = stats(fd).bytes;

	check_ok(tune(fd, KLRU_SET_CAPACITY | KLRU_SET_MAX_BYTES, .max_bytes = bytes));
	check_eq(curve(fd).flags, KLRU_MRC_BYTES);
	check_near(curve(fd).points[KLRU_MRC_PRESENT].hit_ratio, real, 1);
	check_ok(klru_reset_mrc(fd));
	real = at_random(fd, 2000, 2, 100);
	check_near(curve(fd).points[KLRU_MRC_PRESENT].hit_ratio, real, 1);
}

TEST(after_growth_the_curve_ends_where_it_did_until_it_has_seen_more)
{
	int fd = create(.capacity = 100, .mrc = KLRU_MRC_LIVE);

	at_random(fd, 2000, 10, 8);
	check_ok(tune(fd, KLRU_SET_CAPACITY, .capacity = 200));
	check_eq(curve(fd).flags, 0);
	check_eq(curve(fd).points[curve(fd).seen - 1].size, 800);
	repeat_until(curve(fd).seen == KLRU_MRC_POINTS)
		at_random(fd, 2000, 1, 8);
	check_uniform(fd, 2000, 7);
}

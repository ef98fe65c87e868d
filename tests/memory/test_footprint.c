// SPDX-License-Identifier: GPL-2.0
/* What a cache holds by the kernel's counters, as its limit and the sizes of its values change. */
#include "lib/memory.h"

/* One key in this many stays in use when the others of its size have gone. */
#define KEPT_STEP	24
/* The keys of each size begin at a multiple of this. */
#define PHASE_KEYS	(1ULL << 32)
#define PHASES_MAX	16
#define PIECES		8

static int percent(int64_t part, int64_t whole)
{
	return (part * 200 / whole + 1) / 2;
}

static int create_default(int64_t max_bytes)
{
	return create(.max_bytes = max_bytes, .flags = KLRU_F_DEFAULT);
}

TEST(an_idle_pool_keeps_little_of_what_its_churn_took)
{
	int64_t left;
	int fd;

	start_measuring();
	fd = create(.max_bytes = MB, .flags = KLRU_F_POOL, .shards = 256, .max_key = 8,
		    .max_value = 60000);
	fill_bytes(fd, 0, 3000, 60000);
	left = held_down_to(12 * MB);
	note("%d MB are left", (int)(left / MB));
	check_le(left, 12 * MB);
	check(has(fd, 2999));
}

TEST(a_full_cache_in_a_steady_state_holds_at_most_a_tenth_over_max_bytes)
{
	/* Several lie just over a half, one or two pages. */
	static const unsigned int lens[] = {
		8, 100, 700, 2050, 3000, 4100, 8200, 70000, MIB,
	};
	const int64_t limit = scaled(16, 64) * MB;
	int64_t worst = 0;

	for (size_t i = 0; i < ARRAY_SIZE(lens); i++) {
		uint64_t count;
		int64_t bytes;
		int fd;

		start_measuring();
		fd = create_default(limit);
		count = fill_to_the_limit(fd, lens[i]);
		/* Half of the entries are replaced, from all over the cache's pages. */
		get_shuffled(fd, count);
		fill_bytes(fd, count, count + count / 2, lens[i]);
		bytes = held_down_to(limit * 110 / 100);
		note("values of %u bytes: %d%%", lens[i], percent(bytes, limit));
		worst = bytes > worst ? bytes : worst;
		close(fd);
	}
	check_le(worst, limit * 110 / 100);
}

/**
 * struct drift - a cache whose values have had one size after another
 * @fd: the cache
 * @limit: its max_bytes
 * @kept_bytes: how much of each size may stay in use
 * @phases: how many sizes there have been
 * @kept: the keys of each that stay in use, KEPT_STEP apart
 * @peak: the most that the cache was seen to hold
 */
struct drift {
	int fd;
	int64_t limit;
	int64_t kept_bytes;
	unsigned int phases;
	uint64_t kept[PHASES_MAX];
	int64_t peak;
};

static void use_kept_keys(const struct drift *d)
{
	static char sink[MIB];
	struct klru_item items[KLRU_ITEMS_MAX];
	uint64_t keys[KLRU_ITEMS_MAX];

	for (unsigned int phase = 0; phase < d->phases; phase++) {
		for (uint64_t done = 0; done < d->kept[phase];) {
			int count = 0;

			for (; count < KLRU_ITEMS_MAX && done < d->kept[phase]; count++) {
				keys[count] = phase * PHASE_KEYS + done++ * KEPT_STEP;
				klru_prep_get(&items[count], &keys[count], sizeof(*keys), sink,
					      sizeof(sink));
			}
			check_eq(klru_get_many(d->fd, items, count), count);
			while (count--)
				check_eq(items[count].status, 0);
		}
	}
}

/* Puts about as much of a new size as the cache holds. */
static void drift_to(struct drift *d, size_t len)
{
	/* Roughly, with the key, the head and the share of the tables. */
	const uint64_t each = len + 96, piece = d->limit / PIECES / each ?: 1;
	uint64_t first = d->phases * PHASE_KEYS, *kept = &d->kept[d->phases], count = 0;

	context("values of %zu bytes", len);
	check_le(++d->phases, PHASES_MAX);
	for (int i = 0; i < PIECES; i++) {
		int64_t bytes;

		fill_bytes(d->fd, first + count, first + count + piece, len);
		count += piece;
		*kept = count / KEPT_STEP;
		if (*kept * each > (uint64_t)d->kept_bytes)
			*kept = d->kept_bytes / each;
		use_kept_keys(d);
		bytes = held();
		d->peak = bytes > d->peak ? bytes : d->peak;
	}
	/* No size is starved of room. */
	check_eq(count_present(d->fd, first + count * 2 / 3, first + count), count - count * 2 / 3);
}

TEST(memory_follows_values_that_grow_while_some_of_each_size_stay_in_use)
{
	struct drift d = { .limit = 48 * MB, .kept_bytes = 48 * MB };

	start_measuring();
	d.fd = create_default(d.limit);
	drift_to(&d, 200);
	drift_to(&d, 900);
	drift_to(&d, 3000);
	note("at most %d MB", (int)(d.peak / MB));
	check_le(d.peak, 60 * MB);
}

TEST(a_cache_holds_at_most_a_quarter_over_max_bytes_while_sizes_drift)
{
	static const unsigned int lens[] = {
		8, 300, 2050, 70000, 120, 4100, MIB, 700, 8200, 1500, 40, 6000, 300000,
		500, 3000, 8,
	};
	struct drift d = { .limit = 16 * MB, .kept_bytes = 16 * MB / 50 };

	start_measuring();
	d.fd = create_default(d.limit);
	for (size_t i = 0; i < scaled(8, ARRAY_SIZE(lens)); i++)
		drift_to(&d, lens[i]);
	note("at most %d%%", percent(d.peak, d.limit));
	check_le(d.peak, d.limit * 125 / 100);
}

/* The two are read at different moments, so they agree only once compaction has ended. */
static bool shows_what_is_held(int fd, const char *when)
{
	int64_t shown = stats(fd).held_bytes, taken = held();

	context("%s, held_bytes is %lld, and the kernel counts %lld", when, (long long)shown,
		(long long)taken);
	return llabs(shown - taken) <= taken / 20 + MB / 2;
}

TEST(the_statistics_show_what_the_kernel_counts)
{
	uint64_t count;
	int fd;

	start_measuring();
	fd = create_default(32 * MB);
	count = fill_to_the_limit(fd, 500);
	wait_until(shows_what_is_held(fd, "when full"));
	thin_out(fd, count, 4);
	check_le(held_down_to(12 * MB), 12 * MB);
	wait_until(shows_what_is_held(fd, "with a quarter of the entries"));
	check_ge(stats(fd).compacted_bytes, 16 * MB);
}

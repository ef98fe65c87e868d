// SPDX-License-Identifier: GPL-2.0
/*
 * From counted lookups to hit ratios.
 *
 * The sampled misses are scaled up and set against the true number of lookups.
 * It then matters little whether the few hottest keys are in the sample.
 *
 * A curve that begins on a warm cache does not know the keys that came before
 * it. Such a key is a sure miss only at the points that newer keys have filled.
 * At the next point, the edge, and beyond it, the lookup may have been a hit.
 * So each point is judged by the lookups since it filled: of those that missed
 * at the point below, it saves a certain share (Kaplan and Meier's estimate).
 *
 * A point that holds all the keys in use never fills. There the doubt ends when
 * few lookups bring keys that are new to the curve.
 */
#include <linux/kernel.h>
#include <linux/math64.h>
#include <linux/string.h>

#include "shard/curve_state.h"

#define POINTS		KLRU_MRC_POINTS
#define DOUBLING	4
/* Doubt about this part of the lookups is too little to matter. */
#define DOUBT_PART	64
/* A point is not judged by less than this part of the lookups. */
#define WITNESS_PART	4

/* The size at @point, of a cache that has @size at present. */
u64 klru_point_size(u64 size, unsigned int point)
{
	/* 65536 times the fourth roots of 1, 2, 4 and 8 */
	static const u32 quarter[DOUBLING] = { 65536, 77936, 92682, 110218 };
	int doublings = point / DOUBLING - KLRU_MRC_PRESENT / DOUBLING;
	u32 factor = quarter[point % DOUBLING];

	if (doublings < 0)
		return (mul_u64_u32_shr(size, factor, 15 - doublings) + 1) / 2 ?: 1;
	if (size > U64_MAX >> (doublings + 1))
		return U64_MAX;
	return mul_u64_u32_shr(size, factor, 16 - doublings);
}

static bool negligible(u64 estimate, u64 lookups)
{
	return estimate >> KLRU_ESTIMATE_BITS <= lookups / DOUBT_PART;
}

/* Misses that add no key, as after a delete or with no put to follow, leave no doubt. */
static bool edge_is_settled(const struct klru_tally *t)
{
	return negligible(min_t(u64, t->edge.misses, max(t->edge.growth, 0LL)),
			  t->lookups - t->edge.since);
}

void klru_tally_reset(struct klru_tally *t)
{
	unsigned int edge = t->edge.point;

	memset(t, 0, sizeof(*t));
	t->edge.point = edge;
}

void klru_tally_move_edge(struct klru_tally *t, unsigned int point)
{
	struct klru_edge *edge = &t->edge;

	if (edge_is_settled(t)) {
		t->by_tag[edge->point] += edge->hits;
		t->by_tag[POINTS] += edge->misses;
	} else {
		t->unknown_from[edge->point] += edge->hits + edge->misses;
	}
	*edge = (struct klru_edge) { .point = point, .since = t->lookups };
}

/* Let the lookups so far count half. */
void klru_tally_fade(struct klru_tally *t)
{
	t->lookups /= 2;
	t->samples /= 2;
	t->edge.since /= 2;
	t->edge.hits /= 2;
	t->edge.misses /= 2;
	t->edge.growth /= 2;
	for (int i = 0; i < ARRAY_SIZE(t->by_tag); i++)
		t->by_tag[i] /= 2;
	for (int i = 0; i < ARRAY_SIZE(t->unknown_from); i++)
		t->unknown_from[i] /= 2;
}

/* Whether the fate of @known of the estimated @misses tells that of them all. */
static bool can_judge(const struct klru_tally *t, u64 known, u64 misses)
{
	if (known == misses || negligible(misses, t->lookups))
		return true;
	return known >= misses / WITNESS_PART &&
	       mul_u64_u64_div_u64(t->samples, known, misses) >= KLRU_SAMPLES_MIN;
}

/* Estimate the hits at each point. Returns how many were judged; the rest are lower bounds. */
static unsigned int estimate(const struct klru_tally *t, u64 hits[POINTS])
{
	const u64 all = t->lookups << KLRU_ESTIMATE_BITS;
	const struct klru_edge *edge = &t->edge;
	u64 known = t->by_tag[POINTS] + edge->hits + edge->misses, misses;
	bool settled = edge_is_settled(t);
	unsigned int seen = POINTS;

	for (int i = 0; i < POINTS; i++)
		known += t->by_tag[i] + t->unknown_from[i];
	misses = known;
	for (int i = 0; i < POINTS; i++) {
		u64 saved = t->by_tag[i];

		known -= t->unknown_from[i];
		if (i == edge->point && settled)
			saved += edge->hits;
		else if (i == edge->point)
			known -= edge->hits + edge->misses;
		if (i < seen && !can_judge(t, known, misses))
			seen = i;
		if (i < seen)
			misses -= saved ? mul_u64_u64_div_u64(misses, saved, known) : 0;
		else
			misses -= min(misses, t->by_tag[i] + (i == edge->point ? edge->hits : 0));
		known -= saved;
		hits[i] = all - min(all, misses);
	}
	return seen;
}

/* How many points can be judged, given enough samples. */
unsigned int klru_tally_seen(const struct klru_tally *t)
{
	u64 hits[POINTS];

	return estimate(t, hits);
}

/* Fill in the hit ratios of @points, and return klru_tally_seen(). */
unsigned int klru_tally_draw(const struct klru_tally *t, struct klru_mrc_point *points)
{
	u64 hits[POINTS];
	unsigned int seen = estimate(t, hits);

	for (int i = 0; i < POINTS && t->samples && t->lookups; i++)
		points[i].hit_ratio = mul_u64_u64_div_u64(hits[i] >> KLRU_ESTIMATE_BITS,
							  KLRU_MRC_ONE, t->lookups);
	return seen;
}

/* How many points of a cache of size @to lie within the first @count of one of size @from. */
static unsigned int points_within(u64 from, unsigned int count, u64 to)
{
	unsigned int n = 0;

	while (count && n < POINTS && klru_point_size(to, n) <= klru_point_size(from, count - 1))
		n++;
	return n;
}

/* Read the hits at @size off the curve of a cache of size @from. */
static u64 hits_at(const u64 hits[POINTS], u64 from, u64 size)
{
	unsigned int halvings = 0, i = 0;
	u64 result, below, above;

	for (; size < klru_point_size(from, 0); size *= 2)
		halvings++;
	while (i < POINTS - 1 && klru_point_size(from, i) < size)
		i++;
	result = hits[i];
	above = klru_point_size(from, i);
	if (size < above) {
		below = klru_point_size(from, i - 1);
		result -= mul_u64_u64_div_u64(result - hits[i - 1], above - size, above - below);
	}
	/* Below the smallest point, each halving is taken to keep the share that the last did. */
	while (halvings-- && hits[DOUBLING])
		result = mul_u64_u64_div_u64(result, hits[0], hits[DOUBLING]);
	return result;
}

/*
 * Move the counts and the edge to the points of a cache that was of size @from
 * and is now of size @to. If the curve is @flat, no size beyond its points gains more.
 */
void klru_tally_rescale(struct klru_tally *t, u64 from, u64 to, bool flat)
{
	u64 hits[POINTS], counted = 0, lookups = t->lookups, samples = t->samples;
	unsigned int seen;

	if (to == from)
		return;
	seen = estimate(t, hits);
	seen = flat && seen == POINTS ? POINTS : points_within(from, seen, to);
	t->edge.point = flat ? POINTS : points_within(from, t->edge.point, to);
	klru_tally_reset(t);
	/* Even the present point would be a guess. */
	if (to < klru_point_size(from, 0))
		return;

	t->lookups = lookups;
	t->samples = samples;
	t->edge.since = lookups;
	for (int i = 0; i < seen; i++) {
		t->by_tag[i] = max(hits_at(hits, from, klru_point_size(to, i)), counted) - counted;
		counted += t->by_tag[i];
	}
	if (seen < POINTS)
		t->unknown_from[seen] = (lookups << KLRU_ESTIMATE_BITS) - counted;
	else
		t->by_tag[POINTS] = (lookups << KLRU_ESTIMATE_BITS) - counted;
}

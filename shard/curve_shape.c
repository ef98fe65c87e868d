// SPDX-License-Identifier: GPL-2.0
/* Fitting a curve to its cache's limits and entries, and drawing it; shard/curve.c explains it. */
#include <linux/math64.h>

#include "shard/curve_state.h"
#include "shard/sampler.h"

/* Sampled keys in a cache of the present size; the largest point has 8 times as many. */
#define SAMPLED_KEYS	3072
/* The point of twice the present size. */
#define DOUBLED		(KLRU_MRC_PRESENT + 4)

/**
 * struct contents - what a cache holds; one smallest entry if it is empty
 * @entries: how many
 * @weight: their weight, which is no less
 * @bytes: their bytes, likewise
 */
struct contents {
	u64 entries;
	u64 weight;
	u64 bytes;
};

static struct contents read_contents(struct klru_sampler *sp)
{
	const struct klru_totals *t = &sp->store->totals;
	s64 entries = max(klru_total_entries(t), 1L);

	return (struct contents) {
		.entries = entries,
		.weight = max(klru_total_weight(t), entries),
		.bytes = max_t(s64, klru_total_bytes(t),
			       entries * klru_layout_least(&sp->store->layout)),
	};
}

/* How many entries like those in @c the one limit or the other lets in. */
static u64 fit_by_weight(const struct limits *l, const struct contents *c)
{
	return l->capacity ? mul_u64_u64_div_u64(l->capacity, c->entries, c->weight) : U64_MAX;
}

static u64 fit_by_bytes(const struct limits *l, const struct contents *c)
{
	return l->bytes ? mul_u64_u64_div_u64(l->bytes, c->entries, c->bytes) : U64_MAX;
}

static u64 fit(const struct limits *l, const struct contents *c)
{
	return min(fit_by_weight(l, c), fit_by_bytes(l, c)) ?: 1;
}

/*
 * Sort the ghosts into the prefixes anew, in one pass from the newest. They were
 * measured for the limits @old, in units of @old_shift; what those left out is
 * taken as average. With !@keep, they all go.
 */
static void refile(struct klru_curve *m, const struct limits *old, unsigned int old_shift,
		   const struct contents *c, bool keep)
{
	u64 mean_weight = div64_u64(c->weight, c->entries);
	u64 mean_bytes = div64_u64(c->bytes, c->entries), weight = 0, bytes = 0;
	struct prefix *p = m->prefixes, *end = p + POINTS;
	struct klru_history *h = m->history;
	u32 older, last = 0;

	for (u32 i = klru_history_newest(h); i; i = older) {
		struct klru_ghost *g = &h->ghosts[i];
		u64 value = (u64)g->value << old_shift;
		u64 size = old->capacity ? g->extra ?: mean_bytes : value;

		older = g->older;
		if (!keep || !follows(m, g->hash)) {
			klru_history_del(h, i);
			continue;
		}
		g->value = value_of(m, old->capacity ? value : mean_weight, size);
		g->extra = extra_of(m, size);
		for (; p < end && (weight + g->value > p->limit ||
				   (m->both && bytes + g->extra > p->bytes_limit)); p++)
			*p = (struct prefix) { p->limit, weight, p->bytes_limit, bytes, last };
		if (p == end) {
			klru_history_del(h, i);
			m->overflowed = true;
			continue;
		}
		g->tag = p - m->prefixes;
		weight += g->value;
		bytes += g->extra;
		last = i;
	}
	for (; p < end; p++)
		*p = (struct prefix) { p->limit, weight, p->bytes_limit, bytes, last };
	m->behind = false;
	m->unswept = 0;
}

/* Move the counts to the points of a cache with these @limits. */
static void rescale_tally(struct klru_curve *m, const struct limits *limits, u32 mode,
			  const struct contents *c)
{
	struct klru_tally *t = &m->tally;
	/* Growth takes the largest points beyond what was seen. That does not spoil the others. */
	bool mature = mode == m->mode && klru_tally_seen(t) >= m->needed;

	if (mode != m->mode)
		klru_tally_reset(t);
	m->needed = mature ? DOUBLED + 1 : POINTS;
	klru_tally_rescale(t, fit(&m->limits, c), fit(limits, c),
			   t->edge.point == POINTS && !m->overflowed);
	m->overflowed &= t->edge.point == POINTS;
}

/* The share of the keys to follow. It is @narrowest, unless there is a reason for more. */
static u32 choose_threshold(const struct klru_curve *m, u32 mode, u32 narrowest, bool empty)
{
	bool wide = m->threshold > m->narrowest;
	u32 threshold = narrowest;

	/* In an empty cache the size of entries is unknown, and only narrowing loses no ghosts. */
	if (!m->threshold)
		return mode == KLRU_MRC_TOTAL || empty ? KLRU_SAMPLE_ALL : narrowest;
	if (empty || (mode == KLRU_MRC_TOTAL && wide))
		threshold = max(narrowest, m->threshold);
	/* A slightly narrower sample is not worth a pass over the ghosts. */
	if (!wide && threshold < m->threshold && 4 * threshold >= 3 * m->threshold)
		return m->threshold;
	/* The ghosts are worth more than a somewhat wider sample, as after halving the cache. */
	return 2 * threshold <= 5 * m->threshold ? min(threshold, m->threshold) : threshold;
}

/**
 * struct shape - what a curve should be like
 * @limits: as in &struct klru_curve
 * @contents: what the cache holds
 * @threshold: as in &struct klru_curve
 * @narrowest: likewise
 * @unit_shift: likewise
 * @differs: the ghosts need sorting anew for it
 */
struct shape {
	struct limits limits;
	struct contents contents;
	u32 threshold;
	u32 narrowest;
	int unit_shift;
	bool differs;
};

static struct shape plan(struct klru_sampler *sp, const struct klru_curve *m,
			 const struct klru_config *config)
{
	struct shape s = { { config->capacity, klru_config_bytes(config) }, read_contents(sp) };
	const struct contents *c = &s.contents;
	u64 entries = max_t(u64, fit(&s.limits, c), SAMPLED_KEYS);
	u64 mean = div64_u64(s.limits.capacity ? c->weight : c->bytes, c->entries);
	bool empty = klru_total_entries(&sp->store->totals) <= 0;

	s.unit_shift = max(ilog2(mean) - 16, 0);
	s.narrowest = div64_u64((u64)KLRU_SAMPLE_ALL * SAMPLED_KEYS, entries) ?: 1;
	s.threshold = choose_threshold(m, config->mrc, s.narrowest, empty);
	/* A live curve that has settled on its share stays with it. */
	if (config->mrc == KLRU_MRC_LIVE && !empty)
		s.narrowest = s.threshold;
	s.differs = memcmp(&m->limits, &s.limits, sizeof(s.limits)) || m->mode != config->mrc ||
		    abs(s.unit_shift - m->unit_shift) > 8 || s.threshold != m->threshold;
	return s;
}

static bool is_in_shape(struct klru_sampler *sp, const struct klru_curve *m,
			const struct klru_config *config)
{
	const struct shape s = plan(sp, m, config);

	return !s.differs && s.narrowest == m->narrowest;
}

/* All in one hold of the lock, so that no sample falls between two shapes of the curve. */
static void reshape(struct klru_sampler *sp, struct klru_curve *m, const struct klru_config *config)
{
	const struct shape s = plan(sp, m, config);
	bool wider = s.threshold > m->threshold;
	unsigned int old_shift = m->unit_shift;
	const struct limits old = m->limits;

	m->narrowest = s.narrowest;
	if (!s.differs)
		return;
	if (m->threshold) {
		klru_curve_catch_up(sp, m);
		rescale_tally(m, &s.limits, config->mrc, &s.contents);
	}
	/* A wider sample would have gaps in its order. */
	if (m->threshold && wider) {
		klru_tally_move_edge(&m->tally, 0);
		m->overflowed = false;
	}
	m->limits = s.limits;
	m->both = s.limits.capacity && s.limits.bytes;
	m->mode = config->mrc;
	m->unit_shift = s.unit_shift;
	klru_curve_set_threshold(sp, m, s.threshold);
	klru_curve_scale_prefixes(m);
	refile(m, &old, old_shift, &s.contents, !wider);
}

static struct klru_curve *create(struct klru_sampler *sp, const struct klru_config *config)
{
	struct klru_account *account = &sp->store->account;
	struct klru_curve *m = klru_alloc(account, sizeof(*m));
	void *part;

	if (IS_ERR(m))
		return m;
	part = klru_history_create(account, GHOSTS);
	m->history = IS_ERR(part) ? NULL : part;
	if (m->history) {
		m->times = klru_alloc(account, TIMES_BYTES);
		part = m->times;
	}
	if (IS_ERR(part)) {
		klru_curve_free(sp, m);
		return part;
	}
	spin_lock_init(&m->lock);
	m->lru = config->policy == KLRU_POLICY_LRU;
	m->needed = POINTS;
	m->counted = count_lookups(sp);
	m->mapped = klru_mirror_hits(sp->mirror);
	if (klru_total_entries(&sp->store->totals) <= 0)
		m->tally.edge.point = POINTS;
	return m;
}

/* Have the curve that @config asks for, with a sample that suits the present entries. */
int klru_curve_resize(struct klru_sampler *sp, const struct klru_config *config)
{
	struct klru_curve *m;

	if (config->mrc == KLRU_MRC_OFF) {
		klru_curve_exit(sp);
		return 0;
	}
	m = locked_curve(sp) ?: create(sp, config);
	if (IS_ERR(m))
		return PTR_ERR(m);
	/* A get skips its sample if the lock is taken. Only the threshold can change meanwhile. */
	if (data_race(is_in_shape(sp, m, config)))
		return 0;
	spin_lock_bh(&m->lock);
	rcu_assign_pointer(sp->curve, m);
	reshape(sp, m, config);
	spin_unlock_bh(&m->lock);
	return 0;
}

static void draw(struct klru_curve *m, const struct contents *c, struct klru_mrc *mrc)
{
	const struct limits *l = &m->limits;
	bool in_bytes = fit_by_bytes(l, c) < fit_by_weight(l, c);
	unsigned int seen = klru_tally_draw(&m->tally, mrc->points);

	mrc->seen = m->tally.samples < KLRU_SAMPLES_MIN ? 0 : seen;
	mrc->flags = (in_bytes ? KLRU_MRC_BYTES : 0) |
		     (mrc->seen < m->needed ? KLRU_MRC_FEW_SAMPLES : 0);
	mrc->sample_rate = mul_u64_u32_shr(m->threshold, KLRU_MRC_ONE, KLRU_SAMPLE_BITS) ?: 1;
	mrc->lookups = m->tally.lookups;
	mrc->samples = m->tally.samples;
	for (int i = 0; i < POINTS; i++)
		mrc->points[i].size = klru_point_size(in_bytes ? l->bytes : l->capacity, i);
}

int klru_curve_read(struct klru_sampler *sp, struct klru_mrc *mrc)
{
	const struct contents c = read_contents(sp);
	struct klru_curve *m;

	memset(mrc, 0, sizeof(*mrc));
	rcu_read_lock();
	m = rcu_dereference(sp->curve);
	if (m) {
		spin_lock_bh(&m->lock);
		klru_curve_catch_up(sp, m);
		draw(m, &c, mrc);
		spin_unlock_bh(&m->lock);
	}
	rcu_read_unlock();
	return m ? 0 : -ENODATA;
}

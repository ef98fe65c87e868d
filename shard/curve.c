// SPDX-License-Identifier: GPL-2.0
/*
 * The hit-ratio curve, by the SHARDS method (Waldspurger and others, FAST 2015).
 *
 * A share of the keys, chosen by hash, is kept in LRU order, evicted or not.
 * Each point of the curve is a small LRU cache over those: a prefix of that
 * order, whose limit is the point's size times the share. A ghost's tag is the
 * first point that holds it, so a lookup learns at once which sizes would miss.
 * shard/tally.c makes hit ratios of that.
 *
 * In a cache with a capacity and a limit on bytes, each point scales both, and
 * its prefix ends at whichever it meets first.
 *
 * A live curve takes the narrowest share that fills the ghosts at its largest
 * point, to keep hits cheap. A total one is for accuracy: it begins with every
 * key, and narrows the share towards that whenever the ghosts get crowded. The
 * samples do that themselves, a little each, so no writer can outrun it.
 */
#include <linux/math64.h>

#include "policy/history.h"
#include "shard/curve.h"
#include "shard/tally.h"
#include "shard/trylock.h"

#define POINTS		KLRU_MRC_POINTS
#define GHOSTS		32768
/* Sampled keys in a cache of the present size; the largest point has 8 times as many. */
#define SAMPLED_KEYS	3072
#define CROWDED		(GHOSTS - GHOSTS / 16)
/* The share then falls by this part, and each sample checks so many ghosts against it. */
#define NARROW_PART	8
#define SWEEP_STEP	64
/* In live mode the counts halve after this many samples, or twice the ghosts if more. */
#define HALF_LIFE_MIN	4096U
/* Ghosts that one sample may push out of prefixes. */
#define PUSHES_MAX	256
/* A cache counts as full within this part of a limit. */
#define FULL_PART	64
/* The point of twice the present size. */
#define DOUBLED		(KLRU_MRC_PRESENT + 4)
/* What klru_ghost.extra can hold. */
#define EXTRA_MAX	((u32)BIT(24) - 1)

static_assert(GHOSTS / SWEEP_STEP < GHOSTS - CROWDED, "a sweep must end before the room does");

/**
 * struct limits - what bounds a cache
 * @capacity: the most weight, or 0
 * @bytes: the most bytes, or 0
 */
struct limits {
	u64 capacity;
	u64 bytes;
};

/**
 * struct prefix - the ghosts that a cache of one size would hold
 * @limit: the most weight, or, in a cache with no capacity, the most bytes
 * @weight: the sum of their values, which are in that unit
 * @bytes_limit: in a cache with both limits, the most bytes
 * @bytes: the sum of their extras, which are their bytes there and 0 elsewhere
 * @last: the oldest of them, or 0
 */
struct prefix {
	u64 limit;
	u64 weight;
	u64 bytes_limit;
	u64 bytes;
	u32 last;
};

/**
 * struct klru_curve - the state behind a curve
 * @skipped: atomic; samples that found @lock taken, for the next one to stand for
 * @lock: guards what follows
 * @limits: the cache's
 * @both: it has both
 * @lru: its policy is the one that the curve is of
 * @mode: a KLRU_MRC_* mode
 * @unit_shift: ghosts and prefixes count weight in units of this power of 2
 * @needed: until it has seen so many points, it has too few samples
 * @threshold: as klru_sampler.below
 * @narrowest: the least that @threshold need be
 * @step: the estimated lookups that one sample stands for
 * @unswept: the ghosts up to this index may be outside the share, which has narrowed
 * @overflowed: ghosts have been dropped, which a cache beyond the largest point would hold
 * @behind: some prefix is over its limit
 * @history: the ghosts
 * @counted: the cache's hits and misses when the tally last caught up with them
 * @mapped: likewise for mapped hits
 * @credit: how many more of those the samples could stand for
 * @tally: see there
 * @prefixes: one for each point
 */
struct klru_curve {
	atomic_t skipped;
	spinlock_t lock; /* see above */
	struct limits limits;
	bool both;
	bool lru;
	u8 mode;
	u8 unit_shift;
	u8 needed;
	u32 threshold;
	u32 narrowest;
	u64 step;
	u32 unswept;
	bool overflowed;
	bool behind;
	struct klru_history *history;
	u64 counted;
	u64 mapped;
	u64 credit;
	struct klru_tally tally;
	struct prefix prefixes[POINTS];
};

static u64 count_lookups(struct klru_sampler *sp)
{
	return klru_counter_sum(&sp->counters->hits) + klru_counter_sum(&sp->counters->misses);
}

/* Take a ghost out of the prefixes below @end. */
static void leave_prefixes(struct klru_curve *m, u32 index, unsigned int end)
{
	struct klru_ghost *g = &m->history->ghosts[index];

	for (struct prefix *p = &m->prefixes[g->tag]; p < &m->prefixes[end]; p++) {
		p->weight -= g->value;
		p->bytes -= g->extra;
		if (p->last == index)
			p->last = g->newer;
	}
}

static void forget(struct klru_curve *m, u32 index)
{
	leave_prefixes(m, index, POINTS);
	klru_history_del(m->history, index);
}

/* Add the newest ghost to one prefix, and push out what no longer fits. Returns the pushes left. */
static __always_inline unsigned int enter_prefix(struct klru_curve *m, struct klru_ghost *ghosts,
						 unsigned int point, u32 index, u32 added,
						 unsigned int pushes, bool both)
{
	struct prefix *p = &m->prefixes[point];
	u64 weight = p->weight + added, limit = p->limit;
	u64 bytes = p->bytes + ghosts[index].extra;
	u32 last = p->last ?: index;

	for (; (weight > limit || (both && bytes > p->bytes_limit)) && pushes; pushes--) {
		u32 out = last;

		weight -= ghosts[out].value;
		bytes -= ghosts[out].extra;
		last = ghosts[out].newer;
		ghosts[out].tag = point + 1;
		if (point == POINTS - 1) {
			klru_history_del(m->history, out);
			m->overflowed = true;
		}
	}
	p->weight = weight;
	if (both)
		p->bytes = bytes;
	p->last = last;
	return pushes;
}

/* Add the newest ghost to the prefixes below @end. A constant @both spares the sums of bytes. */
static __always_inline void enter_prefixes(struct klru_curve *m, u32 index, unsigned int end,
					   bool both)
{
	struct klru_ghost *ghosts = m->history->ghosts;
	unsigned int pushes = PUSHES_MAX, point = 0;
	u32 weight = ghosts[index].value;

	ghosts[index].tag = 0;
	/* In this loop a push has no special case. */
	for (; point < min_t(unsigned int, end, POINTS - 1); point++)
		pushes = enter_prefix(m, ghosts, point, index, weight, pushes, both);
	if (end == POINTS)
		pushes = enter_prefix(m, ghosts, POINTS - 1, index, weight, pushes, both);
	m->behind = !pushes;
}

static u32 value_of(const struct klru_curve *m, u64 weight, u64 bytes)
{
	return clamp_t(u64, (m->limits.capacity ? weight : bytes) >> m->unit_shift, 1, U32_MAX);
}

static u32 extra_of(const struct klru_curve *m, u64 bytes)
{
	return m->both ? min_t(u64, bytes, EXTRA_MAX) : 0;
}

/* Make a key, whose ghost is at @index unless that is 0, the newest. */
static void use(struct klru_curve *m, u32 index, u32 hash, u64 weight, u32 bytes)
{
	u32 units = value_of(m, weight, bytes), extra = extra_of(m, bytes);
	struct klru_history *h = m->history;
	unsigned int end = POINTS;

	if (!index) {
		if (h->count == h->size) {
			forget(m, klru_history_oldest(h));
			m->overflowed = true;
		}
		index = klru_history_add(h, hash);
	} else if (h->ghosts[index].value != units || h->ghosts[index].extra != extra ||
		   m->behind) {
		leave_prefixes(m, index, POINTS);
		klru_history_renew(h, index);
	} else {
		/* The prefixes that held it keep their weight, but may end elsewhere. */
		struct klru_ghost *g = &h->ghosts[index];

		end = g->tag;
		for (unsigned int i = end; g->newer && i < POINTS; i++) {
			if (m->prefixes[i].last != index)
				break;
			m->prefixes[i].last = g->newer;
		}
		klru_history_renew(h, index);
	}
	h->ghosts[index].value = units;
	h->ghosts[index].extra = extra;
	if (m->both)
		enter_prefixes(m, index, end, true);
	else
		enter_prefixes(m, index, end, false);
}

static bool follows(struct klru_curve *m, u32 hash)
{
	return hash % KLRU_SAMPLE_ALL < m->threshold;
}

/* Add the lookups since last time to the tally. */
static void catch_up(struct klru_sampler *sp, struct klru_curve *m)
{
	u64 now = count_lookups(sp), mapped = klru_mirror_hits(sp->mirror);

	m->tally.lookups += now - m->counted;
	m->counted = now;
	/* Readers write that count themselves, so it is believed only as far as samples back it. */
	m->tally.lookups += min(mapped - m->mapped, m->credit);
	m->credit -= min(mapped - m->mapped, m->credit);
	m->mapped = mapped;
}

static void set_threshold(struct klru_sampler *sp, struct klru_curve *m, u32 threshold)
{
	m->threshold = threshold;
	m->step = div_u64((u64)KLRU_SAMPLE_ALL << KLRU_ESTIMATE_BITS, threshold);
	WRITE_ONCE(sp->below, threshold);
}

static u64 scale_limit(u64 limit, unsigned int point, unsigned int shift, u32 threshold)
{
	return mul_u64_u32_shr(klru_point_size(limit, point) >> shift, threshold, KLRU_SAMPLE_BITS);
}

static void scale_prefixes(struct klru_curve *m)
{
	for (int i = 0; i < POINTS; i++) {
		struct prefix *p = &m->prefixes[i];

		p->limit = scale_limit(m->limits.capacity ?: m->limits.bytes, i, m->unit_shift,
				       m->threshold);
		p->bytes_limit = scale_limit(m->limits.bytes, i, 0, m->threshold);
	}
}

/* Take a step towards a narrower share. The prefixes shrink once their other ghosts have gone. */
static noinline void narrow(struct klru_sampler *sp, struct klru_curve *m)
{
	struct klru_history *h = m->history;

	if (!m->unswept) {
		u32 less = DIV_ROUND_UP(m->threshold, NARROW_PART);

		set_threshold(sp, m, max(m->threshold - less, m->narrowest));
		m->unswept = h->touched;
	}
	for (int n = 0; n < SWEEP_STEP && m->unswept; n++, m->unswept--) {
		u32 hash = h->ghosts[m->unswept].hash;

		if (!follows(m, hash) && klru_history_find(h, hash) == m->unswept)
			forget(m, m->unswept);
	}
	if (!m->unswept) {
		scale_prefixes(m);
		m->behind = true;
	}
}

static noinline void fade(struct klru_sampler *sp, struct klru_curve *m)
{
	catch_up(sp, m);
	klru_tally_fade(&m->tally);
	/* It began on an empty cache, which has taken too few keys to be looked at again. */
	if (m->history->count && m->threshold > m->narrowest)
		queue_work(klru_wq, sp->resize);
}

/* How many prefixes have pushed a ghost out, as far as the oldest one shows. */
static unsigned int count_filled(const struct klru_curve *m)
{
	return m->overflowed ? POINTS : m->history->ghosts[klru_history_oldest(m->history)].tag;
}

static noinline void follow_edge(struct klru_sampler *sp, struct klru_curve *m, int ghosts_gained)
{
	m->tally.edge.growth += ghosts_gained * (s64)m->step;
	if (count_filled(m) > m->tally.edge.point) {
		catch_up(sp, m);
		klru_tally_move_edge(&m->tally, count_filled(m));
	}
}

/* A key, whose ghost is at @index unless that is 0, is in use as @e, or, with NULL, is gone. */
static __always_inline void update(struct klru_sampler *sp, struct klru_curve *m, u32 index,
				   u32 hash, struct klru_entry *e)
{
	u32 count = m->history->count;

	if (e)
		use(m, index, hash, klru_entry_weight(e),
		    m->limits.bytes ? klru_entry_bytes(&sp->store->layout, e, false) : 0);
	else if (index)
		forget(m, index);
	if (unlikely(m->tally.edge.point < POINTS))
		follow_edge(sp, m, m->history->count - count);
	if (unlikely(m->unswept || (m->history->count > CROWDED && m->threshold > m->narrowest)))
		narrow(sp, m);
}

/*
 * A prefix stands for a size that is off by a few percent, which matters where the
 * curve is steep. At the present size, a full LRU cache shows what really happens.
 */
static noinline unsigned int correct_tag(struct klru_sampler *sp, struct klru_curve *m, bool hit)
{
	if (hit || klru_has_room(&sp->store->totals, m->limits.capacity / FULL_PART + 1,
				 m->limits.bytes / FULL_PART))
		return KLRU_MRC_PRESENT;
	return KLRU_MRC_PRESENT + 1;
}

static void sample(struct klru_sampler *sp, struct klru_curve *m, u32 hash, struct klru_entry *e)
{
	u32 index = klru_history_find(m->history, hash);
	unsigned int tag = index ? m->history->ghosts[index].tag : POINTS;
	u64 lookups = m->step;

	if (tag == KLRU_MRC_PRESENT + !!e && m->lru)
		tag = correct_tag(sp, m, e);
	if (unlikely(atomic_read(&m->skipped)))
		lookups += m->step * atomic_xchg(&m->skipped, 0);
	klru_tally_count(&m->tally, tag, lookups);
	m->credit += lookups;
	/* A miss brings a key in only if a put follows. */
	if (e)
		update(sp, m, index, hash, e);
	if (m->tally.samples >= 2 * max(HALF_LIFE_MIN, 2 * m->history->count) &&
	    m->mode == KLRU_MRC_LIVE)
		fade(sp, m);
}

void klru_curve_get(struct klru_sampler *sp, u32 hash, struct klru_entry *e)
{
	struct klru_curve *m = rcu_dereference(sp->curve);

	if (!m)
		return;
	if (!klru_trylock(&m->lock)) {
		atomic_inc(&m->skipped);
		return;
	}
	if (follows(m, hash))
		sample(sp, m, hash, e);
	klru_trylock_end(&m->lock);
}

/* A key has been stored as @e, or, with NULL, is gone from caches of every size. */
void klru_curve_write(struct klru_sampler *sp, u32 hash, struct klru_entry *e)
{
	struct klru_curve *m;

	rcu_read_lock();
	m = rcu_dereference(sp->curve);
	if (m) {
		spin_lock(&m->lock);
		if (follows(m, hash))
			update(sp, m, klru_history_find(m->history, hash), hash, e);
		spin_unlock(&m->lock);
	}
	rcu_read_unlock();
}

/* The caller holds the cache's mutex, which this file does not know. */
static struct klru_curve *locked_curve(struct klru_sampler *sp)
{
	return rcu_dereference_protected(sp->curve, true);
}

/* The cache is being cleared, and so would a larger one be. */
void klru_curve_clear(struct klru_sampler *sp)
{
	struct klru_curve *m = locked_curve(sp);

	for (int left = m ? GHOSTS : 0; left > 0; left -= KLRU_STEP) {
		spin_lock_bh(&m->lock);
		for (int n = 0; n < KLRU_STEP && m->history->count; n++)
			forget(m, klru_history_oldest(m->history));
		if (!m->history->count) {
			catch_up(sp, m);
			klru_tally_move_edge(&m->tally, POINTS);
			m->overflowed = false;
			left = 0;
		}
		spin_unlock_bh(&m->lock);
	}
}

void klru_curve_exit(struct klru_sampler *sp)
{
	struct klru_curve *m = locked_curve(sp);

	if (!m)
		return;
	RCU_INIT_POINTER(sp->curve, NULL);
	synchronize_rcu();
	WRITE_ONCE(sp->below, 0);
	klru_history_destroy(&sp->store->account, m->history);
	klru_free(&sp->store->account, m, sizeof(*m));
}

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

/* All in one hold of the lock, so that no sample falls between two shapes of the curve. */
static void reshape(struct klru_sampler *sp, struct klru_curve *m, const struct klru_config *config)
{
	const struct limits limits = { config->capacity, klru_config_bytes(config) };
	const struct limits old = m->limits;
	const struct contents c = read_contents(sp);
	u64 entries = max_t(u64, fit(&limits, &c), SAMPLED_KEYS);
	u32 narrowest = div64_u64((u64)KLRU_SAMPLE_ALL * SAMPLED_KEYS, entries) ?: 1;
	u64 mean = div64_u64(limits.capacity ? c.weight : c.bytes, c.entries);
	int unit_shift = max(ilog2(mean) - 16, 0), old_shift = m->unit_shift;
	bool empty = klru_total_entries(&sp->store->totals) <= 0;
	u32 threshold = choose_threshold(m, config->mrc, narrowest, empty);
	bool wider = threshold > m->threshold;

	/* A live curve that has settled on its share stays with it. */
	m->narrowest = config->mrc == KLRU_MRC_LIVE && !empty ? threshold : narrowest;
	if (!memcmp(&old, &limits, sizeof(limits)) && m->mode == config->mrc &&
	    abs(unit_shift - old_shift) <= 8 && threshold == m->threshold)
		return;
	if (m->threshold) {
		catch_up(sp, m);
		rescale_tally(m, &limits, config->mrc, &c);
	}
	/* A wider sample would have gaps in its order. */
	if (m->threshold && wider) {
		klru_tally_move_edge(&m->tally, 0);
		m->overflowed = false;
	}
	m->limits = limits;
	m->both = limits.capacity && limits.bytes;
	m->mode = config->mrc;
	m->unit_shift = unit_shift;
	set_threshold(sp, m, threshold);
	scale_prefixes(m);
	refile(m, &old, old_shift, &c, !wider);
}

static struct klru_curve *create(struct klru_sampler *sp, const struct klru_config *config)
{
	struct klru_account *account = &sp->store->account;
	struct klru_curve *m = klru_alloc(account, sizeof(*m));
	struct klru_history *h;

	if (IS_ERR(m))
		return m;
	h = klru_history_create(account, GHOSTS);
	if (IS_ERR(h)) {
		klru_free(account, m, sizeof(*m));
		return ERR_CAST(h);
	}
	spin_lock_init(&m->lock);
	m->history = h;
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
		catch_up(sp, m);
		draw(m, &c, mrc);
		spin_unlock_bh(&m->lock);
	}
	rcu_read_unlock();
	return m ? 0 : -ENODATA;
}

int klru_curve_reset(struct klru_sampler *sp)
{
	struct klru_curve *m = locked_curve(sp);

	if (!m)
		return -ENODATA;
	spin_lock_bh(&m->lock);
	catch_up(sp, m);
	klru_tally_reset(&m->tally);
	spin_unlock_bh(&m->lock);
	return 0;
}

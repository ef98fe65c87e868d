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
 * key, and halves the share towards that whenever the ghosts get crowded.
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
/* In live mode the counts halve after this many samples, or twice the ghosts if more. */
#define HALF_LIFE_MIN	4096U
/* Ghosts that one sample may push out of prefixes. */
#define PUSHES_MAX	256
/* A cache counts as full within this part of a limit. */
#define FULL_PART	64
/* The point of twice the present size. */
#define DOUBLED		(KLRU_MRC_PRESENT + 4)

/* What klru_ghost.extra holds. The very largest entries lose a page or so by it. */
#define EXTRA_MAX	(SZ_16M - 1)

static_assert(EXTRA_MAX + PAGE_SIZE > KLRU_VALUE_MAX);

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
 * @limits: constant; the cache's
 * @both: constant; it has both
 * @lru: constant; its policy is the one that the curve is of
 * @mode: constant; a KLRU_MRC_* mode
 * @wide: constant; the share of keys is more than the narrowest
 * @unit_shift: constant; ghosts and prefixes count weight in units of this power of 2
 * @needed: constant; until it has seen so many points, it has too few samples
 * @threshold: constant; as klru_sampler.below
 * @step: constant; the estimated lookups that one sample stands for
 * @skipped: atomic; samples that found @lock taken, for the next one to stand for
 * @lock: guards what follows
 * @detached: another curve is taking over, and reads the rest without @lock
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
	struct limits limits;
	bool both;
	bool lru;
	u8 mode;
	bool wide;
	u8 unit_shift;
	u8 needed;
	u32 threshold;
	u64 step;
	atomic_t skipped;
	spinlock_t lock; /* see above */
	bool detached;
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

/* Make a key, whose ghost is at @index unless that is 0, the newest. */
static void use(struct klru_curve *m, u32 index, u32 hash, u64 weight, u32 bytes)
{
	u64 value = m->limits.capacity ? weight : bytes;
	u32 units = clamp_t(u64, value >> m->unit_shift, 1, U32_MAX);
	struct klru_history *h = m->history;
	u32 extra = m->both ? min_t(u64, bytes, EXTRA_MAX) : 0;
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
	return hash % KLRU_SAMPLE_ALL < m->threshold && !m->detached;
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

static noinline void ask_to_narrow(struct klru_sampler *sp, struct klru_curve *m)
{
	if (m->wide && !READ_ONCE(sp->crowded)) {
		WRITE_ONCE(sp->crowded, true);
		queue_work(klru_wq, sp->resize);
	}
}

static noinline void fade(struct klru_sampler *sp, struct klru_curve *m)
{
	catch_up(sp, m);
	klru_tally_fade(&m->tally);
	/* It began on an empty cache, which has taken too few keys to be looked at again. */
	if (m->history->count)
		ask_to_narrow(sp, m);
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
		    m->limits.bytes ? klru_entry_bytes(&sp->store->layout, e) : 0);
	else if (index)
		forget(m, index);
	if (unlikely(m->tally.edge.point < POINTS))
		follow_edge(sp, m, m->history->count - count);
	if (m->wide && m->history->count > CROWDED)
		ask_to_narrow(sp, m);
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

static void install(struct klru_sampler *sp, struct klru_curve *m)
{
	struct klru_curve *old = locked_curve(sp);

	rcu_assign_pointer(sp->curve, m);
	WRITE_ONCE(sp->below, m ? m->threshold : 0);
	if (old) {
		synchronize_rcu();
		klru_history_destroy(&sp->store->account, old->history);
		klru_free(&sp->store->account, old, sizeof(*old));
	}
}

void klru_curve_exit(struct klru_sampler *sp)
{
	install(sp, NULL);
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

/* Take over the ghosts that are still sampled. What @old did not measure is taken as average. */
static void inherit_ghosts(struct klru_curve *m, struct klru_curve *old, const struct contents *c)
{
	u64 mean_weight = div64_u64(c->weight, c->entries);
	u64 mean_bytes = div64_u64(c->bytes, c->entries);
	struct klru_ghost *ghosts = old->history->ghosts;

	for (u32 i = klru_history_oldest(old->history); i; i = ghosts[i].newer) {
		u64 value = (u64)ghosts[i].value << old->unit_shift;

		cond_resched();
		if (!follows(m, ghosts[i].hash))
			continue;
		if (old->limits.capacity)
			use(m, 0, ghosts[i].hash, value, ghosts[i].extra ?: mean_bytes);
		else
			use(m, 0, ghosts[i].hash, mean_weight, value);
	}
}

static void inherit(struct klru_sampler *sp, struct klru_curve *m, struct klru_curve *old,
		    const struct contents *c)
{
	struct klru_tally *t = &m->tally;

	spin_lock_bh(&old->lock);
	old->detached = true;
	catch_up(sp, old);
	*t = old->tally;
	spin_unlock_bh(&old->lock);

	/* Growth takes the largest points beyond what was seen. That does not spoil the others. */
	if (old->mode != m->mode)
		klru_tally_reset(t);
	else if (klru_tally_seen(t) >= old->needed)
		m->needed = DOUBLED + 1;
	klru_tally_rescale(t, fit(&old->limits, c), fit(&m->limits, c),
			   t->edge.point == POINTS && !old->overflowed);

	/* A wider sample would have gaps in its order. */
	if (m->threshold > old->threshold) {
		klru_tally_move_edge(t, 0);
		return;
	}
	m->overflowed = old->overflowed && t->edge.point == POINTS;
	inherit_ghosts(m, old, c);
}

/* The share of the keys to follow. It is @narrowest, unless there is a reason for more. */
static u32 choose_threshold(struct klru_curve *old, u32 mode, u32 narrowest, bool crowded,
			    bool empty)
{
	u32 threshold = narrowest;

	/* In an empty cache the size of entries is unknown, and only narrowing loses no ghosts. */
	if (!old)
		return mode == KLRU_MRC_TOTAL || empty ? KLRU_SAMPLE_ALL : narrowest;
	if (empty || (mode == KLRU_MRC_TOTAL && old->wide))
		threshold = max(narrowest, old->threshold >> crowded);
	/* The ghosts are worth more than a somewhat wider sample, as after halving the cache. */
	return 2 * threshold <= 5 * old->threshold ? min(threshold, old->threshold) : threshold;
}

static u64 scale_limit(u64 limit, unsigned int point, unsigned int shift, u32 threshold)
{
	return mul_u64_u32_shr(klru_point_size(limit, point) >> shift, threshold, KLRU_SAMPLE_BITS);
}

/* Have the curve that @config asks for, with a sample that suits the present entries. */
int klru_curve_resize(struct klru_sampler *sp, const struct klru_config *config)
{
	const struct limits limits = { config->capacity, klru_config_bytes(config) };
	const struct contents c = read_contents(sp);
	struct klru_curve *m, *old = locked_curve(sp);
	u64 entries = max_t(u64, fit(&limits, &c), SAMPLED_KEYS);
	u32 narrowest = div64_u64((u64)KLRU_SAMPLE_ALL * SAMPLED_KEYS, entries) ?: 1;
	u64 mean = div64_u64(limits.capacity ? c.weight : c.bytes, c.entries);
	int unit_shift = max(ilog2(mean) - 16, 0);
	bool crowded = READ_ONCE(sp->crowded);
	bool empty = klru_total_entries(&sp->store->totals) <= 0;
	u32 threshold = choose_threshold(old, config->mrc, narrowest, crowded, empty);

	/* If this fails, the sampled keys that come next ask again. */
	WRITE_ONCE(sp->crowded, false);
	if (config->mrc == KLRU_MRC_OFF) {
		install(sp, NULL);
		return 0;
	}
	if (old && !memcmp(&old->limits, &limits, sizeof(limits)) && old->mode == config->mrc &&
	    !crowded && abs(unit_shift - old->unit_shift) <= 8 &&
	    threshold <= old->threshold && 4 * threshold >= 3 * old->threshold)
		return 0;

	m = klru_alloc(&sp->store->account, sizeof(*m));
	if (IS_ERR(m))
		return PTR_ERR(m);
	m->history = klru_history_create(&sp->store->account, GHOSTS);
	if (IS_ERR(m->history)) {
		int err = PTR_ERR(m->history);

		klru_free(&sp->store->account, m, sizeof(*m));
		return err;
	}
	m->limits = limits;
	m->both = limits.capacity && limits.bytes;
	m->lru = config->policy == KLRU_POLICY_LRU;
	m->mode = config->mrc;
	m->unit_shift = unit_shift;
	m->needed = POINTS;
	m->wide = threshold > narrowest;
	m->threshold = threshold;
	m->step = div_u64((u64)KLRU_SAMPLE_ALL << KLRU_ESTIMATE_BITS, threshold);
	spin_lock_init(&m->lock);
	for (int i = 0; i < POINTS; i++) {
		struct prefix *p = &m->prefixes[i];

		p->limit = scale_limit(limits.capacity ?: limits.bytes, i, unit_shift, threshold);
		p->bytes_limit = scale_limit(limits.bytes, i, 0, threshold);
	}
	if (old)
		inherit(sp, m, old, &c);
	else if (empty)
		m->tally.edge.point = POINTS;
	m->counted = count_lookups(sp);
	m->mapped = klru_mirror_hits(sp->mirror);
	install(sp, m);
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

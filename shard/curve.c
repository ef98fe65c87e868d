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
 *
 * A ghost expires as its entry would in a cache that evicts nothing, and then makes
 * room at every point. A smaller cache renews more TTLs, but its entries just take
 * that room again, so the difference is slight.
 */
#include <linux/math64.h>

#include "shard/curve_state.h"
#include "shard/parts.h"
#include "shard/sampler.h"

#define CROWDED		(GHOSTS - GHOSTS / 16)
/* The share then falls by this part, and each sample checks so many ghosts against it. */
#define NARROW_PART	8
#define SWEEP_STEP	64
/* Each use of a key checks so many ghosts for their expiry. */
#define EXPIRE_STEP	16
/* Times are kept in 30 bits or more. A span beyond half of that counts as for ever. */
#define SPAN_MAX	BIT(29)
/* The scale of klru_curve.sliding, and about how many hits it looks back on. */
#define SLIDING_ALL	4096
#define SLIDING_HITS	32
/* In live mode the counts halve after this many samples, or twice the ghosts if more. */
#define HALF_LIFE_MIN	4096U
/* Ghosts that one sample may push out of prefixes. */
#define PUSHES_MAX	256
/* A cache counts as full within this part of a limit. */
#define FULL_PART	64

static_assert(GHOSTS / SWEEP_STEP < GHOSTS - CROWDED, "a sweep must end before the room does");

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

/* Add the lookups since last time to the tally. */
void klru_curve_catch_up(struct klru_sampler *sp, struct klru_curve *m)
{
	u64 now = count_lookups(sp), mapped = klru_mirror_hits(sp->mirror);

	m->tally.lookups += now - m->counted;
	m->counted = now;
	/* Readers write that count themselves, so it is believed only as far as samples back it. */
	m->tally.lookups += min(mapped - m->mapped, m->credit);
	m->credit -= min(mapped - m->mapped, m->credit);
	m->mapped = mapped;
}

void klru_curve_set_threshold(struct klru_sampler *sp, struct klru_curve *m, u32 threshold)
{
	m->threshold = threshold;
	m->step = div_u64((u64)KLRU_SAMPLE_ALL << KLRU_ESTIMATE_BITS, threshold);
	WRITE_ONCE(sp->below, threshold);
}

static u64 scale_limit(u64 limit, unsigned int point, unsigned int shift, u32 threshold)
{
	return mul_u64_u32_shr(klru_point_size(limit, point) >> shift, threshold, KLRU_SAMPLE_BITS);
}

void klru_curve_scale_prefixes(struct klru_curve *m)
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

		klru_curve_set_threshold(sp, m, max(m->threshold - less, m->narrowest));
		m->unswept = h->ever_used;
	}
	for (int n = 0; n < SWEEP_STEP && m->unswept; n++, m->unswept--) {
		u32 hash = h->ghosts[m->unswept].hash;

		if (!follows(m, hash) && klru_history_find(h, hash) == m->unswept)
			forget(m, m->unswept);
	}
	if (!m->unswept) {
		klru_curve_scale_prefixes(m);
		m->behind = true;
	}
}

static noinline void fade(struct klru_sampler *sp, struct klru_curve *m)
{
	klru_curve_catch_up(sp, m);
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
		klru_curve_catch_up(sp, m);
		klru_tally_move_edge(&m->tally, count_filled(m));
	}
}

static unsigned long jiffies_of(const struct klru_time *time)
{
	return time->clock ? div_u64(klru_now(time) * HZ, MSEC_PER_SEC) : jiffies;
}

static bool has_expired(struct klru_sampler *sp, struct klru_curve *m, u32 index)
{
	const struct ghost_time *t = &m->times[index];
	u64 idle_ms = READ_ONCE(sp->time->idle_ms);
	u32 unused = (jiffies_of(sp->time) - t->used) % (2 * SPAN_MAX);

	if (t->mortal && (s32)((u32)m->now - t->expires) >= 0)
		return true;
	return idle_ms && (u64)unused * MSEC_PER_SEC > idle_ms * HZ;
}

/* Returns the ghost of @hash, or 0. That and a few others go if they have expired. */
static noinline u32 find_unexpired(struct klru_sampler *sp, struct klru_curve *m, u32 hash)
{
	struct klru_history *h = m->history;
	u32 index = klru_history_find(h, hash), count = h->count;

	m->now = klru_now(sp->time);
	if (index && has_expired(sp, m, index))
		forget(m, index);
	for (int n = min_t(u32, h->ever_used, EXPIRE_STEP); n; n--) {
		u32 i = m->checked = m->checked % h->ever_used + 1;

		if (has_expired(sp, m, i) && klru_history_find(h, h->ghosts[i].hash) == i)
			forget(m, i);
	}
	if (m->tally.edge.point < POINTS)
		m->tally.edge.growth -= (count - h->count) * m->step;
	return klru_history_find(h, hash);
}

static __always_inline u32 find(struct klru_sampler *sp, struct klru_curve *m, u32 hash)
{
	if (m->ttl_ms || READ_ONCE(sp->time->idle_ms))
		return find_unexpired(sp, m, hash);
	return klru_history_find(m->history, hash);
}

/* The newest ghost, which is @fresh or was there before, has been @written as @e or hit. */
static void note_time(struct klru_sampler *sp, struct klru_curve *m, struct klru_entry *e,
		      bool fresh, bool written)
{
	struct ghost_time *t = &m->times[klru_history_newest(m->history)];
	/* A cache large enough to have hit would not have had this put, but perhaps a touch. */
	bool refill = !fresh && t->missed && t->mortal && m->sliding < SLIDING_ALL / 2;
	u64 expires = klru_expires(e), left = 0;

	if (!written)
		m->sliding -= m->sliding / SLIDING_HITS;
	else if (m->last_hit == t)
		m->sliding += SLIDING_ALL / SLIDING_HITS;
	m->last_hit = written ? NULL : t;
	t->used = jiffies_of(sp->time);
	t->missed = false;
	if (!fresh && !written)
		return;
	if (expires != KLRU_NEVER) {
		if (!m->ttl_ms)
			m->now = klru_now(sp->time);
		left = expires > m->now ? expires - m->now : 1;
		/* A hit with no ghost would have been a miss, and then a put like the last. */
		m->ttl_ms = written || !m->ttl_ms ? left : m->ttl_ms;
		left = max(left, m->ttl_ms);
	}
	if (refill && (!left || left > t->expires - (u32)m->now))
		return;
	t->mortal = left && left < SPAN_MAX;
	t->expires = m->now + left;
}

/* A key, whose ghost is at @index unless that is 0, is in use as @e, or, with NULL, is gone. */
static __always_inline void update(struct klru_sampler *sp, struct klru_curve *m, u32 index,
				   u32 hash, struct klru_entry *e, bool written)
{
	u32 count = m->history->count;

	if (e)
		use(m, index, hash, klru_entry_weight(e),
		    m->limits.bytes ? klru_entry_bytes(&sp->store->layout, e) : 0);
	else if (index)
		forget(m, index);
	/* Unless it is too heavy for even the largest point. */
	if (e && m->history->count)
		note_time(sp, m, e, !index, written);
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
	u32 index = find(sp, m, hash);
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
		update(sp, m, index, hash, e, false);
	else if (index)
		m->times[index].missed = true;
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

/* A key has been stored or touched as @e, or, with NULL, is gone from caches of every size. */
void klru_curve_write(struct klru_sampler *sp, u32 hash, struct klru_entry *e)
{
	struct klru_curve *m;

	rcu_read_lock();
	m = rcu_dereference(sp->curve);
	if (m) {
		spin_lock(&m->lock);
		if (follows(m, hash))
			update(sp, m, find(sp, m, hash), hash, e, true);
		spin_unlock(&m->lock);
	}
	rcu_read_unlock();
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
			klru_curve_catch_up(sp, m);
			klru_tally_move_edge(&m->tally, POINTS);
			m->overflowed = false;
			left = 0;
		}
		spin_unlock_bh(&m->lock);
	}
}

void klru_curve_free(struct klru_sampler *sp, struct klru_curve *m)
{
	klru_free(&sp->store->account, m->times, TIMES_BYTES);
	klru_history_destroy(&sp->store->account, m->history);
	klru_free(&sp->store->account, m, sizeof(*m));
}

void klru_curve_exit(struct klru_sampler *sp)
{
	struct klru_curve *m = locked_curve(sp);

	if (!m)
		return;
	RCU_INIT_POINTER(sp->curve, NULL);
	synchronize_rcu();
	WRITE_ONCE(sp->below, 0);
	klru_curve_free(sp, m);
}

int klru_curve_reset(struct klru_sampler *sp)
{
	struct klru_curve *m = locked_curve(sp);

	if (!m)
		return -ENODATA;
	spin_lock_bh(&m->lock);
	klru_curve_catch_up(sp, m);
	klru_tally_reset(&m->tally);
	spin_unlock_bh(&m->lock);
	return 0;
}

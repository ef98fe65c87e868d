// SPDX-License-Identifier: GPL-2.0
/*
 * Random operations on a cache and on a model of it, which must agree on every
 * result, every counter and the cause of every removal.
 *
 * Where the order is promised, the model names each victim. Elsewhere it learns
 * them from the cache, and checks that they were needed.
 */
#include <linux/prandom.h>

#include "klru_rig.h"

#define KEYS		32
#define HISTORY		6
#define HEAVIEST	12

static unsigned long long seed = 1;
module_param(seed, ullong, 0444);
MODULE_PARM_DESC(seed, "The seed of the operations");

static unsigned int steps = 3000;
module_param(steps, uint, 0444);
MODULE_PARM_DESC(steps, "Operations for each kind of cache");

struct kind {
	const char *name;
	u32 policy;
	u32 flags;
	u32 shards;
	u32 admit_k;
};

#define EXACT	(KLRU_F_DEFAULT | KLRU_F_EXACT)
#define FAST	(KLRU_F_FIXED | KLRU_F_FAST_HASH | KLRU_F_POOL)

static const struct kind kinds[] = {
	{ "lru, exact", KLRU_POLICY_LRU, EXACT },
	{ "lru, exact, bare entries", KLRU_POLICY_LRU, KLRU_F_EXACT },
	{ "lru, exact, fixed sizes", KLRU_POLICY_LRU, KLRU_F_EXACT | FAST },
	{ "lru, 1 shard", KLRU_POLICY_LRU, KLRU_F_DEFAULT, 1 },
	{ "lru, 16 shards", KLRU_POLICY_LRU, KLRU_F_DEFAULT, 16 },
	{ "lru, 4 shards, fixed sizes", KLRU_POLICY_LRU, FAST, 4 },
	{ "fifo, exact", KLRU_POLICY_FIFO, EXACT },
	{ "fifo, 4 shards, pool", KLRU_POLICY_FIFO, KLRU_F_DEFAULT | KLRU_F_POOL, 4 },
	{ "lru-2, exact", KLRU_POLICY_LRU_K, EXACT, .admit_k = 2 },
	{ "lru-3, exact", KLRU_POLICY_LRU_K, EXACT, .admit_k = 3 },
	{ "lru-2, 4 shards", KLRU_POLICY_LRU_K, KLRU_F_DEFAULT, 4, 2 },
	{ "adaptive, exact", KLRU_POLICY_ADAPTIVE, EXACT },
	{ "adaptive, 4 shards", KLRU_POLICY_ADAPTIVE, KLRU_F_DEFAULT, 4 },
};

RIG_PARAMS(kinds);

/* What the model knows of a key. Times other than @expires are numbers of steps. */
struct record {
	u64 value;		/* the step that stored it, or 0 while the key is absent */
	u64 weight;
	u64 version;
	u64 expires;
	u64 used;
	unsigned int refusals;	/* lru-k: puts counted in the history */
	u64 refused;		/* the last of them */
};

/* The causes of a value's removal, as expected and as the callback gave them. */
struct fate {
	u8 expected;
	u8 reported;
};

struct model {
	struct kunit *test;
	struct rig *rig;
	const struct kind *kind;
	struct rnd_state random;
	u64 step;
	u64 ttl_ms;
	u64 lingering;		/* expired weight that the cache may not have reaped yet */
	struct klru_stats stats;
	u64 removals[KLRU_RECLAIMED + 1];
	struct record records[KEYS];
	struct fate *fates;
};

#define AGREE(m, actual, expected) \
	KUNIT_ASSERT_EQ_MSG((m)->test, actual, expected, "seed %llu, step %llu", seed, (m)->step)

#define for_each_record(r, m) \
	for (struct record *(r) = (m)->records; (r) < (m)->records + KEYS; (r)++)

static u32 below(struct model *m, u32 end)
{
	return reciprocal_scale(prandom_u32_state(&m->random), end);
}

static bool has(struct model *m, u32 flag)
{
	return m->kind->flags & flag;
}

static void report(void *context, const void *key, size_t key_len, const void *value,
		   size_t value_len, enum klru_cause cause)
{
	struct model *m = ((struct rig *)context)->test->priv;
	struct fate *fate = &m->fates[min_t(u64, *(const u64 *)value, steps)];

	KUNIT_EXPECT_EQ(m->test, fate->reported, 0);
	fate->reported = cause;
}

static void drop(struct model *m, struct record *r, enum klru_cause cause)
{
	m->fates[r->value].expected = cause;
	m->removals[cause]++;
	m->stats.entries--;
	m->stats.weight -= r->weight;
	r->value = 0;
}

static void reap(struct model *m)
{
	if (m->lingering)
		KUNIT_ASSERT_GE(m->test, klru_purge(m->rig->cache, 0), 0);
	m->lingering = 0;
}

static struct record *oldest(struct model *m)
{
	struct record *found = NULL;

	for_each_record(r, m)
		if (r->value && (!found || r->used < found->used))
			found = r;
	return found;
}

/* Follow the cache back within its capacity. */
static void evict(struct model *m)
{
	u64 heaviest = 0;

	if (m->stats.weight <= m->stats.capacity)
		return;
	for_each_record(r, m) {
		if (has(m, KLRU_F_EXACT) && m->kind->policy != KLRU_POLICY_ADAPTIVE)
			break;
		if (r->value && rig_peek(m->rig, r - m->records) == -ENOENT) {
			heaviest = max(heaviest, r->weight);
			drop(m, r, KLRU_EVICTED);
		}
	}
	if (heaviest) {
		AGREE(m, m->stats.weight <= m->stats.capacity, true);
		AGREE(m, m->stats.weight + heaviest > m->stats.capacity, true);
	}
	while (m->stats.weight > m->stats.capacity) {
		struct record *r = oldest(m);

		AGREE(m, rig_peek(m->rig, r - m->records), -ENOENT);
		drop(m, r, KLRU_EVICTED);
	}
}

/* With shards, the history is made long enough to forget nothing. */
static bool admit(struct model *m, struct record *new)
{
	struct record *stalest = new;
	unsigned int remembered = 0;

	if (++new->refusals >= m->kind->admit_k) {
		new->refusals = 0;
		return true;
	}
	new->refused = m->step;
	for_each_record(r, m) {
		remembered += !!r->refusals;
		if (r->refusals && r->refused < stalest->refused)
			stalest = r;
	}
	if (remembered > HISTORY && has(m, KLRU_F_EXACT))
		stalest->refusals = 0;
	m->stats.not_admitted++;
	return false;
}

static void use(struct model *m, struct record *r)
{
	if (r->value && m->kind->policy != KLRU_POLICY_FIFO)
		r->used = m->step;
}

static void count_lookup(struct model *m, struct record *r)
{
	m->stats.hits += !!r->value;
	m->stats.misses += !r->value;
	use(m, r);
}

static void look_up(struct model *m, u64 key, bool peek)
{
	struct record *r = &m->records[key];
	struct klru_meta meta;
	u64 value;

	AGREE(m, (peek ? klru_peek : klru_get)(m->rig->cache, &key, 8, &value, 8, &meta),
	      r->value ? 0 : -ENOENT);
	if (!peek)
		count_lookup(m, r);
	if (!r->value)
		return;
	AGREE(m, value, r->value);
	AGREE(m, meta.weight, r->weight);
	AGREE(m, meta.version, r->version);
	AGREE(m, meta.ttl_ms, r->expires ? r->expires - rig_clock(m->rig) : 0);
}

static struct klru_put_opts choose_options(struct model *m, struct record *r)
{
	static const u32 conditions[8] = {
		KLRU_IF_ABSENT, KLRU_IF_PRESENT, KLRU_IF_VERSION, KLRU_IF_MISS
	};
	struct klru_put_opts opts = { conditions[below(m, 8)], .weight = 1, .ttl_ms = m->ttl_ms };

	if (!has(m, KLRU_F_VERSIONS))
		opts.flags &= ~KLRU_IF_VERSION;
	opts.version = r->version + !below(m, 3);
	if (!below(m, 3)) {
		opts.flags |= KLRU_PUT_WEIGHT;
		/* Which error comes first is left open, so only a plain put is too heavy. */
		opts.weight = 1 + below(m, opts.flags != KLRU_PUT_WEIGHT ?
					   min_t(u64, m->stats.capacity, 4) : HEAVIEST);
	}
	if (!below(m, 3)) {
		opts.flags |= KLRU_PUT_TTL;
		opts.ttl_ms = below(m, 4) ? below(m, 300) : 0;
	}
	if (!below(m, 6))
		opts.flags |= KLRU_PUT_KEEP_TTL;
	return opts;
}

static int put_result(struct model *m, struct record *r, const struct klru_put_opts *opts)
{
	if (opts->weight > m->stats.capacity)
		return -EFBIG;
	if (opts->flags & KLRU_IF_MISS)
		count_lookup(m, r);
	if (r->value && (opts->flags & (KLRU_IF_ABSENT | KLRU_IF_MISS)))
		return -EEXIST;
	if (!r->value && (opts->flags & (KLRU_IF_PRESENT | KLRU_IF_VERSION)))
		return -ENOENT;
	if ((opts->flags & KLRU_IF_VERSION) && opts->version != r->version)
		return -ESTALE;
	return r->value || admit(m, r) ? 0 : -ECANCELED;
}

/* A live entry may be evicted while an expired one lingers. */
static void prepare_for(struct model *m, u64 weight)
{
	if (m->stats.weight + m->lingering + weight > m->stats.capacity)
		reap(m);
}

static u64 deadline(struct model *m, u64 ttl_ms)
{
	return ttl_ms ? rig_clock(m->rig) + ttl_ms : 0;
}

/* The cache has stored this step's value. */
static void stored(struct model *m, u64 key, const struct klru_put_opts *opts)
{
	struct record *r = &m->records[key];
	u64 old_version = r->version;
	u64 expires = r->value && (opts->flags & KLRU_PUT_KEEP_TTL) ? r->expires :
								      deadline(m, opts->ttl_ms);
	unsigned int refusals = r->refusals;
	u64 refused = r->refused;

	if (r->value)
		drop(m, r, KLRU_REPLACED);
	else
		m->stats.inserts++;
	*r = (struct record) {
		.value = m->step,
		.weight = opts->weight,
		.version = rig_meta(m->rig, key).version,
		.expires = expires,
		.used = m->step,
		.refusals = refusals,
		.refused = refused,
	};
	AGREE(m, r->version != old_version, has(m, KLRU_F_VERSIONS));
	m->stats.entries++;
	m->stats.weight += r->weight;
	evict(m);
}

static void put(struct model *m, u64 key)
{
	struct klru_put_opts opts = choose_options(m, &m->records[key]);
	int expected = put_result(m, &m->records[key], &opts);

	prepare_for(m, opts.weight);
	AGREE(m, rig_put_opts(m->rig, key, m->step, &opts, GFP_KERNEL), expected);
	if (!expected)
		stored(m, key, &opts);
}

static void add(struct model *m, u64 key)
{
	struct klru_put_opts opts = { .weight = 1, .ttl_ms = m->ttl_ms };
	struct record *r = &m->records[key];
	int expected = r->value ? -EEXIST : admit(m, r) ? 0 : -ECANCELED;
	u64 old = 0;

	prepare_for(m, 1);
	AGREE(m, klru_add(m->rig->cache, &key, 8, &m->step, 8, NULL, GFP_KERNEL, &old, 8, NULL),
	      expected);
	AGREE(m, old, r->value);
	if (!expected)
		stored(m, key, &opts);
}

/* Make this step's value, and leave the old one beside it. */
static int step_on(void *buf, const void *old, size_t old_len, void *context)
{
	u64 *pair = buf;

	pair[0] = ((struct model *)context)->step;
	pair[1] = old ? *(const u64 *)old : 0;
	return sizeof(u64);
}

static void update(struct model *m, u64 key)
{
	struct record *r = &m->records[key];
	struct klru_put_opts opts = { KLRU_PUT_KEEP_TTL, 0, r->value ? r->weight : 1, m->ttl_ms };
	u64 pair[2];

	prepare_for(m, 1);
	AGREE(m, klru_update(m->rig->cache, &key, 8, pair, 16, step_on, m, NULL, GFP_KERNEL), 0);
	AGREE(m, pair[1], r->value);
	stored(m, key, &opts);
}

/* In one load of three, the key is deleted meanwhile. */
static int load(void *context, const void *key, size_t key_len, void *buf, size_t buf_len,
		struct klru_put_opts *opts)
{
	struct model *m = context;

	if (!(m->step % 3))
		klru_delete(m->rig->cache, key, key_len);
	*(u64 *)buf = m->step;
	return sizeof(u64);
}

static void get_or_load(struct model *m, u64 key)
{
	struct klru_put_opts opts = { .weight = 1, .ttl_ms = m->ttl_ms };
	struct record *r = &m->records[key];
	u64 value;

	prepare_for(m, 1);
	AGREE(m, klru_get_or_load(m->rig->cache, &key, 8, &value, 8,
				  &(struct klru_loader) { load, m }), 8);
	AGREE(m, value, r->value ?: m->step);
	count_lookup(m, r);
	if (!r->value && m->step % 3 && admit(m, r))
		stored(m, key, &opts);
}

static void touch(struct model *m, u64 key)
{
	bool given = below(m, 3), gets = below(m, 2);
	u64 ttl_ms = given ? below(m, 2) * below(m, 300) : KLRU_TTL_DEFAULT, value = 0;
	struct record *r = &m->records[key];

	AGREE(m, gets ? klru_get_touch(m->rig->cache, &key, 8, &value, 8, NULL, ttl_ms,
				       GFP_KERNEL) :
			klru_touch(m->rig->cache, &key, 8, ttl_ms, GFP_KERNEL),
	      r->value ? 0 : -ENOENT);
	AGREE(m, value, gets ? r->value : 0);
	(gets ? count_lookup : use)(m, r);
	if (given || m->ttl_ms)
		r->expires = deadline(m, given ? ttl_ms : m->ttl_ms);
}

static void take(struct model *m, u64 key)
{
	struct record *r = &m->records[key];
	u64 value = 0;

	AGREE(m, klru_take(m->rig->cache, &key, 8, &value, 8, NULL), r->value ? 0 : -ENOENT);
	AGREE(m, value, r->value);
	count_lookup(m, r);
	if (r->value)
		drop(m, r, KLRU_DELETED);
}

static void delete(struct model *m, u64 key)
{
	struct record *r = &m->records[key];
	bool by_version = has(m, KLRU_F_VERSIONS) && below(m, 2);
	bool stale = by_version && below(m, 2);

	AGREE(m, by_version ? klru_delete_version(m->rig->cache, &key, 8, r->version + stale) :
			      rig_delete(m->rig, key),
	      !r->value ? -ENOENT : stale ? -ESTALE : 0);
	if (r->value && !stale)
		drop(m, r, KLRU_DELETED);
}

static void let_time_pass(struct model *m)
{
	rig_advance(m->rig, below(m, 100));
	for_each_record(r, m) {
		if (r->value && r->expires && r->expires <= rig_clock(m->rig)) {
			m->lingering += r->weight;
			drop(m, r, KLRU_EXPIRED);
		}
	}
}

static void tune(struct model *m)
{
	struct klru_config change = { .mask = KLRU_SET_CAPACITY | KLRU_SET_TTL | KLRU_SET_BATCH };

	change.capacity = 1 + below(m, 2 * KEYS);
	change.ttl_ms = below(m, 2) ? below(m, 1000) : 0;
	change.batch = 1 + below(m, 8);
	change.filter = below(m, 2);
	if (!below(m, 4))
		change.mask |= KLRU_SET_FILTER;
	m->stats.capacity = change.capacity;
	m->ttl_ms = change.ttl_ms;
	reap(m);
	rig_tune(m->rig, &change);
	evict(m);
}

/* A clear leaves the history alone. */
static void drop_all(struct model *m)
{
	reap(m);
	for_each_record(r, m)
		if (r->value)
			drop(m, r, KLRU_CLEARED);
}

static void compare_listing(struct model *m)
{
	struct klru_key_iter *iter = klru_keys_start(m->rig->cache);
	u64 key, listed = 0, present = 0, count = 0;
	const void *bytes;

	KUNIT_ASSERT_NOT_ERR_OR_NULL(m->test, iter);
	for (; klru_keys_next(iter, &bytes) > 0; count++) {
		memcpy(&key, bytes, sizeof(key));
		listed |= BIT_ULL(min_t(u64, key, KEYS));
	}
	klru_keys_end(iter);
	for_each_record(r, m)
		present |= (u64)!!r->value << (r - m->records);
	AGREE(m, listed, present);
	AGREE(m, count, m->stats.entries);
}

static void compare_totals(struct model *m)
{
	const struct klru_stats *s;

	reap(m);
	s = rig_stats(m->rig);
	AGREE(m, s->entries, m->stats.entries);
	AGREE(m, s->weight, m->stats.weight);
	AGREE(m, s->hits, m->stats.hits);
	AGREE(m, s->misses, m->stats.misses);
	AGREE(m, s->inserts, m->stats.inserts);
	AGREE(m, s->not_admitted, m->stats.not_admitted);
	AGREE(m, s->evictions, m->removals[KLRU_EVICTED]);
	AGREE(m, s->expirations, m->removals[KLRU_EXPIRED]);
	AGREE(m, s->replacements, m->removals[KLRU_REPLACED]);
	AGREE(m, s->deletions, m->removals[KLRU_DELETED]);
	AGREE(m, s->cleared, m->removals[KLRU_CLEARED]);
}

static void operate(struct model *m)
{
	/* Low keys are the more popular. */
	u64 key = below(m, 1 + below(m, KEYS));

	switch (below(m, 400)) {
	case 0:
		drop_all(m);
		AGREE(m, klru_clear(m->rig->cache), 0);
		break;
	case 1 ... 4:
		tune(m);
		break;
	case 5 ... 7:
		compare_listing(m);
		break;
	case 8 ... 11:
		compare_totals(m);
		break;
	case 12 ... 29:
		let_time_pass(m);
		break;
	case 30 ... 49:
		delete(m, key);
		break;
	case 50 ... 79:
		look_up(m, key, true);
		break;
	case 80 ... 87:
		take(m, key);
		break;
	case 88 ... 109:
		touch(m, key);
		break;
	case 110 ... 124:
		update(m, key);
		break;
	case 125 ... 134:
		add(m, key);
		break;
	case 135 ... 149:
		get_or_load(m, key);
		break;
	case 150 ... 229:
		look_up(m, key, false);
		break;
	default:
		put(m, key);
	}
}

static void cache_agrees_with_the_model(struct kunit *test)
{
	const struct kind *kind = test->param_value;
	struct model *m = rig_alloc(test, sizeof(*m));
	struct klru_config config = {
		.capacity = KEYS / 2, .policy = kind->policy, .flags = kind->flags,
		.shards = kind->shards, .max_key = 8, .max_value = 8, .no_reclaim = 1,
		.admit_k = kind->admit_k,
		.history = !kind->admit_k ? 0 : kind->shards ? kind->shards * KEYS : HISTORY,
	};

	test->priv = m;
	m->test = test;
	m->kind = kind;
	m->fates = rig_alloc(test, (steps + 1UL) * sizeof(*m->fates));
	m->stats.capacity = config.capacity;
	m->rig = rig_create(test, &config, report);
	prandom_seed_state(&m->random, seed * ARRAY_SIZE(kinds) + (kind - kinds));

	for (m->step = 1; m->step <= steps; m->step++) {
		operate(m);
		cond_resched();
	}
	compare_totals(m);
	KUNIT_EXPECT_GT(test, m->removals[KLRU_EVICTED], 0);
	KUNIT_EXPECT_GT(test, m->removals[KLRU_EXPIRED], 0);

	drop_all(m);
	rig_destroy(m->rig);
	for (m->step = 0; m->step <= steps; m->step++)
		AGREE(m, m->fates[m->step].reported, m->fates[m->step].expected);
}

static struct kunit_case klru_model_cases[] = {
	KUNIT_CASE_PARAM(cache_agrees_with_the_model, kinds_gen_params),
	{}
};

static struct kunit_suite klru_model_suite = {
	.name = "klru_model",
	.test_cases = klru_model_cases,
};

kunit_test_suite(klru_model_suite);

MODULE_DESCRIPTION("Tests of klru against a model");
MODULE_LICENSE("GPL");

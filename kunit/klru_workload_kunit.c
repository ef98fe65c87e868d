// SPDX-License-Identifier: GPL-2.0
/* Fourteen reference workloads. Each starts empty, and a missed get does not insert. */
#include <linux/prandom.h>

#include "klru_rig.h"

#define OPERATIONS	100000
#define SEED		1

struct workload {
	const char *name;
	void (*run)(struct rig *rig, const struct workload *w, struct rnd_state *random);
	/* The bounds of the hit ratio, in hundredths of a percent */
	unsigned int least;
	unsigned int most;
	/* Zero stands for the value in brackets. */
	unsigned int capacity;		/* [20] */
	unsigned int shards;		/* [exact mode] */
	unsigned int admit_k;		/* [plain LRU] */
	unsigned int hot_keys;		/* [20] */
	unsigned int put_percent;	/* [30] */
};

static u32 below(struct rnd_state *random, u32 end)
{
	return reciprocal_scale(prandom_u32_state(random), end);
}

static void operate(struct rig *rig, u64 key, bool put)
{
	s64 result = put ? rig_put(rig, key, key) : rig_get(rig, key);

	if (put ? result && result != -ECANCELED : result != key && result != -ENOENT)
		KUNIT_FAIL(rig->test, "key %llu gave %lld", key, result);
	cond_resched();
}

static void hot(struct rig *rig, const struct workload *w, struct rnd_state *random)
{
	unsigned int hot_keys = w->hot_keys ?: 20;

	for (int i = 0; i < OPERATIONS; i++) {
		u64 key = below(random, 100) < 70 ? below(random, hot_keys) :
						    hot_keys + below(random, 2000);

		operate(rig, key, below(random, 100) < (w->put_percent ?: 30));
	}
}

static void loop(struct rig *rig, const struct workload *w, struct rnd_state *random)
{
	for (int i = 0; i < OPERATIONS; i++)
		operate(rig, i % 500, below(random, 100) < 20);
}

static void cold(struct rig *rig, const struct workload *w, struct rnd_state *random)
{
	for (int i = 0; i < OPERATIONS / 2; i++) {
		u64 key = below(random, 10000);

		operate(rig, key, true);
		operate(rig, key, false);
	}
}

static const struct workload workloads[] = {
	{ "hot", hot, 4820, 5020 },
	{ "hot, capacity 40", hot, 6910, 7110, .capacity = 40 },
	{ "hot, 10 hot keys", hot, 6860, 7060, .hot_keys = 10 },
	{ "hot, 60 percent puts", hot, 4420, 4620, .put_percent = 60 },
	{ "hot, lru-2", hot, 6820, 7020, .admit_k = 2 },
	{ "hot, lru-3", hot, 6870, 7070, .admit_k = 3 },
	{ "loop", loop, 0, 0 },
	{ "loop, lru-2", loop, 0, 0, .admit_k = 2 },
	{ "cold", cold, 10000, 10000 },
	{ "cold, lru-2", cold, 26, 66, .admit_k = 2 },
	{ "hot, 16 shards", hot, 6150, 10000, .capacity = 32, .shards = 16 },
	{ "hot, 4 shards", hot, 4780, 10000, .shards = 4 },
	{ "loop, 16 shards", loop, 0, 99, .capacity = 32, .shards = 16 },
	{ "cold, 16 shards", cold, 10000, 10000, .capacity = 32, .shards = 16 },
};

RIG_PARAMS(workloads);

static void hit_ratio_matches_the_reference(struct kunit *test)
{
	const struct workload *w = test->param_value;
	/* The pool spares a debug kernel most of its slow allocations. */
	struct rig *rig = RIG(test, .capacity = w->capacity ?: 20, .shards = w->shards,
			      .flags = KLRU_F_POOL | (w->shards ? 0 : KLRU_F_EXACT),
			      .max_key = 8, .max_value = 8,
			      .policy = w->admit_k ? KLRU_POLICY_LRU_K : KLRU_POLICY_LRU,
			      .admit_k = w->admit_k, .history = w->admit_k ? 20 : 0);
	const struct klru_stats *stats;
	struct rnd_state random;
	unsigned int ratio;

	prandom_seed_state(&random, SEED);
	w->run(rig, w, &random);
	stats = rig_stats(rig);
	ratio = div64_u64(stats->hits * 10000, stats->hits + stats->misses);
	kunit_info(test, "%s: %u.%02u%% hits\n", w->name, ratio / 100, ratio % 100);
	KUNIT_EXPECT_GE(test, ratio, w->least);
	KUNIT_EXPECT_LE(test, ratio, w->most);
}

static struct kunit_case klru_workload_cases[] = {
	KUNIT_CASE_PARAM(hit_ratio_matches_the_reference, workloads_gen_params),
	{}
};

static struct kunit_suite klru_workload_suite = {
	.name = "klru_workload",
	.test_cases = klru_workload_cases,
};

kunit_test_suite(klru_workload_suite);

MODULE_DESCRIPTION("Tests of klru's hit ratios");
MODULE_LICENSE("GPL");

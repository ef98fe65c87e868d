/* SPDX-License-Identifier: GPL-2.0 */
/* A cache that ends with its test, a clock that the test moves, and numbers as keys and values. */
#ifndef _KLRU_RIG_H
#define _KLRU_RIG_H

#include <kunit/resource.h>
#include <kunit/test.h>
#include <linux/delay.h>
#include <linux/klru.h>
#include <linux/kthread.h>
#include <linux/module.h>
#include <linux/sizes.h>

/* Long enough for a loaded, emulated machine. */
#define RIG_PATIENCE_MS	60000
#define RIG_THREADS	4

struct rig {
	struct kunit *test;
	struct klru_cache *cache;
	struct klru_stats stats;
	atomic64_t now;
};

/* Its context is the rig. */
typedef void rig_removed_fn(void *context, const void *key, size_t key_len,
			    const void *value, size_t value_len, enum klru_cause cause);

static inline void *rig_alloc(struct kunit *test, size_t size)
{
	void *memory = kunit_kzalloc(test, size, GFP_KERNEL);

	KUNIT_ASSERT_NOT_NULL(test, memory);
	return memory;
}

/* The number in a key, which need not be aligned. */
static inline u64 rig_number(const void *key)
{
	u64 number;

	memcpy(&number, key, sizeof(number));
	return number;
}

static inline u64 rig_clock(void *context)
{
	return atomic64_read(&((struct rig *)context)->now);
}

static inline void rig_advance(struct rig *rig, u64 ms)
{
	atomic64_add(ms, &rig->now);
}

static inline void rig_destroy(struct rig *rig)
{
	if (rig->cache)
		klru_destroy(rig->cache);
	rig->cache = NULL;
}

static inline void rig_release(struct kunit_resource *resource)
{
	rig_destroy(resource->data);
}

/* KUnit releases in reverse, so @removed may use whatever the test allocated before this. */
static inline struct rig *rig_create_with(struct kunit *test, struct klru_config *config,
					  rig_removed_fn *removed, u64 (*clock)(void *context))
{
	struct rig *rig = rig_alloc(test, sizeof(*rig));
	struct klru_hooks hooks = { .removed = removed, .clock = clock, .context = rig };
	struct klru_cache *cache;

	rig->test = test;
	atomic64_set(&rig->now, MSEC_PER_SEC);
	KUNIT_ASSERT_NOT_NULL(test, kunit_alloc_resource(test, NULL, rig_release, GFP_KERNEL, rig));
	cache = klru_create(config, &hooks);
	KUNIT_ASSERT_EQ_MSG(test, PTR_ERR_OR_ZERO(cache), 0, "%s", config->reason);
	rig->cache = cache;
	return rig;
}

static inline struct rig *rig_create(struct kunit *test, struct klru_config *config,
				     rig_removed_fn *removed)
{
	return rig_create_with(test, config, removed, rig_clock);
}

#define RIG(test, ...)		rig_create(test, &(struct klru_config){ __VA_ARGS__ }, NULL)
/* For what only the machine's own clock does. */
#define RIG_IN_REAL_TIME(test, ...) \
	rig_create_with(test, &(struct klru_config){ __VA_ARGS__ }, NULL, NULL)
#define RIG_TUNE(rig, ...)	rig_tune(rig, &(struct klru_config){ __VA_ARGS__ })
#define RIG_PUT(rig, key, value, ...) \
	rig_put_opts(rig, key, value, &(struct klru_put_opts){ __VA_ARGS__ }, GFP_KERNEL)

/* Whether @condition came true within @ms. */
#define RIG_EVENTUALLY(condition, ms) ({					\
	unsigned long __end = jiffies + msecs_to_jiffies(ms);			\
	bool __met;								\
										\
	while (!(__met = (condition)) && time_before(jiffies, __end))		\
		schedule_timeout_uninterruptible(1);				\
	__met;									\
})

static inline void rig_tune(struct rig *rig, struct klru_config *config)
{
	KUNIT_ASSERT_EQ_MSG(rig->test, klru_tune(rig->cache, config), 0, "%s", config->reason);
}

/* The result lasts until the next call, and is for the test's own thread. */
static inline const struct klru_stats *rig_stats(struct rig *rig)
{
	klru_read_stats(rig->cache, &rig->stats);
	return &rig->stats;
}

static inline int rig_put_opts(struct rig *rig, u64 key, u64 value,
			       const struct klru_put_opts *opts, gfp_t gfp)
{
	return klru_put(rig->cache, &key, sizeof(key), &value, sizeof(value), opts, gfp);
}

static inline int rig_put(struct rig *rig, u64 key, u64 value)
{
	return rig_put_opts(rig, key, value, NULL, GFP_KERNEL);
}

/* This and the next return the value, or a negative errno. */
static inline s64 rig_get(struct rig *rig, u64 key)
{
	s64 value;

	return klru_get(rig->cache, &key, sizeof(key), &value, sizeof(value), NULL) ?: value;
}

static inline s64 rig_peek(struct rig *rig, u64 key)
{
	s64 value;

	return klru_peek(rig->cache, &key, sizeof(key), &value, sizeof(value), NULL) ?: value;
}

static inline struct klru_meta rig_meta(struct rig *rig, u64 key)
{
	struct klru_meta meta;
	u64 value;
	int err = klru_peek(rig->cache, &key, sizeof(key), &value, sizeof(value), &meta);

	KUNIT_ASSERT_EQ(rig->test, err, 0);
	return meta;
}

static inline int rig_delete(struct rig *rig, u64 key)
{
	return klru_delete(rig->cache, &key, sizeof(key));
}

/* Store the keys from @first up to but not including @end, each with itself as the value. */
static inline void rig_fill(struct rig *rig, u64 first, u64 end)
{
	for (u64 key = first; key < end; key++) {
		KUNIT_ASSERT_EQ(rig->test, rig_put(rig, key, key), 0);
		cond_resched();
	}
}

/* How many of such keys are there, with such values. */
static inline u64 rig_count(struct rig *rig, u64 first, u64 end)
{
	u64 count = 0;

	for (u64 key = first; key < end; key++)
		count += rig_peek(rig, key) == key;
	return count;
}

static inline void rig_expect_balance(struct rig *rig)
{
	const struct klru_stats *s = rig_stats(rig);
	u64 removals = s->evictions + s->expirations + s->deletions + s->cleared + s->reclaimed;

	KUNIT_EXPECT_EQ(rig->test, s->inserts - removals, s->entries);
	KUNIT_EXPECT_LE(rig->test, s->weight, s->capacity ?: U64_MAX);
	KUNIT_EXPECT_LE(rig->test, s->bytes, s->max_bytes ?: U64_MAX);
}

/* Move the caller to the @nth online CPU, counting round. */
static inline void rig_move_to(unsigned int nth)
{
	set_cpus_allowed_ptr(current, cpumask_of(cpumask_local_spread(nth, NUMA_NO_NODE)));
}

static inline void rig_need_two_cpus(struct kunit *test)
{
	if (num_online_cpus() < 2)
		kunit_skip(test, "needs two CPUs");
}

struct rig_thread {
	void (*fn)(struct rig *rig, unsigned int nth);
	struct rig *rig;
	unsigned int nth;
	struct completion done;
};

static inline int rig_thread_main(void *data)
{
	struct rig_thread *thread = data;

	rig_move_to(thread->nth);
	thread->fn(thread->rig, thread->nth);
	kthread_complete_and_exit(&thread->done, 0);
}

/* Run @fn in RIG_THREADS threads on as many CPUs, and wait. It may expect, but not assert. */
static inline void rig_run_threads(struct rig *rig, void (*fn)(struct rig *rig, unsigned int nth))
{
	struct rig_thread *threads = rig_alloc(rig->test, RIG_THREADS * sizeof(*threads));
	unsigned int started;

	for (started = 0; started < RIG_THREADS; started++) {
		struct rig_thread *thread = &threads[started];

		*thread = (struct rig_thread){ .fn = fn, .rig = rig, .nth = started };
		init_completion(&thread->done);
		if (IS_ERR(kthread_run(rig_thread_main, thread, "klru_kunit/%u", started)))
			break;
	}
	KUNIT_EXPECT_EQ(rig->test, started, RIG_THREADS);
	while (started--)
		wait_for_completion(&threads[started].done);
}

/* Declares @array_gen_params, for an array of structures that have a name. */
#define RIG_PARAMS(array)						\
	static void array##_describe(typeof(&(array)[0]) param, char *text)	\
	{								\
		strscpy(text, param->name, KUNIT_PARAM_DESC_SIZE);	\
	}								\
	KUNIT_ARRAY_PARAM(array, array, array##_describe)

#endif /* _KLRU_RIG_H */

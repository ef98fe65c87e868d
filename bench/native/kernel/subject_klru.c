// SPDX-License-Identifier: GPL-2.0
/* klru, through its exported functions. */
#include <linux/err.h>
#include <linux/gfp.h>
#include <linux/klru.h>

#include "../../../bpf/bpf.h"
#include "loop.h"

#define FLOW_TTL_MS (300 * MSEC_PER_SEC)

static __always_inline const u64 *klru_find(void *cache, const struct request *r)
{
	return klru_get_rcu(cache, r->key, r->key_len, NULL);
}

static __always_inline int klru_store(void *cache, const struct request *r, const u64 *value)
{
	struct klru_put_opts opts __uninitialized;

	if (r->ttl_ms)
		opts = (struct klru_put_opts) { .flags = KLRU_PUT_TTL, .ttl_ms = r->ttl_ms };
	return klru_put(cache, r->key, r->key_len, value, r->value_len, r->ttl_ms ? &opts : NULL,
			GFP_KERNEL);
}

static __always_inline int klru_count(void *cache, const struct request *r)
{
	static const s64 zero;

	return klru_incr(cache, r->key, r->key_len, 1, &zero, KLRU_TTL_DEFAULT, NULL, GFP_KERNEL);
}

/* As a BPF program would. This also renews the flow's time-out. */
static __always_inline int klru_packet(void *cache, struct request *r)
{
	static struct bpf_klru_handle flows = { .name = "flows" };
	u64 *flow = r->key + r->key_len / 8;
	int ret;

	flow[0] = 0;
	flow[1] = 1;
	flow[2] = PACKET_BYTES;
	ret = bpf_klru_add(&flows, r->key, r->key_len + r->value_len, r->key_len, FLOW_TTL_MS);
	if (!ret && (flow[0] != r->key[0] || flow[2] != flow[1] * PACKET_BYTES))
		host_die("a flow has wrong counts");
	return ret < 0 ? ret : !ret;
}

static u64 run_klru(void *cache, const struct native_job *job, enum native_op op, u64 from, u64 to)
{
	static const struct calls calls = { klru_find, klru_store, klru_count, klru_packet };

	return native_loop(&calls, cache, job, op, from, to);
}

static void *create(const struct native_job *job, struct klru_config *config)
{
	struct klru_cache *cache;

	config->capacity = job->capacity;
	cache = klru_create(config, NULL);
	if (IS_ERR(cache))
		host_die(config->reason);
	return cache;
}

static void *create_default(const struct native_job *job)
{
	return create(job, &(struct klru_config) { .flags = KLRU_F_DEFAULT });
}

static void *create_adaptive(const struct native_job *job)
{
	return create(job, &(struct klru_config) { .flags = KLRU_F_DEFAULT,
						   .policy = KLRU_POLICY_ADAPTIVE });
}

static void *create_shared(const struct native_job *job)
{
	return create(job, &(struct klru_config) { .flags = KLRU_F_DEFAULT | KLRU_F_SHARED,
						   .name = "shared" });
}

static void *create_fixed(const struct native_job *job)
{
	return create(job, &(struct klru_config) {
		.flags = KLRU_F_FIXED | KLRU_F_POOL | KLRU_F_FAST_HASH,
		.max_key = job->key_len,
		.max_value = job->value_len,
	});
}

static void *create_mutable(const struct native_job *job)
{
	return create(job, &(struct klru_config) {
		.name = "flows",
		.flags = KLRU_F_DEFAULT | KLRU_F_BPF | KLRU_F_MUTABLE,
		.ttl_ms = FLOW_TTL_MS,
	});
}

const struct native_subject native_klru[] = {
	{ "klru", create_default, run_klru },
	{ "klru-adaptive", create_adaptive, run_klru },
	{ "klru-shared", create_shared, run_klru },
	{ "klru-mutable", create_mutable, run_klru },
	{ "klru-fixed", create_fixed, run_klru },
	{}
};

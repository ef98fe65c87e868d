/* SPDX-License-Identifier: GPL-2.0 */
/* What each file of cache/ offers, apart from the paths that are inline. */
#ifndef _KLRU_CALLS_H
#define _KLRU_CALLS_H

#include <linux/rculist.h>

#include "cache/get.h"

/* shards.c */
typedef void klru_visit_fn(struct klru_shard *s, struct klru_entry *e, void *arg);

int klru_shards_init(struct klru_shard_set *set, const struct klru_config *config,
		     work_func_t expire);
void klru_shards_kill(struct klru_shard_set *set);
void klru_shards_strip(struct klru_shard_set *set);
void klru_shards_exit(struct klru_shard_set *set);
void klru_shards_configure(struct klru_shard_set *set, const struct klru_config *config);
int klru_shards_resize(struct klru_shard_set *set, const struct klru_config *config);
void klru_shards_sweep(struct klru_shard_set *set);
int klru_shards_remirror(struct klru_shard_set *set, size_t bytes);
int klru_shard_walk_range(struct klru_shard *s, const struct klru_table_range *range,
			  klru_visit_fn *visit, void *arg, bool killable);
void klru_shard_begin_clear(struct klru_shard *s);
int klru_shard_finish_clear(struct klru_shard *s, bool killable);

static inline int klru_shard_walk(struct klru_shard *s, klru_visit_fn *visit, void *arg,
				  bool killable)
{
	return klru_shard_walk_range(s, NULL, visit, arg, killable);
}

/* config.c */
/**
 * struct klru_setting - a field of struct klru_config, as <uapi/linux/klru_fields.h> describes it
 * @name: NULL after the last
 * @bit: its KLRU_SET_* bit, or 0 if it is fixed
 * @max: its greatest value
 * @offset: where it is
 * @size: 4 or 8
 * @kind: what it means
 */
struct klru_setting {
	const char *name;
	u64 bit;
	u64 max;
	u16 offset;
	u8 size;
	enum { KLRU_KIND_COUNT, KLRU_KIND_BYTES, KLRU_KIND_TIME, KLRU_KIND_SWITCH, KLRU_KIND_POLICY,
	       KLRU_KIND_SHARDS, KLRU_KIND_CURVE, KLRU_KIND_USER, KLRU_KIND_GROUP,
	       KLRU_KIND_MODE } kind;
};

extern const struct klru_setting klru_settings[];

#define klru_for_each_setting(set) \
	for (const struct klru_setting *(set) = klru_settings; (set)->name; (set)++)

/* Say in a @request why it is refused, and give @err. */
#define klru_refuse(request, err, ...) __klru_refuse((request)->reason, err, __VA_ARGS__)

__printf(3, 4) int __klru_refuse(char *reason, int err, const char *format, ...);
int klru_explain(const struct klru_instance *in, struct klru_config *config, int err);
u64 klru_setting_of(const struct klru_setting *set, const struct klru_config *config);
bool klru_name_valid(const char *name);
u64 klru_implied_mask(const struct klru_config *now, const struct klru_config *from);
int klru_config_create(struct klru_config *to, struct klru_config *from, bool module);
int klru_config_change(struct klru_config *to, struct klru_config *from);

/* registry.c */
extern struct klru_instance klru_first;

int klru_instance_init(struct klru_instance *in);
void klru_instance_close(struct klru_instance *in);
void klru_instance_unref(struct klru_instance *in);

u32 klru_user_behind(u32 uid);
void klru_registry_init(struct klru_cache *c, const struct klru_config *config);
int klru_registry_check(struct klru_instance *in, struct klru_config *config, bool module,
			bool privileged);
int klru_registry_add(struct klru_cache *c, struct klru_config *config, bool privileged);
bool klru_registry_remove(struct klru_cache *c);
bool klru_label_valid(const char *label);
struct klru_cache *klru_registry_find(struct klru_instance *in, const char *label, bool all);
struct klru_cache *klru_registry_next(struct klru_instance *in, const char *label, bool all);
void klru_registry_info(struct klru_instance *in, struct klru_info *info,
			bool (*is_hidden)(struct klru_cache *c));

void klru_pin(struct klru_cache *c);
void klru_unpin(struct klru_cache *c);
void klru_wait_for_pins(struct klru_cache *c);

#define KLRU_ID_BUCKETS 128
/* A flood of packets must not use up the reserves that the network itself needs. */
#define KLRU_BPF_GFP (GFP_NOWAIT | __GFP_NOWARN)

extern struct hlist_head klru_by_id[KLRU_ID_BUCKETS];

void klru_ids_add(struct klru_cache *c);
void klru_ids_del(struct klru_cache *c);
void klru_ids_wait(struct klru_cache *c);
struct bpf_klru *klru_ids_find_name(const char *name, size_t len);

/* For a running program. */
static __always_inline struct bpf_klru *klru_ids_find(u64 id)
{
	struct bpf_klru *cache;

	hlist_for_each_entry_rcu(cache, &klru_by_id[id % KLRU_ID_BUCKETS], by_id, true)
		if (likely(cache->id == id))
			break;
	return cache;
}

/* stats.c */
void klru_origin_init(struct klru_cache *c, unsigned long caller);
void klru_origin_exit(struct klru_cache *c);
void klru_read_origin(struct klru_cache *c, struct klru_origin *origin);

/* control.c */
void klru_control_init(struct klru_cache *c);
int klru_control_start(struct klru_cache *c, const struct klru_config *config);
void klru_set_dead(struct klru_cache *c);
int klru_lock(struct klru_cache *c);
int klru_apply_config(struct klru_cache *c, const struct klru_config *config);
int klru_clear_locked(struct klru_cache *c, bool killable);

/* free.c */
/* Pending bytes may reach this, or a quarter of the cache's bytes if that is more. */
#define KLRU_PENDING_MIN	(16L << 20)
/* A reader may itself be waiting for memory, so a wait that is meant to free some has an end. */
#define KLRU_WAIT_MAX		(HZ / 5)

void klru_freeing_init(struct klru_cache *c, const struct klru_hooks *hooks);
bool klru_free_ready(struct klru_cache *c, bool hurry);
bool klru_free_wait(struct klru_cache *c, long timeout);
bool klru_in_callback(void);
bool klru_free_now(struct klru_cache *c);
bool klru_is_stalled(struct klru_cache *c);
int klru_throttle(struct klru_cache *c, struct klru_shard *own, size_t size, bool may_sleep);
size_t klru_spare_bytes(struct klru_cache *c);
bool klru_over_limit(struct klru_cache *c, unsigned int part);
void klru_compact_later(struct klru_cache *c);

/* slot.c */
struct klru_entry *klru_get_slot(struct klru_cache *c, struct klru_shard *s, size_t size, u32 hash,
				 gfp_t gfp) __must_hold(&s->lock);
void klru_give_slot(struct klru_shard *s, struct klru_entry *e, size_t bytes);
void *klru_alloc_for(struct klru_cache *c, size_t size, bool may_evict);
int klru_relocate(struct klru_cache *c, const struct klru_probe *probe, gfp_t gfp);

/*
 * An allocation of @need bytes for @c has given @err after so many @tries, or with
 * no error is about to be made. Returns 0 if it should be tried again. The
 * entry with the hash @keep stays. May sleep.
 */
static inline int klru_find_memory(struct klru_cache *c, int err, size_t need, u64 keep,
				   unsigned int tries)
{
	return c->pressure.make_memory(c, err, need, keep, tries);
}

/* expiry.c */
void klru_expiry_init(struct klru_cache *c);
void klru_expire_work(struct work_struct *work);
void klru_expire(struct klru_cache *c, s64 bytes);
void klru_purge_idle(struct klru_cache *c);
void klru_idle_begin(struct klru_cache *c, struct klru_entry *e);

/* scan.c */
#define KLRU_PASSES_MAX	20

/**
 * struct klru_pass - how far a listing has gone through a shard in one order
 * @order: see there
 * @next: the keys of lower places have been listed
 */
struct klru_pass {
	struct klru_table_order order;
	u32 next;
};

/**
 * struct klru_cursor - all the state of a listing; zeros to begin. Programs hold these,
 *	so any contents must be harmless.
 * @shard: the index of the shard that it has reached
 * @shift: the next step takes 2 to the power of 32 - @shift places
 * @nr_passes: how many of @passes there are
 * @origin: in a listing with ranks, the stamp from which they count; otherwise zero
 * @passes: those through that shard, of which the last is under way
 */
struct klru_cursor {
	u32 shard;
	u32 shift;
	u32 nr_passes;
	u32 origin;
	struct klru_pass passes[KLRU_PASSES_MAX];
};

int klru_scan(struct klru_cache *c, struct klru_cursor *cursor, const void *prefix,
	      size_t prefix_len, bool ranked, u8 *buf, size_t size);
int klru_load(struct klru_cache *c, const void *key, const struct klru_load *load,
	      const struct klru_permit *permit);

static inline bool klru_has_prefix(const void *key, size_t key_len, const void *prefix,
				   size_t prefix_len)
{
	return key_len >= prefix_len && !memcmp(key, prefix, prefix_len);
}

/* put.c */
int __klru_put_from_user(struct klru_cache *c, const void *key, size_t key_len,
			 const void __user *value, size_t value_len,
			 const struct klru_put_opts *opts, const struct klru_permit *permit,
			 const struct klru_load *load);
int klru_check_lease(struct klru_shard *s, u32 hash, const void *key, size_t len, u64 token);
void klru_restore_standing(struct klru_shard *s, struct klru_entry *e,
			   const struct klru_load *load);
int klru_wait_for_table(int err, gfp_t gfp, unsigned int waits);
int klru_put_failed(struct klru_cache *c, int err);

/* touch.c */
int __klru_take(struct klru_cache *c, const void *key, size_t key_len, const struct klru_sink *sink,
		struct klru_meta *meta, const struct klru_permit *permit);
int __klru_touch(struct klru_cache *c, const void *key, size_t key_len,
		 const struct klru_sink *sink, struct klru_meta *meta, u64 ttl_ms, gfp_t gfp,
		 const struct klru_permit *permit);

/* update.c */
int __klru_add(struct klru_cache *c, const void *key, size_t key_len, const struct klru_sink *value,
	       const struct klru_put_opts *opts, gfp_t gfp, const struct klru_sink *old,
	       struct klru_meta *meta, const struct klru_permit *permit);

/* lease.c */
/**
 * struct klru_claim - a request for a lease, and how to wait for it
 * @bid: the request; it has the token with -ENOENT
 * @until: when to stop waiting, on CLOCK_MONOTONIC
 * @state: how to sleep
 */
struct klru_claim {
	struct klru_bid bid;
	ktime_t until;
	unsigned int state;
};

int klru_get_or_lease(struct klru_cache *c, const void *key, size_t key_len,
		      const struct klru_sink *sink, struct klru_meta *meta,
		      struct klru_claim *claim, const struct klru_permit *permit);
int klru_give_up(struct klru_cache *c, const void *key, size_t key_len, u64 token);
void klru_give_up_all(struct klru_cache *c, const struct klru_holder *holder);

#endif /* _KLRU_CALLS_H */

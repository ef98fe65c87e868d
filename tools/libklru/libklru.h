/* SPDX-License-Identifier: MIT */
/*
 * libklru: the caches of the klru kernel module, from user space.
 *
 * A cache is reached through a file descriptor, which threads may share and
 * close() releases. A call that fails returns a negative errno value. The
 * library keeps no state and prints nothing, and only klru_get_alloc() and
 * klru_map_open() allocate. The structures and their errors are in <linux/klru.h>;
 * the contract is libklru(3).
 */
#ifndef LIBKLRU_H
#define LIBKLRU_H

#include <errno.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>
#include <sys/ioctl.h>

#include <linux/klru.h>

#ifdef __cplusplus
extern "C" {
#endif

#define KLRU_DEVICE "/dev/klru"

/* The device that calls use: that in the environment variable KLRU_DEVICE, or the one above. */
const char *klru_device(void);

/* These return a new close-on-exec descriptor; -ENODEV if the module or the instance is gone. */
int klru_open(void);
int klru_create(struct klru_config *config);
int klru_attach(const char *name);

/*
 * Makes the cache, or opens it and gives it the settings that are nonzero or in the mask, but
 * for those that have been tuned. Waits for a restore that is in progress. Explains every
 * failure in @config->reason; -EEXIST if a fixed setting differs, and -EACCES if the owner
 * is not the caller, root or the one that @config names.
 */
int klru_ensure(struct klru_config *config);

/* For the views alone, but of any cache that klru_survey() names. */
int klru_observe(const char *name);

/* The same five, on a device of the caller's choice, such as "/dev/klru-NAME". */
int klru_open_at(const char *device);
int klru_create_at(const char *device, struct klru_config *config);
int klru_attach_at(const char *device, const char *name);
int klru_ensure_at(const char *device, struct klru_config *config);
int klru_observe_at(const char *device, const char *name);

/*
 * For root, with a descriptor of the machine's own /dev/klru. klru_instance_next() begins at the
 * name "" and ends with -ENOENT. Who may use an instance is set on its device, with chown().
 */
int klru_instance_create(int fd, struct klru_instance_config *config);
int klru_instance_tune(int fd, struct klru_instance_config *config);
int klru_instance_next(int fd, struct klru_instance_config *config);
int klru_instance_destroy(int fd, const char *name);

/*
 * These take any descriptor. The last two begin at "" and end with -ENOENT;
 * klru_survey() also names anonymous caches and those that are private to a module.
 */
int klru_read_info(int fd, struct klru_info *info);
int klru_next_cache(int fd, struct klru_name *name);
int klru_survey(int fd, struct klru_name *name);

/* These return the value's length; -ENOENT for a miss, -ERANGE if @buf is too small. */
int klru_get(int fd, const void *key, size_t key_len, void *buf, size_t buf_len);
int klru_peek(int fd, const void *key, size_t key_len, void *buf, size_t buf_len);

/* A value of any length, with a NUL after it. The caller frees *@value; NULL on failure. */
int klru_get_alloc(int fd, const void *key, size_t key_len, void **value);

int klru_put(int fd, const void *key, size_t key_len, const void *value, size_t value_len);
int klru_delete(int fd, const void *key, size_t key_len);

/* With a TTL of its own, in place of the cache's; 0 for no expiry. */
int klru_put_ttl(int fd, const void *key, size_t key_len, const void *value, size_t value_len,
		 uint64_t ttl_ms);

/* Deletes every key that begins with these 1 to KLRU_KEY_MAX bytes. @removed may be NULL. */
int klru_delete_prefix(int fd, const void *prefix, size_t prefix_len, uint64_t *removed);

/* Compare-and-swap on the version that klru_get_item() gave; -ESTALE if it has changed. */
int klru_put_version(int fd, const void *key, size_t key_len, const void *value, size_t value_len,
		     uint64_t version);
int klru_delete_version(int fd, const void *key, size_t key_len, uint64_t version);

/* The full forms, which return 0: prepare an item, then add its options. */
int klru_get_item(int fd, struct klru_item *item);
int klru_put_item(int fd, const struct klru_item *item);
int klru_delete_item(int fd, const struct klru_item *item);

/*
 * A @ttl_ms of 0 is no expiry, and KLRU_TTL_DEFAULT the cache's. klru_incr() misses
 * without @initial, and sets the TTL only if it makes the key. The two gets return
 * as klru_get() does.
 */
int klru_incr(int fd, const void *key, size_t key_len, int64_t delta, const int64_t *initial,
	      uint64_t ttl_ms, int64_t *result);
int klru_touch(int fd, const void *key, size_t key_len, uint64_t ttl_ms);
int klru_get_touch(int fd, const void *key, size_t key_len, void *buf, size_t buf_len,
		   uint64_t ttl_ms);
int klru_take(int fd, const void *key, size_t key_len, void *buf, size_t buf_len);

/* A put if the key is absent. Otherwise -EEXIST, with @old and @item filled as by a get. */
int klru_add_item(int fd, struct klru_item *item, void *old, size_t old_len);

/*
 * klru_lease_get() is klru_get(), but on a miss it waits for whoever has the key's
 * lease, or takes that: then it gives -ENOENT and sets *@lease, and either of the next
 * two must follow. After @wait_ms it gives -ETIMEDOUT; klru_lease_fd() then returns
 * a descriptor to poll() and close before trying again. That has POLLPRI if the holder
 * gave up.
 */
#define KLRU_WAIT_FOREVER UINT64_MAX
int klru_lease_get(int fd, const void *key, size_t key_len, void *buf, size_t buf_len,
		   uint64_t lease_ms, uint64_t wait_ms, uint64_t *lease);
int klru_lease_put(int fd, const void *key, size_t key_len, const void *value, size_t value_len,
		   uint64_t ttl_ms, uint64_t lease);
int klru_lease_drop(int fd, const void *key, size_t key_len, uint64_t lease);
int klru_lease_fd(int fd, const void *key, size_t key_len);
/* The full form, which leaves the lease in @item->version. */
int klru_lease_item(int fd, struct klru_item *item, uint64_t lease_ms, uint64_t wait_ms);

/*
 * Gets with no system call, from a cache with KLRU_F_MAPPED; otherwise -EOPNOTSUPP.
 * klru_map_get() returns as klru_get() does, and may write to @buf even if it misses.
 * A handle works from many threads, after fork(), and after @cache has been closed.
 */
struct klru_map;
int klru_map_open(int cache, struct klru_map **map);
int klru_map_get(struct klru_map *map, const void *key, size_t key_len, void *buf, size_t buf_len);
void klru_map_close(struct klru_map *map);

/*
 * Its two halves. The first never asks the cache itself, gives the value's type unless @type
 * is NULL, and gives -EAGAIN if it cannot answer. The second has a hit copied to the map.
 */
int klru_map_try(struct klru_map *map, const void *key, size_t key_len, void *buf, size_t buf_len,
		 unsigned int *type);
int klru_map_get_item(struct klru_map *map, struct klru_item *item);

/* One system call for up to KLRU_ITEMS_MAX items. Returns how many have a valid status. */
int klru_get_many(int fd, struct klru_item *items, size_t count);
int klru_put_many(int fd, struct klru_item *items, size_t count);
int klru_delete_many(int fd, struct klru_item *items, size_t count);

/* A length that is too long must stay too long, and not wrap. */
static inline uint32_t klru_len32(size_t len)
{
	return len < UINT32_MAX ? (uint32_t)len : UINT32_MAX;
}

static inline void klru_prep_delete(struct klru_item *item, const void *key, size_t key_len)
{
	memset(item, 0, sizeof(*item));
	item->key = (uintptr_t)key;
	item->key_len = klru_len32(key_len);
}

static inline void klru_prep_get(struct klru_item *item, const void *key, size_t key_len,
				 void *buf, size_t buf_len)
{
	klru_prep_delete(item, key, key_len);
	item->value = (uintptr_t)buf;
	item->buf_len = klru_len32(buf_len);
}

static inline void klru_prep_put(struct klru_item *item, const void *key, size_t key_len,
				 const void *value, size_t value_len)
{
	klru_prep_delete(item, key, key_len);
	item->value = (uintptr_t)value;
	item->value_len = klru_len32(value_len);
}

/* Each of these sets a field of a prepared item, and the flag with which even a 0 counts. */
static inline void klru_prep_ttl(struct klru_item *item, uint64_t ttl_ms)
{
	item->flags |= KLRU_PUT_TTL;
	item->ttl_ms = ttl_ms;
}

static inline void klru_prep_weight(struct klru_item *item, uint64_t weight)
{
	item->flags |= KLRU_PUT_WEIGHT;
	item->weight = weight;
}

static inline void klru_prep_version(struct klru_item *item, uint64_t version)
{
	item->flags |= KLRU_IF_VERSION;
	item->version = version;
}

/* All the state of a listing, so any number can share a descriptor. Its fields are private. */
struct klru_key_iter {
	int fd;
	uint32_t ended;
	uint32_t offset;
	uint32_t used;
	uint32_t cursor[64];
	uint32_t prefix_len;
	unsigned char prefix[KLRU_KEY_MAX + 1];
	unsigned char buf[7676];
};

/* klru_keys_next() returns the key's length, or 0 at the end. *@key points into @iter. */
void klru_keys_start(struct klru_key_iter *iter, int fd);
void klru_keys_start_prefix(struct klru_key_iter *iter, int fd, const void *prefix,
			    size_t prefix_len);
int klru_keys_next(struct klru_key_iter *iter, const void **key);

/* @options may be NULL, for every cause, the default queue and no values. */
int klru_subscribe(int fd, const struct klru_subscribe *options);

/*
 * Fills @buf, which is aligned to 8 and has at least KLRU_NOTICE_MAX bytes, with
 * whole notices. Returns their total size, or 0 if none came within @timeout_ms;
 * a negative time waits for ever.
 */
int klru_read_notices(int fd, void *buf, size_t buf_len, int timeout_ms);

/* The notice after @prev, or the first if that is NULL, in the @len bytes that were read. */
static inline const struct klru_notice *klru_notice_next(const void *buf, int len,
							 const struct klru_notice *prev)
{
	const char *next = prev ? (const char *)prev + prev->size : (const char *)buf;

	return next - (const char *)buf < len ? (const struct klru_notice *)next : NULL;
}

static inline const void *klru_notice_key(const struct klru_notice *notice)
{
	return (const char *)notice + notice->key_offset;
}

static inline const void *klru_notice_value(const struct klru_notice *notice)
{
	return (const char *)notice + notice->value_offset;
}

int klru_read_config(int fd, struct klru_config *config);
int klru_read_shard_stats(int fd, uint32_t index, struct klru_shard_stats *stats);
int klru_read_origin(int fd, struct klru_origin *origin);
int klru_read_tuner_log(int fd, struct klru_tuner_log *log);

/* Inline, so that the request carries the size with which the caller was compiled. */
static inline int klru_read_stats(int fd, struct klru_stats *stats)
{
	return ioctl(fd, KLRU_IOC_STATS, stats) < 0 ? -errno : 0;
}

static inline int klru_read_mrc(int fd, struct klru_mrc *mrc)
{
	return ioctl(fd, KLRU_IOC_MRC, mrc) < 0 ? -errno : 0;
}

/* Sets whatever differs in @config, which klru_read_config() has filled. Needs no mask. */
int klru_reconfigure(int fd, struct klru_config *config);

/* klru_tune() sets the fields in @config->mask, or else the nonzero ones. @removed may be NULL. */
int klru_tune(int fd, struct klru_config *config);
int klru_purge(int fd, uint64_t idle_ms, uint64_t *removed);
int klru_reset_mrc(int fd);
int klru_clear(int fd);
int klru_destroy(int fd);

/* "lru-k", "evicted" and so on; NULL for a number that this library does not know. */
const char *klru_policy_name(uint32_t policy);
const char *klru_cause_name(uint32_t cause);

#ifdef __cplusplus
}
#endif

#endif /* LIBKLRU_H */

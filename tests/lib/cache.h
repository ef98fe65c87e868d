/* SPDX-License-Identifier: GPL-2.0 */
/* Short forms of the calls, for caches whose keys are 64-bit numbers. */
#ifndef TESTS_CACHE_H
#define TESTS_CACHE_H

#include <libklru.h>
#include <sys/ioctl.h>

#include "check.h"

/* These take designated initialisers, as in create(.capacity = 8). */
#define try_create(...)		klru_create(&(struct klru_config){ __VA_ARGS__ })
#define create(...)		check_ok(try_create(__VA_ARGS__))
#define tune(fd, bits, ...)	klru_tune(fd, &(struct klru_config){ .mask = (bits), __VA_ARGS__ })
#define subscribe(fd, ...)	klru_subscribe(fd, &(struct klru_subscribe){ __VA_ARGS__ })
#define put_with(fd, key, ...)	put_item(fd, key, (struct klru_item){ __VA_ARGS__ })

#define for_each_policy(policy) \
	for (uint32_t policy = KLRU_POLICY_LRU; (policy) <= KLRU_POLICY_ADAPTIVE; (policy)++)

/* Each of these returns 0 or a negative errno. Unless given, a key's value is the key. */
int call(int fd, unsigned int command, const void *arg);
int put(int fd, uint64_t key);
int put_item(int fd, uint64_t key, struct klru_item item);
int put_number(int fd, uint64_t key, uint64_t value);
int put_bytes(int fd, uint64_t key, size_t len);
int put_weight(int fd, uint64_t key, uint64_t weight);
int put_ttl(int fd, uint64_t key, uint64_t ttl_ms);
int get(int fd, uint64_t key);
int del(int fd, uint64_t key);

/* The others fail the case on an error. These three peek. */
bool has(int fd, uint64_t key);
uint64_t number_at(int fd, uint64_t key);
struct klru_item item_at(int fd, uint64_t key);

/* On the keys from @first up to, but not including, @end. The last two count hits. */
void fill(int fd, uint64_t first, uint64_t end);
void fill_bytes(int fd, uint64_t first, uint64_t end, size_t len);
uint64_t get_range(int fd, uint64_t first, uint64_t end);
uint64_t count_present(int fd, uint64_t first, uint64_t end);

int attach(const char *name);
struct klru_info info(void);
struct klru_config settings(int fd);
struct klru_stats stats(int fd);

/* A digest of all keys, values, weights and versions. */
uint64_t fingerprint(int fd);
/* The counters, the shards and a listing must agree. Nothing else may use the cache. */
void check_totals(int fd);
void destroy_named_caches(void);

/* A value of at least 16 bytes that shows its key, and whether it is whole. */
void seal_value(void *value, size_t len, uint64_t key, uint64_t version);
void check_sealed(const void *value, size_t len, uint64_t key);

#endif /* TESTS_CACHE_H */

// SPDX-License-Identifier: MIT
/* Gets with no system call. <linux/klru_map.h> has the layout and the protocol. */
#include <linux/klru_map.h>
#include <sched.h>
#include <stdbool.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#include "libklru.h"
#include "syscall.h"

#define load(field)	__atomic_load_n(&(field), __ATOMIC_RELAXED)
#define round_up(len)	(((len) + 7) & ~(size_t)7)

#define COUNTER_BYTES	(KLRU_MAP_NR_COUNTERS * sizeof(struct klru_map_counter))
/* Bytes of marks for a bucket. */
#define MARKS		8
/* The buckets are an eighth of a mirror, so its log is no longer than this for each. */
#define LOG_PER_BUCKET	(8 * sizeof(struct klru_map_bucket))
/* How far a record can seem to reach. */
#define RECORD_MAX	(sizeof(struct klru_map_record) + KLRU_KEY_MAX + 1 + UINT16_MAX)

/* Nanoseconds by which two clocks may seem to move apart, if one is coarse and if neither is. */
#define COARSE_SLACK	32000000LL
#define FINE_SLACK	250000LL

/**
 * struct clock - how the process's CLOCK_BOOTTIME stands; atomic
 * @offset: against the kernel's
 * @skew: against the real time, which no namespace shifts. If this moves, so may @offset.
 */
struct clock {
	int64_t offset;
	int64_t skew;
};

/**
 * struct window - as much of the mapping as a mirror of some size uses; constant
 * @marks: these three are mapped each by itself, so that the gaps between them take no
 *	address space
 * @buckets: see above
 * @log: see above
 * @nr_buckets: how many it shows
 * @log_bytes: a record that begins below this lies within it, whatever its lengths
 * @smaller: the one that it replaced, which other threads may still be reading
 */
struct window {
	uint8_t *marks;
	struct klru_map_bucket *buckets;
	char *log;
	uint32_t nr_buckets;
	uint32_t log_bytes;
	struct window *smaller;
};

/**
 * struct klru_map - a handle; constant but for @window, @tried and @clock
 * @header: the mirror's number of buckets, or NULL if every get goes to the ioctl
 * @window: atomic; the largest so far
 * @seed: of the hash
 * @counters: those of hits
 * @clock: see there
 * @tried: atomic; the most buckets for which a window was wanted
 * @fd: its descriptor
 */
struct klru_map {
	uint32_t *header;
	struct window *window;
	uint64_t seed;
	struct klru_map_counter *counters;
	struct clock clock;
	uint32_t tried;
	int fd;
};

/* Shows nothing, and is never written. */
static struct window no_window;

static void *map_part(int fd, size_t offset, size_t len)
{
	void *memory = mmap(NULL, len, PROT_READ | (offset < KLRU_MAP_HEADER ? PROT_WRITE : 0),
			    MAP_SHARED, fd, (off_t)offset);

	return memory == MAP_FAILED ? NULL : memory;
}

static void unmap_part(void *part, size_t len)
{
	if (part)
		munmap(part, len);
}

static void close_window(struct window *w)
{
	unmap_part(w->marks, (size_t)w->nr_buckets * MARKS);
	unmap_part(w->buckets, w->nr_buckets * sizeof(*w->buckets));
	unmap_part(w->log, w->log_bytes + RECORD_MAX);
	free(w);
}

static struct window *open_window(int fd, uint32_t nr_buckets)
{
	struct window *w = calloc(1, sizeof(*w));

	if (!w)
		return NULL;
	w->nr_buckets = nr_buckets;
	w->log_bytes = nr_buckets * LOG_PER_BUCKET;
	w->marks = map_part(fd, KLRU_MAP_MARKS, (size_t)nr_buckets * MARKS);
	w->buckets = map_part(fd, KLRU_MAP_BUCKETS, nr_buckets * sizeof(*w->buckets));
	w->log = map_part(fd, KLRU_MAP_LOG, w->log_bytes + RECORD_MAX);
	if (w->marks && w->buckets && w->log)
		return w;
	close_window(w);
	return NULL;
}

/*
 * The mirror has @nr_buckets, and has outgrown the window. Each power of two is tried once,
 * by one thread. If it cannot be mapped, the ioctl answers for what lies outside.
 */
static __attribute__((noinline, cold)) void widen(struct klru_map *map, uint32_t nr_buckets)
{
	uint32_t wanted = 1, tried = load(map->tried);
	struct window *w;

	while (wanted < nr_buckets && wanted < KLRU_MAP_BYTES_MAX / LOG_PER_BUCKET)
		wanted *= 2;
	if (nr_buckets <= tried || wanted == tried ||
	    !__atomic_compare_exchange_n(&map->tried, &tried, wanted, false, __ATOMIC_RELAXED,
					 __ATOMIC_RELAXED))
		return;
	w = open_window(map->fd, wanted);
	if (!w)
		return;
	w->smaller = __atomic_load_n(&map->window, __ATOMIC_ACQUIRE);
	do {
		if (w->smaller->nr_buckets > wanted) {
			close_window(w);
			return;
		}
	} while (!__atomic_compare_exchange_n(&map->window, &w->smaller, w, false, __ATOMIC_ACQ_REL,
					      __ATOMIC_ACQUIRE));
}

static void try_mapping(struct klru_map *map)
{
	struct klru_map_info info = {};

	if (klru_ioctl(map->fd, KLRU_IOC_MAP_INFO, &info) || info.layout != KLRU_MAP_LAYOUT)
		return;
	map->seed = info.seed;
	map->clock.skew = INT64_MIN;
	map->counters = map_part(map->fd, KLRU_MAP_COUNTERS, COUNTER_BYTES);
	if (!map->counters)
		return;
	map->header = map_part(map->fd, KLRU_MAP_HEADER, sizeof(*map->header));
	if (map->header)
		widen(map, load(*map->header));
}

int klru_map_open(int cache, struct klru_map **map)
{
	int fd = klru_ioctl(cache, KLRU_IOC_MAP, NULL);

	*map = NULL;
	if (fd < 0)
		return fd;
	*map = calloc(1, sizeof(**map));
	if (!*map) {
		close(fd);
		return -ENOMEM;
	}
	(*map)->fd = fd;
	(*map)->window = &no_window;
	try_mapping(*map);
	return 0;
}

void klru_map_close(struct klru_map *map)
{
	if (!map)
		return;
	for (struct window *smaller, *w = map->window; w != &no_window; w = smaller) {
		smaller = w->smaller;
		close_window(w);
	}
	unmap_part(map->header, sizeof(*map->header));
	unmap_part(map->counters, COUNTER_BYTES);
	close(map->fd);
	free(map);
}

static inline int64_t read_clock(clockid_t id)
{
	struct timespec now = {};

	clock_gettime(id, &now);
	return now.tv_sec * 1000000000LL + now.tv_nsec;
}

static inline bool skew_is_known(const struct clock *clock, int64_t skew, int64_t slack)
{
	int64_t known = __atomic_load_n(&clock->skew, __ATOMIC_ACQUIRE);

	return known >= skew - slack && known <= skew + slack;
}

/* A change of the offset within the slack passes unseen, so an entry ends that much earlier. */
static __attribute__((noinline)) bool is_before(struct klru_map *map, uint64_t deadline)
{
	int64_t skew, now = read_clock(CLOCK_BOOTTIME);
	struct clock *clock = &map->clock;

	if (skew_is_known(clock, now - read_clock(CLOCK_REALTIME_COARSE), COARSE_SLACK) &&
	    (uint64_t)(now - load(clock->offset) + 2 * COARSE_SLACK) < deadline)
		return true;
	skew = now - read_clock(CLOCK_REALTIME);
	if (!skew_is_known(clock, skew, FINE_SLACK)) {
		struct klru_map_info info = {};

		if (klru_ioctl(map->fd, KLRU_IOC_MAP_INFO, &info))
			return false;
		__atomic_store_n(&clock->offset, info.clock_offset, __ATOMIC_RELAXED);
		__atomic_store_n(&clock->skew, skew, __ATOMIC_RELEASE);
	}
	return (uint64_t)(now - load(clock->offset) + 2 * FINE_SLACK) < deadline;
}

static inline void count_hit(struct klru_map_counter *counters, uint8_t *mark)
{
	if (!load(*mark))
		__atomic_store_n(mark, 1, __ATOMIC_RELAXED);
	__atomic_fetch_add(&counters[sched_getcpu() & (KLRU_MAP_NR_COUNTERS - 1)].hits, 1,
			   __ATOMIC_RELAXED);
}

/*
 * Returns the value's length, or -1 if the ioctl must answer. Until the stamp has
 * been read again, nothing here can be trusted but to lie within the mapping.
 */
static inline __attribute__((always_inline)) int try_get(struct klru_map *map, const void *key,
							 size_t key_len, void *buf, size_t buf_len,
							 unsigned int *type)
{
	const struct window *w = __atomic_load_n(&map->window, __ATOMIC_ACQUIRE);
	uint64_t deadline, stamp, hash = klru_map_hash(map->seed, key, key_len);
	uint32_t offset, nr_buckets = load(*map->header);
	uint32_t index = klru_map_bucket_of(hash, nr_buckets);
	const struct klru_map_bucket *b;
	const struct klru_map_record *r;
	size_t len;
	int way = 0;

	if (index >= w->nr_buckets) {
		widen(map, nr_buckets);
		return -1;
	}
	b = &w->buckets[index];
	stamp = __atomic_load_n(&b->stamp, __ATOMIC_ACQUIRE);
	while (load(b->tags[way]) != klru_map_tag(hash))
		if (++way == KLRU_MAP_WAYS)
			return -1;
	offset = load(b->records[way]);
	if (offset >= w->log_bytes) {
		widen(map, nr_buckets);
		return -1;
	}
	r = (void *)(w->log + offset);
	len = load(r->value_len);
	deadline = load(r->deadline);
	if (type)
		*type = r->type;
	if (!stamp || len > buf_len || load(r->key_len) != key_len ||
	    memcmp(r->bytes, key, key_len) != 0)
		return -1;
	if (len == sizeof(uint64_t))
		memcpy(buf, r->bytes + round_up(key_len), sizeof(uint64_t));
	else if (len)
		memcpy(buf, r->bytes + round_up(key_len), len);
	__atomic_thread_fence(__ATOMIC_ACQUIRE);
	if (load(b->stamp) != stamp || (deadline && !is_before(map, deadline)))
		return -1;
	count_hit(map->counters, &w->marks[index * MARKS + way]);
	return (int)len;
}

static inline bool overlap(const void *a, size_t a_len, const void *b, size_t b_len)
{
	return (uintptr_t)a - (uintptr_t)b < b_len || (uintptr_t)b - (uintptr_t)a < a_len;
}

static inline __attribute__((always_inline)) int get(struct klru_map *map, const void *key,
						     size_t key_len, void *buf, size_t buf_len,
						     unsigned int *type)
{
	/* A try that fails may have written to the buffer. */
	if (!map->header || overlap(key, key_len, buf, buf_len))
		return -1;
	if (key_len == sizeof(uint64_t))
		return try_get(map, key, sizeof(uint64_t), buf, buf_len, type);
	return key_len - 1 < KLRU_KEY_MAX ? try_get(map, key, key_len, buf, buf_len, type) : -1;
}

int klru_map_get(struct klru_map *map, const void *key, size_t key_len, void *buf, size_t buf_len)
{
	int len = get(map, key, key_len, buf, buf_len, NULL);

	return len >= 0 ? len : klru_get(map->fd, key, key_len, buf, buf_len);
}

int klru_map_try(struct klru_map *map, const void *key, size_t key_len, void *buf, size_t buf_len,
		 unsigned int *type)
{
	int len = get(map, key, key_len, buf, buf_len, type);

	return len >= 0 ? len : -EAGAIN;
}

int klru_map_get_item(struct klru_map *map, struct klru_item *item)
{
	return klru_get_item(map->fd, item);
}

// SPDX-License-Identifier: GPL-2.0
/*
 * Running a trace's requests through one cache, in their order and in batches.
 *
 * The module's TTLs run by the real clock, so they are not used. An entry's value is its
 * deadline by the log's clock, and a timer deletes it then. The timer of an entry that has
 * been evicted or replaced stays in the heap, and finds that the value is no longer its own.
 */
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "replay/replay.h"

#define TIMERS_MIN	4096

/* Calls of one kind that have not been made yet. It is empty between two runs. */
static struct {
	int (*call)(int fd, struct klru_item *items, size_t count);
	size_t count;
	uint64_t due_us;	/* the earliest deadline among them, or 0 */
	struct klru_item items[KLRU_ITEMS_MAX];
	const struct replay_request *requests[KLRU_ITEMS_MAX];
} queue;

/* Returns @status if it is one with which a key is stored, found, missed or turned away. */
static int checked(int status)
{
	if (status < 0 && status != -ENOENT && status != -EEXIST && status != -ECANCELED)
		cli_die_errno(status, "replay the trace", NULL);
	return status;
}

/* Returns the entry's weight, or 0 if there is none. */
static uint64_t peek(const struct replay_cache *cache, const struct replay_key *key,
		     uint64_t *deadline_us)
{
	struct klru_item item;

	*deadline_us = 0;
	klru_prep_get(&item, key, sizeof(*key), deadline_us, sizeof(*deadline_us));
	item.flags = KLRU_GET_PEEK;
	if (checked(klru_get_item(cache->fd, &item)) < 0)
		return 0;
	return cache->weighted ? item.weight : 1;
}

static bool is_live(const struct replay_cache *cache, const struct replay_timer *timer)
{
	uint64_t deadline_us;

	return peek(cache, &timer->key, &deadline_us) && deadline_us == timer->deadline_us;
}

/* Drops the timers that have outlived their entries, so that the cache bounds the heap. */
static void make_room_for_timers(struct replay_cache *cache)
{
	struct replay_timers *timers = &cache->timers;
	size_t count = timers->count;

	timers->count = 0;
	for (size_t i = 0; i < count; i++)
		if (is_live(cache, &timers->heap[i]))
			replay_timers_add(timers, timers->heap[i]);
	timers->room = 2 * timers->count + TIMERS_MIN;
	timers->heap = cli_realloc(timers->heap, timers->room, sizeof(*timers->heap));
}

static void start_timer(struct replay_cache *cache, const struct replay_request *request)
{
	struct replay_timer timer = { request->deadline_us, request->key };

	if (cache->timers.count == cache->timers.room)
		make_room_for_timers(cache);
	replay_timers_add(&cache->timers, timer);
}

static void flush(struct replay_cache *cache)
{
	int done = queue.count ? queue.call(cache->fd, queue.items, queue.count) : 0;

	if (done != (int)queue.count)
		cli_die_errno(done < 0 ? done : -EIO, "replay the trace", NULL);
	for (int i = 0; i < done; i++) {
		const struct replay_request *request = queue.requests[i];
		int status = checked(queue.items[i].status);

		if (status == -EEXIST) {
			cache->hits.requests++;
			cache->hits.weight += request->size;
		} else if (!status && queue.items[i].value_len && queue.call == klru_put_many) {
			start_timer(cache, request);
		}
	}
	queue.count = 0;
	queue.due_us = 0;
}

static struct klru_item *add(struct replay_cache *cache, const struct replay_request *request,
			     int (*call)(int fd, struct klru_item *items, size_t count))
{
	if (call != queue.call || queue.count == KLRU_ITEMS_MAX)
		flush(cache);
	queue.call = call;
	queue.requests[queue.count] = request;
	klru_prep_delete(&queue.items[queue.count], &request->key, sizeof(request->key));
	return &queue.items[queue.count++];
}

static void prepare_put(const struct replay_cache *cache, struct klru_item *item,
			const struct replay_key *key, const uint64_t *deadline_us, uint64_t weight)
{
	klru_prep_put(item, key, sizeof(*key), deadline_us, *deadline_us ? sizeof(uint64_t) : 0);
	if (cache->weighted)
		klru_prep_weight(item, weight);
}

static void store(struct replay_cache *cache, const struct replay_request *request,
		  uint64_t weight, uint32_t condition)
{
	struct klru_item *item = add(cache, request, klru_put_many);

	prepare_put(cache, item, &request->key, &request->deadline_us, weight);
	item->flags |= condition;
	if (!queue.due_us || (request->deadline_us && request->deadline_us < queue.due_us))
		queue.due_us = request->deadline_us;
}

/* Returns false, having done nothing, unless there is an entry with a deadline. */
static bool store_keeping_ttl(struct replay_cache *cache, const struct replay_request *request)
{
	struct klru_item item;
	uint64_t deadline_us;

	if (!cache->timers.count && !queue.due_us)
		return false;
	flush(cache);
	if (!peek(cache, &request->key, &deadline_us) || !deadline_us)
		return false;
	prepare_put(cache, &item, &request->key, &deadline_us, request->size);
	checked(klru_put_item(cache->fd, &item));
	return true;
}

static void expire(struct replay_cache *cache, uint64_t now_us)
{
	struct replay_timers *timers = &cache->timers;

	if (queue.due_us && queue.due_us <= now_us)
		flush(cache);
	while (timers->count && timers->heap[0].deadline_us <= now_us) {
		struct replay_timer timer;

		/* A flush may drop timers from the heap, so look again. */
		if (queue.count) {
			flush(cache);
			continue;
		}
		timer = replay_timers_take(timers);
		if (is_live(cache, &timer))
			checked(klru_delete(cache->fd, &timer.key, sizeof(timer.key)));
	}
}

static void run_read(struct replay_cache *cache, const struct replay_request *request, bool fits)
{
	static uint64_t unused;

	cache->reads++;
	cache->too_large += request->size > cache->largest;
	if (fits) {
		if (request->resized && !store_keeping_ttl(cache, request))
			store(cache, request, request->size, KLRU_IF_PRESENT);
		store(cache, request, request->size, KLRU_IF_MISS);
		return;
	}
	if (request->resized)
		add(cache, request, klru_delete_many);
	/* It is a miss whatever the cache says, but the curve counts lookups. */
	klru_prep_get(add(cache, request, klru_get_many), &request->key, sizeof(request->key),
		      &unused, sizeof(unused));
}

static void run_expire(struct replay_cache *cache, const struct replay_request *request)
{
	uint64_t weight, deadline_us;

	flush(cache);
	weight = peek(cache, &request->key, &deadline_us);
	if (weight && deadline_us != request->deadline_us && !(request->keep_ttl && deadline_us))
		store(cache, request, weight, KLRU_IF_PRESENT);
}

static void run_flush(struct replay_cache *cache, const uint64_t *database)
{
	uint64_t removed;

	flush(cache);
	checked(*database == TRACE_ALL_DATABASES ? klru_clear(cache->fd) :
		klru_delete_prefix(cache->fd, database, sizeof(*database), &removed));
}

void replay_cache_run(struct replay_cache *cache, const struct replay_request *requests,
		      size_t count)
{
	for (size_t i = 0; i < count; i++) {
		const struct replay_request *request = &requests[i];
		bool fits = request->size && request->size <= cache->largest;

		if (request->key.hash[0] > cache->sample)
			continue;
		expire(cache, request->time_us);
		if (request->op == TRACE_READ)
			run_read(cache, request, fits);
		else if (request->op == TRACE_EXPIRE)
			run_expire(cache, request);
		else if (request->op == TRACE_FLUSH)
			run_flush(cache, &request->key.database);
		/* A write that cannot be stored must not leave the old value to be hit. */
		else if (request->op == TRACE_DELETE || !fits)
			add(cache, request, klru_delete_many);
		else if (!request->keep_ttl || !store_keeping_ttl(cache, request))
			store(cache, request, request->size, 0);
	}
	flush(cache);
}

void replay_cache_open(struct replay_cache *cache, struct klru_config config,
		       const struct replay_options *options)
{
	if (config.policy != KLRU_POLICY_LRU_K) {
		config.admit_k = 0;
		config.history = 0;
	}
	*cache = (struct replay_cache){
		.policy = config.policy,
		.capacity = config.capacity,
		.largest = options->max_value < config.capacity ? options->max_value :
								  config.capacity,
		.sample = UINT64_MAX,
		.weighted = options->trace.sizes,
	};
	cache->fd = cli_create("", &config);
}

void replay_cache_close(struct replay_cache *cache)
{
	close(cache->fd);
	free(cache->timers.heap);
}

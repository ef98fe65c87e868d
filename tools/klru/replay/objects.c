// SPDX-License-Identifier: GPL-2.0
/*
 * What a log has said of each object: its size and its TTL. A miss must store the object as the
 * program would have, but the row may tell neither: a 304 has no body, and a GET has no TTL.
 *
 * The table has a fixed size. Each of its sets is in the order of use, and forgets its oldest.
 */
#include <stdlib.h>
#include <xxhash.h>

#include "replay/replay.h"

#define SETS	(1U << 18)
#define WAYS	4

struct replay_object {
	uint64_t hash;
	uint64_t size : 63;
	uint64_t exact : 1;	/* @size is the object's own, and not that of an error page */
	uint64_t ttl_us;
};

/* Returns NULL if the object is not known, unless it is to be added. */
static struct replay_object *find(struct replay *replay, const struct replay_key *key, bool add)
{
	struct replay_object *set, object = { .hash = key->hash[0] };
	size_t way = 0;

	if (!replay->objects && !add)
		return NULL;
	if (!replay->objects)
		replay->objects = calloc(SETS, WAYS * sizeof(object));
	if (!replay->objects)
		cli_die("out of memory");
	set = &replay->objects[key->hash[1] % SETS * WAYS];
	while (way < WAYS - 1 && set[way].hash != object.hash)
		way++;
	if (set[way].hash == object.hash)
		object = set[way];
	else if (!add)
		return NULL;
	memmove(set + 1, set, way * sizeof(*set));
	*set = object;
	return set;
}

static void note_size(struct replay_object *object, const struct trace_request *row,
		      struct replay_request *request)
{
	if (row->size && !(row->stand_in && object->exact)) {
		request->resized = object->size && object->size != row->size;
		object->size = row->size;
		object->exact = !row->stand_in;
	}
	request->size = object->exact ? object->size : 0;
}

struct replay_request replay_object_note(struct replay *replay, const struct trace_request *row)
{
	struct replay_request request = {
		.key.database = row->database,
		.op = row->op,
		.keep_ttl = row->keep_ttl,
		.size = !replay->options.trace.sizes,
		.time_us = row->time_us,
	};
	struct replay_object *object;
	XXH128_hash_t hash;
	uint64_t ttl_us;

	if (row->op == TRACE_FLUSH)
		return request;
	hash = XXH3_128bits(row->key, row->key_len);
	request.key.hash[0] = hash.low64;
	request.key.hash[1] = hash.high64;
	object = find(replay, &request.key, row->size || row->ttl_us);
	if (object && replay->options.trace.sizes)
		note_size(object, row, &request);
	if (object && (row->ttl_us || (row->op == TRACE_WRITE && !row->keep_ttl)))
		object->ttl_us = row->ttl_us;
	ttl_us = object && object->ttl_us ? object->ttl_us : replay->options.ttl_us;
	if (ttl_us && ttl_us != TRACE_FOREVER)
		request.deadline_us = row->time_us + ttl_us;
	return request;
}

uint64_t replay_object_size(struct replay *replay, const struct replay_key *key)
{
	uint64_t least = replay->options.trace.min_size;
	struct replay_object *object = find(replay, key, least);

	if (object && !object->size)
		object->size = least;
	return object ? object->size : 0;
}

/* SPDX-License-Identifier: GPL-2.0 */
/* The parts of klru replay. */
#ifndef KLRU_REPLAY_H
#define KLRU_REPLAY_H

#include "commands.h"
#include "trace/trace.h"

/* Policies times capacities: half of the caches that the module allows a user by default. */
#define REPLAY_CACHES_MAX 64

struct replay_options {
	struct trace_options trace;	/* its name is NULL for stdin */
	struct klru_config config;	/* what all the caches have in common */
	uint64_t capacities[REPLAY_CACHES_MAX];
	uint32_t policies[REPLAY_CACHES_MAX];
	size_t capacity_count, policy_count;
	uint64_t ttl_us;		/* of an entry to which the log gives none, or 0 */
	uint64_t max_value;
	bool json;
	bool dump;
};

/* What the caches have in place of a trace's key, which may be of any length. */
struct replay_key {
	uint64_t database;		/* first, so that a flush can delete by prefix */
	uint64_t hash[2];
};

struct replay_request {
	struct replay_key key;
	enum trace_op op;
	bool resized;			/* the object had another size before */
	bool keep_ttl;
	uint64_t size;			/* 0 if it is not known */
	uint64_t time_us;
	uint64_t deadline_us;		/* of an entry that this stores, or 0 */
};

struct replay_count {
	uint64_t requests;
	uint64_t weight;
};

struct replay_timer {
	uint64_t deadline_us;
	struct replay_key key;
};

/* A heap, with the earliest deadline first. */
struct replay_timers {
	struct replay_timer *heap;
	size_t count, room;
};

struct replay_cache {
	int fd;
	uint32_t policy;
	uint64_t capacity;
	uint64_t largest;		/* size that it can store */
	uint64_t sample;		/* it sees the keys whose hash is at most this */
	bool weighted;
	uint64_t reads;			/* that it saw */
	struct replay_count hits;
	uint64_t too_large;		/* reads of objects over @largest */
	struct replay_timers timers;
	struct klru_mrc mrc;
};

struct replay_repeats {
	bool found;
	unsigned int halvings;		/* of the share of keys that is followed */
	uint64_t *slots;		/* hashes, or 0 */
	size_t slot_count, used;
};

struct replay {
	struct replay_options options;
	const struct trace_summary *summary;
	struct replay_count total;	/* of the reads */
	uint64_t sizeless;		/* reads of objects whose size the log does not tell */
	uint64_t over_max_value;	/* reads of objects that no cache can store */
	uint64_t first_us, last_us;	/* the times of the first read and the last */
	struct replay_object *objects;
	struct replay_repeats repeats;
	size_t cache_count;
	struct replay_cache caches[REPLAY_CACHES_MAX];	/* by capacity, then by policy */
	size_t model_count;
	struct replay_cache *models;	/* one for each size on the curves, if entries expire */
};

static inline bool replay_has_clock(const struct replay *replay)
{
	return replay->summary->sources[ROLE_TIME][0];
}

/* options.c */
void replay_parse(int argc, char **argv, struct replay_options *options);

/* objects.c: completes a request with what the log has said of its object so far */
struct replay_request replay_object_note(struct replay *replay, const struct trace_request *row);
/* For a request that had no size then, once more of the log has been read. */
uint64_t replay_object_size(struct replay *replay, const struct replay_key *key);

/* cache.c */
void replay_cache_open(struct replay_cache *cache, struct klru_config config,
		       const struct replay_options *options);
void replay_cache_run(struct replay_cache *cache, const struct replay_request *requests,
		      size_t count);
void replay_cache_close(struct replay_cache *cache);

/* timers.c */
void replay_timers_add(struct replay_timers *timers, struct replay_timer timer);
struct replay_timer replay_timers_take(struct replay_timers *timers);

/* curve.c: @requests are the first of the trace */
void replay_models_open(struct replay *replay, const struct replay_request *requests, size_t count);
void replay_curve_read(const struct replay *replay, struct replay_cache *cache);

/* repeats.c */
void replay_repeats_note(struct replay_repeats *repeats, uint64_t hash);
void replay_repeats_free(struct replay_repeats *repeats);

/* report.c */
void replay_report(const struct replay *replay);
/* A line for each kind of row that was left out. */
void replay_report_skipped(const struct replay *replay, FILE *out);

#endif /* KLRU_REPLAY_H */

// SPDX-License-Identifier: GPL-2.0
/*
 * The hit-ratio curve of a replay. It is the module's own, unless entries expire.
 *
 * A small cache stores an entry anew after each eviction, and so its entries expire at other
 * times than those of a large one. No single cache can then speak for the other sizes. Each
 * size gets a model: an LRU cache that is scaled down, and sees as small a share of the keys.
 */
#include "replay/replay.h"

#define MODEL_ENTRIES	8192

static void read_mrc(struct replay_cache *cache)
{
	cli_check(klru_read_mrc(cache->fd, &cache->mrc), "read the hit-ratio curve", NULL);
}

static struct replay_cache *find_model(const struct replay *replay, uint64_t size)
{
	for (size_t i = 0; i < replay->model_count; i++)
		if (replay->models[i].capacity == size)
			return &replay->models[i];
	return NULL;
}

static void add_model(struct replay *replay, uint64_t size, double mean_size)
{
	struct replay_cache *model = &replay->models[replay->model_count++];
	double share = MODEL_ENTRIES * mean_size / (double)size;
	struct klru_config config = {
		.flags = KLRU_F_EXACT,
		.capacity = share < 1 ? MODEL_ENTRIES * mean_size : size,
		.no_reclaim = 1,
	};

	replay_cache_open(model, config, &replay->options);
	model->capacity = size;
	if (share < 1)
		model->sample = share * 0x1p64;
}

void replay_models_open(struct replay *replay, const struct replay_request *requests, size_t count)
{
	double weight = 1, stored = 1;

	if (!replay->options.config.mrc || !replay_has_clock(replay))
		return;
	for (size_t i = 0; i < count; i++) {
		if (requests[i].size && requests[i].size <= replay->options.max_value) {
			weight += (double)requests[i].size;
			stored++;
		}
	}
	replay->models = cli_realloc(NULL, replay->cache_count * KLRU_MRC_POINTS,
				     sizeof(*replay->models));
	for (struct replay_cache *cache = replay->caches;
	     cache < replay->caches + replay->cache_count; cache++) {
		read_mrc(cache);
		for (int i = 0; i < KLRU_MRC_POINTS; i++)
			if (!find_model(replay, cache->mrc.points[i].size))
				add_model(replay, cache->mrc.points[i].size, weight / stored);
	}
}

void replay_curve_read(const struct replay *replay, struct replay_cache *cache)
{
	read_mrc(cache);
	for (int i = 0; i < KLRU_MRC_POINTS; i++) {
		const struct replay_cache *model = find_model(replay, cache->mrc.points[i].size);
		double share, misses;

		if (!model)
			continue;
		/* Misses scale better than hits, as a sample has too many or too few hot keys. */
		share = (double)model->sample / 0x1p64;
		misses = (double)(model->reads - model->hits.requests) / share /
			 (double)replay->total.requests;
		cache->mrc.points[i].hit_ratio = misses < 1 ? (1 - misses) * KLRU_MRC_ONE : 0;
	}
}

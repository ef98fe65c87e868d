// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <unistd.h>

#include "client/survey.h"

static int read_cache(struct cache_state *cache, const char *name, int fd, bool readable_only)
{
	int err;

	*cache = (struct cache_state){};
	err = klru_read_config(fd, &cache->config);
	if (err)
		return err;
	cache->anonymous = !cache->config.name[0];
	snprintf(cache->config.name, sizeof(cache->config.name), "%s", name);
	err = klru_read_stats(fd, &cache->stats);
	if (err)
		return err == -EACCES && !readable_only ? 0 : err;
	err = klru_read_origin(fd, &cache->origin);
	if (err)
		return err;
	err = cache->config.mrc ? klru_read_mrc(fd, &cache->mrc) : 0;
	return err == -ENODATA ? 0 : err;
}

static int add_cache(struct survey *survey, const char *name, int fd, bool readable_only)
{
	int err;

	survey->caches = cli_realloc(survey->caches, survey->count + 1, sizeof(*survey->caches));
	err = read_cache(&survey->caches[survey->count], name, fd, readable_only);
	survey->count += !err;
	return err;
}

static struct survey survey_all(bool readable_only)
{
	struct survey survey = {};
	struct klru_name next = {};
	int device = klru_open();
	int err;

	cli_warn_of_older_module();
	cli_check(device, "list the caches", NULL);
	cli_check(klru_read_info(device, &survey.info), "list the caches", NULL);
	while (!(err = klru_survey(device, &next))) {
		int fd = klru_observe(next.name);

		err = fd < 0 ? fd : add_cache(&survey, next.name, fd, readable_only);
		if (fd >= 0)
			close(fd);
		/* Caches come and go, and their modes change, during the survey. */
		if (err != -ENOENT && err != -EIDRM && err != -EACCES)
			cli_check(err, "read", next.name);
	}
	if (err != -ENOENT)
		cli_die_errno(err, "list the caches", NULL);
	close(device);
	return survey;
}

struct survey survey_read(const char *name)
{
	struct survey survey = {};
	int fd;

	if (!name)
		return survey_all(true);
	fd = cli_attach(name);
	cli_check(klru_read_info(fd, &survey.info), "read", name);
	cli_check(add_cache(&survey, name, fd, true), "read the statistics of", name);
	close(fd);
	return survey;
}

struct survey survey_list(void)
{
	return survey_all(false);
}

struct cache_state survey_one(const char *name)
{
	struct cache_state cache;
	int fd = cli_attach(name);

	cli_check(read_cache(&cache, name, fd, false), "read", name);
	close(fd);
	return cache;
}

void survey_warn_hidden(const struct survey *survey)
{
	if (survey->info.hidden_caches)
		cli_warn("no permission to read the statistics of %u of the %u caches; "
			 "an owner can give it with 'klru tune --stats-for'",
			 survey->info.hidden_caches, survey->info.caches);
}

uint64_t survey_failed_puts(const struct klru_stats *stats)
{
	return stats->failed_ceiling + stats->failed_memory + stats->failed_size +
	       stats->failed_busy + stats->failed_invalid + stats->denied_writes;
}

const char *survey_policy(const struct klru_config *config)
{
	return klru_policy_name(config->policy) ?: "unknown";
}

enum klru_kind survey_size_unit(const struct klru_config *config)
{
	return config->capacity ? KLRU_COUNT : KLRU_BYTES;
}

uint64_t survey_bytes_limit(const struct klru_config *config)
{
	uint64_t ceiling = config->tuner_ceiling, most = config->max_bytes;

	return !most || (ceiling && ceiling < most) ? ceiling : most;
}

uint64_t survey_fill(const struct cache_state *cache)
{
	const struct klru_stats *stats = &cache->stats;
	uint64_t limit = survey_bytes_limit(&cache->config);
	double weight = stats->capacity ? (double)stats->weight / (double)stats->capacity : 0;
	double bytes = limit ? (double)stats->bytes / (double)limit : 0;

	return (uint64_t)((weight > bytes ? weight : bytes) * KLRU_MRC_ONE);
}

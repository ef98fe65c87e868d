// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <stdlib.h>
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
	snprintf(cache->name, sizeof(cache->name), "%s", name);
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

/* @prefix is "" or "INSTANCE/". Returns what ended the list of names. */
static int add_caches(struct survey *survey, int device, const char *prefix, bool readable_only)
{
	struct klru_name next = {};
	int err;

	while (!(err = klru_survey(device, &next))) {
		struct cli_text name = cli_format("%s%s", prefix, next.name);
		int fd = klru_observe_at(cli_device_of(name.s), next.name);

		err = fd < 0 ? fd : add_cache(survey, name.s, fd, readable_only);
		if (fd >= 0)
			close(fd);
		/* Caches and instances come and go, and modes change, during the survey. */
		if (err != -ENOENT && err != -EIDRM && err != -EACCES && err != -ENODEV)
			cli_check(err, "read", name.s);
	}
	return err;
}

/* The module shows them only to root on the host. */
static void add_instances(struct survey *survey, int control, bool readable_only)
{
	struct klru_instance_config next = {};

	while (!klru_instance_next(control, &next)) {
		struct cli_text prefix = cli_format("%s/", next.name);
		int device = klru_open_at(cli_device_of(prefix.s));

		survey->instances = cli_realloc(survey->instances, survey->instance_count + 1,
						sizeof(next));
		survey->instances[survey->instance_count++] = next;
		if (device < 0) {
			survey->unreached++;
			continue;
		}
		add_caches(survey, device, prefix.s, readable_only);
		close(device);
	}
}

static struct survey survey_all(bool readable_only)
{
	struct survey survey = {};
	int device = klru_open();
	int err;

	cli_warn_of_older_module();
	cli_check(device, "list the caches", NULL);
	cli_check(klru_read_info(device, &survey.info), "list the caches", NULL);
	err = add_caches(&survey, device, "", readable_only);
	if (err != -ENOENT)
		cli_die_errno(err, "list the caches", NULL);
	add_instances(&survey, device, readable_only);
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

void survey_free(struct survey *survey)
{
	free(survey->caches);
	free(survey->instances);
}

int survey_compare(const void *left, const void *right)
{
	const struct cache_state *a = left, *b = right;

	return strcmp(cli_instance_of(a->name).name, cli_instance_of(b->name).name) ?:
	       strcmp(a->name, b->name);
}

void survey_view_name(struct view *view, const struct cache_state *cache)
{
	view_text(view, "name", cache->name);
	if (view->format == VIEW_JSON && strchr(cache->name, '/'))
		view_text(view, "instance", cli_instance_of(cache->name).name);
}

void survey_warn_hidden(const struct survey *survey)
{
	if (survey->info.hidden_caches)
		cli_warn("no permission to read the statistics of %u of the %u caches; "
			 "an owner can give it with 'klru tune --stats-for'",
			 survey->info.hidden_caches, survey->info.caches);
	if (survey->unreached)
		cli_warn("the caches of %u of the %zu instances are left out, as their devices %s",
			 survey->unreached, survey->instance_count, "cannot be opened");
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

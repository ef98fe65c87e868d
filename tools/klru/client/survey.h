/* SPDX-License-Identifier: GPL-2.0 */
/* The state of the module and of its caches at one moment. */
#ifndef KLRU_SURVEY_H
#define KLRU_SURVEY_H

#include "output/view.h"

struct cache_state {
	char name[CLI_NAME_SIZE];	/* that it goes by, as in pages, @7 or web/pages */
	struct klru_config config;
	bool anonymous;
	struct klru_origin origin;	/* zeros without the right to the statistics */
	struct klru_stats stats;	/* likewise */
	struct klru_mrc mrc;		/* zeros also while the curve is off */
};

struct survey {
	struct klru_info info;
	struct cache_state *caches;	/* in the order of survey_compare() */
	size_t count;
	struct klru_instance_config *instances;	/* for root on the host */
	size_t instance_count;
	uint32_t unreached;		/* instances whose device could not be opened */
};

/* The cache @name, or if that is NULL, every cache whose statistics the user may read. */
struct survey survey_read(const char *name);
/* Also the caches on which the user has other rights only. */
struct survey survey_list(void);
/* The settings of the cache @name, and as much else as the user may see. */
struct cache_state survey_one(const char *name);
void survey_free(struct survey *survey);
/* Of two caches: by instance, and then by name. */
int survey_compare(const void *left, const void *right);
/* The field name, and in JSON also instance, if the name has one. */
void survey_view_name(struct view *view, const struct cache_state *cache);
/* Says on stderr that some caches were not to be seen, if so. */
void survey_warn_hidden(const struct survey *survey);

uint64_t survey_failed_puts(const struct klru_stats *stats);
const char *survey_policy(const struct klru_config *config);
/* The unit of the size that the self-tuner moves. */
enum klru_kind survey_size_unit(const struct klru_config *config);
/* The limit on bytes, or 0. The self-tuner's ceiling binds as max_bytes does. */
uint64_t survey_bytes_limit(const struct klru_config *config);
/* How full a cache is, out of KLRU_MRC_ONE, by whichever limit is nearer. */
uint64_t survey_fill(const struct cache_state *cache);

#endif /* KLRU_SURVEY_H */

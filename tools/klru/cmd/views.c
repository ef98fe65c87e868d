// SPDX-License-Identifier: GPL-2.0
/* list, info, shards and tuner. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "commands.h"
#include "client/origin.h"
#include "client/settings.h"
#include "device.h"

const char cmd_list_help[] =
	"usage: klru list [--long | --raw | --json]\n"
	"\n"
	"List the caches on which you have some right, with their memory, their owner,\n"
	"what made them and the cgroup that pays. Anonymous ones go by @ and a number.\n"
	"Root also sees those of all instances, as INSTANCE/NAME.\n"
	"Into a pipe or a file, print only the names that programs can open.\n"
	"\n"
	"  --long   The table, wherever the output goes\n"
	VIEW_OPTIONS_HELP
	"\n"
	"Example:\n"
	"  klru list --long\n";

static void view_summary(struct view *view, const struct cache_state *cache)
{
	const struct klru_stats *stats = &cache->stats;
	bool readable = stats->capacity || stats->max_bytes;

	view_begin_record(view);
	survey_view_name(view, cache);
	view_text(view, "policy", survey_policy(&cache->config));
	view_limit(view, "capacity", cache->config.capacity, KLRU_COUNT);
	view_limit(view, "max_bytes", cache->config.max_bytes, KLRU_BYTES);
	if (readable) {
		view_number(view, "entries", stats->entries, KLRU_COUNT);
		view_number(view, "bytes", stats->bytes, KLRU_BYTES);
	} else {
		view_unknown(view, "entries");
		view_unknown(view, "bytes");
	}
	view_ratio(view, "hit_ratio", stats->hits, stats->hits + stats->misses);
	view_text(view, "mode", cli_format("%04o", cache->config.mode & 0777).s);
	if (readable) {
		view_number(view, "held_bytes", stats->held_bytes, KLRU_BYTES);
		view_number(view, "failed_puts", survey_failed_puts(stats), KLRU_COUNT);
	} else {
		view_unknown(view, "held_bytes");
		view_unknown(view, "failed_puts");
	}
	if (view->format == VIEW_PEOPLE)
		view_text(view, "owner", origin_owner(cache).s);
	else
		view_number(view, "uid", cache->config.uid, KLRU_COUNT);
	origin_view(view, cache);
	view_end_record(view);
}

int cmd_list(int argc, char **argv)
{
	struct view view = { .table = true };
	bool names_only = view_parse_list_options(argc, argv, &view.format);
	struct survey survey = survey_list();

	for (size_t i = 0; i < survey.count; i++) {
		if (!names_only)
			view_summary(&view, &survey.caches[i]);
		else if (origin_can_attach(&survey.caches[i]))
			puts(survey.caches[i].name);
	}
	view_finish(&view);
	if (!names_only)
		survey_warn_hidden(&survey);
	survey_free(&survey);
	return STATUS_DONE;
}

const char cmd_info_help[] =
	"usage: klru info [NAME] [--raw | --json]\n"
	"\n"
	"Show the settings of a cache and who made it; with no name, the module's memory\n"
	"and limits, and whether BPF programs can call it.\n"
	"\n"
	VIEW_OPTIONS_HELP
	"\n"
	"Example:\n"
	"  klru info sessions\n";

/* "on", or "off: " and why. */
static struct cli_text bpf_state(void)
{
	FILE *file = fopen("/sys/module/klru/parameters/bpf", "re");
	struct cli_text state = { "unknown: /sys/module/klru does not say" };

	if (!file)
		return state;
	if (fgets(state.s, sizeof(state.s), file))
		state.s[strcspn(state.s, "\n")] = '\0';
	fclose(file);
	/* Some kernels drop BTF that does not fit theirs, and do not tell the module. */
	if (!strcmp(state.s, "on") && access("/sys/kernel/btf/klru", F_OK) && errno == ENOENT)
		return cli_format("off: the kernel refused the BTF of klru.ko; build it again");
	return state;
}

static void view_module(struct view *view, const struct klru_info *info)
{
	struct cli_text policies = { "" };

	for (uint32_t i = 0; klru_policy_name(i); i++) {
		if (info->policies & (1U << i))
			policies = cli_format("%s%s%s", policies.s, policies.s[0] ? " " : "",
					      klru_policy_name(i));
	}
	view_number(view, "abi_version", info->abi_version, KLRU_COUNT);
	view_text(view, "policies", policies.s);
	view_number(view, "memory_bytes", info->memory_bytes, KLRU_BYTES);
	view_number(view, "memory_ceiling", info->memory_ceiling, KLRU_BYTES);
	view_number(view, "caches", info->caches, KLRU_COUNT);
	view_number(view, "max_caches", info->max_caches, KLRU_COUNT);
	view_number(view, "max_user_caches", info->max_user_caches, KLRU_COUNT);
	view_number(view, "hidden_caches", info->hidden_caches, KLRU_COUNT);
	view_text(view, "bpf", klru_device_is_instance(klru_device()) ?
		  "off: BPF programs do not see instances" : bpf_state().s);
}

int cmd_info(int argc, char **argv)
{
	struct view view = { .format = view_parse_options(argc, argv) };
	const char *name = *cli_operands(argc, argv, 0, 1, "at most one NAME");

	if (name) {
		struct cache_state cache = survey_one(name);

		view_begin_record(&view);
		view_text(&view, "name", name);
		settings_view(&view, &cache.config);
		origin_view(&view, &cache);
	} else {
		struct klru_info info;
		int fd = klru_open();

		cli_check(fd, "ask the module", NULL);
		cli_check(klru_read_info(fd, &info), "ask the module", NULL);
		view_begin_record(&view);
		view_module(&view, &info);
	}
	view_end_record(&view);
	view_finish(&view);
	return STATUS_DONE;
}

const char cmd_shards_help[] =
	"usage: klru shards NAME [--raw | --json]\n"
	"\n"
	"Show the counters of each shard of a cache.\n"
	"\n"
	VIEW_OPTIONS_HELP
	"\n"
	"Example:\n"
	"  klru shards sessions\n";

int cmd_shards(int argc, char **argv)
{
	struct view view = { .format = view_parse_options(argc, argv), .table = true };
	const char *name = *cli_operands(argc, argv, 1, 1, "NAME");
	struct klru_shard_stats shard;
	int fd = cli_attach(name);
	int err;

	for (uint32_t i = 0; !(err = klru_read_shard_stats(fd, i, &shard)); i++) {
		view_begin_record(&view);
		view_number(&view, "shard", i, KLRU_COUNT);
		view_number(&view, "entries", shard.entries, KLRU_COUNT);
		view_number(&view, "weight", shard.weight, KLRU_COUNT);
		view_number(&view, "buckets", shard.buckets, KLRU_COUNT);
		view_number(&view, "inserts", shard.inserts, KLRU_COUNT);
		view_number(&view, "evictions", shard.evictions, KLRU_COUNT);
		view_number(&view, "batch_drains", shard.batch_drains, KLRU_COUNT);
		view_number(&view, "lock_acquisitions", shard.lock_acquisitions, KLRU_COUNT);
		view_end_record(&view);
	}
	if (err != -ENOENT)
		cli_die_errno(err, "read", name);
	view_finish(&view);
	return STATUS_DONE;
}

const char cmd_tuner_help[] =
	"usage: klru tuner NAME [--raw | --json]\n"
	"\n"
	"Show the self-tuner's recent decisions, oldest first, each with the evictions\n"
	"a second at the time. 'klru tune NAME --tuner-ceiling SIZE' turns it on.\n"
	"\n"
	VIEW_OPTIONS_HELP
	"\n"
	"Example:\n"
	"  klru tuner sessions\n";

static const char *reason_text(uint32_t reason, bool people)
{
	static const char *const words[] = KLRU_TUNER_REASONS;
	static const char *const names[] = {
		[KLRU_TUNER_GREW] = "grew",
		[KLRU_TUNER_SHRANK] = "shrank",
		[KLRU_TUNER_AT_CEILING] = "at_ceiling",
		[KLRU_TUNER_NO_GAIN] = "no_gain",
		[KLRU_TUNER_FEW_SAMPLES] = "few_samples",
	};

	_Static_assert(ARRAY_SIZE(names) == ARRAY_SIZE(words), "each reason needs a name");
	if (!reason || reason >= ARRAY_SIZE(names))
		return "unknown";
	return people ? words[reason] : names[reason];
}

int cmd_tuner(int argc, char **argv)
{
	struct view view = { .format = view_parse_options(argc, argv), .table = true };
	const char *name = *cli_operands(argc, argv, 1, 1, "NAME");
	bool people = view.format == VIEW_PEOPLE;
	struct klru_tuner_log log;
	struct klru_config config;
	int fd = cli_attach(name);

	cli_check(klru_read_config(fd, &config), "read", name);
	cli_check(klru_read_tuner_log(fd, &log), "read", name);
	for (uint32_t i = 0; i < log.count; i++) {
		const struct klru_tuner_decision *decision = &log.decisions[i];

		view_begin_record(&view);
		view_number(&view, "age_ms", decision->age_ms, KLRU_TIME);
		view_number(&view, "old_size", decision->old_size, survey_size_unit(&config));
		view_number(&view, "new_size", decision->new_size, survey_size_unit(&config));
		view_number(&view, "rate", decision->rate, KLRU_COUNT);
		view_text(&view, "reason", reason_text(decision->reason, people));
		view_end_record(&view);
	}
	view_finish(&view);
	if (people && !config.tuner_ceiling)
		printf("The self-tuner is off; 'klru tune %s --tuner-ceiling SIZE' turns it on.\n",
		       name);
	else if (people && !log.count)
		puts("The self-tuner has made no decision yet.");
	return STATUS_DONE;
}

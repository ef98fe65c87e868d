// SPDX-License-Identifier: GPL-2.0
/* The command line of klru replay. */
#include <ctype.h>
#include <strings.h>
#include <unistd.h>

#include "replay/replay.h"

const char cmd_replay_help[] =
	"usage: klru replay [FILE] --capacity N[,N...] [OPTION...]\n"
	"\n"
	"Look up each key of a trace or a log in an empty cache, put it on a miss, and\n"
	"count the hits. Writes store and deletes remove, without being counted.\n"
	"Entries expire by the log's own clock. FILE may be compressed with gzip, xz or\n"
	"zstd. Without it, or with -, it is stdin.\n"
	"\n"
	"The caches:\n"
	"  --capacity N[,N...]   entries, or bytes with --weighted; takes K, M, G, T\n"
	"  --policy P[,P...]     lru (the default), fifo, lru-k, adaptive, or all\n"
	"  --shards N            a power of two; by default, to suit CPUs and capacity\n"
	"  --exact               one shard and no batching: textbook LRU, hit for hit\n"
	"  --admit-k K           lru-k: the put that admits a new key\n"
	"  --history N           lru-k: how many recent keys are counted\n"
	"  --weighted            each entry weighs the size that the trace gives\n"
	"  --min-size SIZE       raise smaller sizes, and unknown ones, to this\n"
	"  --max-value SIZE      larger objects are misses; by default, klru's limit\n"
	"  --ttl TIME            the TTL of entries to which the log gives none\n"
	"\n"
	"The trace, where detection is not enough:\n"
	"  --format F            keys, csv, tsv, columns, jsonl, access, w3c, monitor,\n"
	"                        twitter, lirs, arc or oracle\n"
	"  --key-column LIST     names, numbers from 1, or dotted paths in JSON\n"
	"  --size-column LIST    likewise, for --weighted; several are added\n"
	"  --op-column C         where get, set and delete are; or none, for all reads\n"
	"  --time-column LIST    where the time is; or none, to let nothing expire\n"
	"  --delimiter C         a punctuation mark, tab or space\n"
	"  --header              the table has a header\n"
	"  --no-header           its first row is a request\n"
	"  --skip-invalid        skip and count the lines that make no sense\n"
	"\n"
	"The output:\n"
	"  --mrc                 estimate LRU's hit ratio at 1/16 to 8 times the size\n"
	"  --json                one object a line for each capacity and policy\n"
	"  --dump                only print the requests; needs no module\n"
	"\n"
	"Example:\n"
	"  seq 1000 | sed p | klru replay - --capacity 10,100 --policy lru,adaptive\n";

enum {
	OPT_CAPACITY = CLI_OPTION_FIRST,
	OPT_POLICY,
	OPT_SHARDS,
	OPT_EXACT,
	OPT_ADMIT_K,
	OPT_HISTORY,
	OPT_WEIGHTED,
	OPT_MIN_SIZE,
	OPT_MAX_VALUE,
	OPT_TTL,
	OPT_FORMAT,
	OPT_KEY_COLUMN,
	OPT_SIZE_COLUMN,
	OPT_OP_COLUMN,
	OPT_TIME_COLUMN,
	OPT_SKIP_INVALID,
	OPT_DELIMITER,
	OPT_HEADER,
	OPT_NO_HEADER,
	OPT_MRC,
	OPT_JSON,
	OPT_DUMP,
};

static const struct option long_options[] = {
	{ "capacity", required_argument, NULL, OPT_CAPACITY },
	{ "policy", required_argument, NULL, OPT_POLICY },
	{ "shards", required_argument, NULL, OPT_SHARDS },
	{ "exact", no_argument, NULL, OPT_EXACT },
	{ "admit-k", required_argument, NULL, OPT_ADMIT_K },
	{ "history", required_argument, NULL, OPT_HISTORY },
	{ "weighted", no_argument, NULL, OPT_WEIGHTED },
	{ "min-size", required_argument, NULL, OPT_MIN_SIZE },
	{ "max-value", required_argument, NULL, OPT_MAX_VALUE },
	{ "ttl", required_argument, NULL, OPT_TTL },
	{ "format", required_argument, NULL, OPT_FORMAT },
	{ "key-column", required_argument, NULL, OPT_KEY_COLUMN },
	{ "size-column", required_argument, NULL, OPT_SIZE_COLUMN },
	{ "op-column", required_argument, NULL, OPT_OP_COLUMN },
	{ "time-column", required_argument, NULL, OPT_TIME_COLUMN },
	{ "skip-invalid", no_argument, NULL, OPT_SKIP_INVALID },
	{ "delimiter", required_argument, NULL, OPT_DELIMITER },
	{ "header", no_argument, NULL, OPT_HEADER },
	{ "no-header", no_argument, NULL, OPT_NO_HEADER },
	{ "mrc", no_argument, NULL, OPT_MRC },
	{ "json", no_argument, NULL, OPT_JSON },
	{ "dump", no_argument, NULL, OPT_DUMP },
	{}
};

static __noreturn void die_too_many(void)
{
	cli_die_usage("too many caches: capacities times policies may be at most %d",
		      REPLAY_CACHES_MAX);
}

static void add_capacities(struct replay_options *options, char *list)
{
	bool first = true;
	const char *text;

	for (; (text = strsep(&list, ",")); first = false) {
		if (!first && text[0] == '0' && isdigit((unsigned char)text[1]))
			cli_die_usage("--capacity: write no thousands separator before %s",
				      cli_quote(text).s);
		if (options->capacity_count == REPLAY_CACHES_MAX)
			die_too_many();
		options->capacities[options->capacity_count++] =
			cli_parse_size("capacity", text, 1, KLRU_CAPACITY_MAX);
	}
}

static void add_policy(struct replay_options *options, uint32_t policy)
{
	if (options->policy_count == REPLAY_CACHES_MAX)
		die_too_many();
	options->policies[options->policy_count++] = policy;
}

static void add_policies(struct replay_options *options, char *list)
{
	const char *text;
	uint32_t policy;

	while ((text = strsep(&list, ","))) {
		if (strcmp(text, "all"))
			add_policy(options, cli_parse_policy(text));
		else
			for (policy = 0; klru_policy_name(policy); policy++)
				add_policy(options, policy);
	}
}

static enum trace_format parse_format(const char *text)
{
	static const struct {
		const char *name;
		enum trace_format format;
	} aliases[] = {
		{ "text", TRACE_KEYS },
		{ "txt", TRACE_KEYS },
		{ "lis", TRACE_ARC },
		{ "oracleGeneral", TRACE_ORACLE },
		{ "common", TRACE_ACCESS },
		{ "combined", TRACE_ACCESS },
		{ "json", TRACE_JSONL },
		{ "ndjson", TRACE_JSONL },
		{ "redis", TRACE_MONITOR },
	};
	size_t i;

	for (i = 0; i < TRACE_FORMATS; i++)
		if (!strcasecmp(text, trace_format_name(i)))
			return i;
	for (i = 0; i < ARRAY_SIZE(aliases); i++)
		if (!strcasecmp(text, aliases[i].name))
			return aliases[i].format;
	cli_die_usage("--format: %s is not %s", cli_quote(text).s,
		      "keys, csv, tsv, columns, jsonl, access, w3c, monitor, twitter, lirs, arc or oracle");
}

static const char *parse_column(const char *option, const char *text)
{
	if (!text[strspn(text, "0")])
		cli_die_usage("--%s: %s is not a name, or a number from 1", option,
			      cli_quote(text).s);
	return text;
}

static char parse_delimiter(const char *text)
{
	if (!strcmp(text, "tab") || !strcmp(text, "\\t") || !strcmp(text, "\t"))
		return '\t';
	if (!strcmp(text, "space") || !strcmp(text, " "))
		return ' ';
	if (strlen(text) != 1 || !ispunct((unsigned char)*text) || *text == '"')
		cli_die_usage("--delimiter: %s is not tab, space or a punctuation mark",
			      cli_quote(text).s);
	return *text;
}

static void set_option(struct replay_options *options, int option, char *text)
{
	struct klru_config *config = &options->config;
	struct trace_options *trace = &options->trace;

	switch (option) {
	case OPT_CAPACITY:
		add_capacities(options, text);
		break;
	case OPT_POLICY:
		add_policies(options, text);
		break;
	case OPT_SHARDS:
		config->shards = cli_parse_shards(text);
		break;
	case OPT_EXACT:
		config->flags |= KLRU_F_EXACT;
		break;
	case OPT_ADMIT_K:
		config->admit_k = cli_parse_number("admit-k", text, 1, KLRU_ADMIT_MAX);
		break;
	case OPT_HISTORY:
		config->history = cli_parse_number("history", text, 1, KLRU_HISTORY_MAX);
		break;
	case OPT_WEIGHTED:
		trace->sizes = true;
		break;
	case OPT_MIN_SIZE:
		trace->min_size = cli_parse_size("min-size", text, 1, KLRU_CAPACITY_MAX);
		break;
	case OPT_MAX_VALUE:
		options->max_value = cli_parse_size("max-value", text, 1, KLRU_CAPACITY_MAX);
		break;
	case OPT_TTL:
		options->ttl_us = 1000 * cli_parse_time("ttl", text, 0, KLRU_TIME_MAX);
		trace->times = true;
		break;
	case OPT_FORMAT:
		trace->format = parse_format(text);
		break;
	case OPT_KEY_COLUMN:
		trace->columns[ROLE_KEY] = parse_column("key-column", text);
		break;
	case OPT_SIZE_COLUMN:
		trace->columns[ROLE_SIZE] = parse_column("size-column", text);
		break;
	case OPT_OP_COLUMN:
		trace->all_reads = !strcmp(text, "none");
		trace->columns[ROLE_OP] = trace->all_reads ? NULL : parse_column("op-column", text);
		break;
	case OPT_TIME_COLUMN:
		trace->timeless = !strcmp(text, "none");
		trace->times |= !trace->timeless;
		trace->columns[ROLE_TIME] =
			trace->timeless ? NULL : parse_column("time-column", text);
		break;
	case OPT_SKIP_INVALID:
		trace->skip_invalid = true;
		break;
	case OPT_DELIMITER:
		trace->delimiter = parse_delimiter(text);
		break;
	case OPT_HEADER:
		trace->header = TRACE_HEADER_PRESENT;
		break;
	case OPT_NO_HEADER:
		trace->header = TRACE_HEADER_ABSENT;
		break;
	case OPT_MRC:
		config->mrc = KLRU_MRC_TOTAL;
		break;
	case OPT_JSON:
		options->json = true;
		break;
	case OPT_DUMP:
		options->dump = true;
		break;
	}
}

static bool has_policy(const struct replay_options *options, uint32_t policy)
{
	size_t i;

	for (i = 0; i < options->policy_count; i++)
		if (options->policies[i] == policy)
			return true;
	return false;
}

static void check_options(const struct replay_options *options)
{
	const struct klru_config *config = &options->config;
	const struct trace_options *trace = &options->trace;

	if (!options->capacity_count && !options->dump)
		cli_die_usage("replay needs --capacity");
	if (options->capacity_count * options->policy_count > REPLAY_CACHES_MAX)
		die_too_many();
	if (options->dump && (options->json || config->mrc))
		cli_die_usage("--dump replays nothing, so it takes neither --json nor --mrc");
	if ((config->admit_k || config->history) && !has_policy(options, KLRU_POLICY_LRU_K))
		cli_die_usage("--admit-k and --history need --policy lru-k");
	if (trace->times && trace->timeless)
		cli_die_usage("--ttl needs the times that --time-column none ignores");
	if ((trace->columns[ROLE_SIZE] || trace->min_size || options->max_value) && !trace->sizes)
		cli_warn("sizes count only with --weighted; each entry weighs 1");
}

void replay_parse(int argc, char **argv, struct replay_options *options)
{
	const char *file;
	int option;

	while ((option = cli_option(argc, argv, long_options)) != -1)
		set_option(options, option, optarg);
	/* With no FILE, waiting for keys to be typed would look like a hang. */
	file = cli_operands(argc, argv, isatty(STDIN_FILENO), 1, "FILE")[0];
	if (file && strcmp(file, "-"))
		options->trace.name = file;
	if (!options->policy_count)
		add_policy(options, KLRU_POLICY_LRU);
	/* Entries that memory pressure took would count as the policy's misses. */
	options->config.no_reclaim = 1;
	check_options(options);
	options->max_value = options->max_value ?: KLRU_VALUE_MAX;
}

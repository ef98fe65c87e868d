// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

#include "client/request.h"
#include "client/value.h"

#define CONDITIONS (KLRU_IF_ABSENT | KLRU_IF_PRESENT | KLRU_IF_VERSION | KLRU_IF_MISS)

/* Where the key and the value come from. */
struct sources {
	const char *key_file;
	const char *value_file;
	char *prefix;
	bool escaped;
};

static const char *field_name(uint32_t field)
{
	static const char *const names[] = {
		[FIELD_VALUE] = "value",
		[FIELD_LENGTH] = "length",
		[FIELD_VERSION] = "version",
		[FIELD_WEIGHT] = "weight",
		[FIELD_TTL_MS] = "ttl_ms",
	};

	return field < ARRAY_SIZE(names) ? names[field] : NULL;
}

static void set_condition(struct klru_item *item, uint32_t condition)
{
	if (item->flags & CONDITIONS & ~condition)
		cli_die_usage("give only one of the --if options");
	item->flags |= condition;
}

static void take_option(struct request *request, struct sources *sources, int option)
{
	struct klru_item *item = &request->item;

	switch (option) {
	case OPT_KEY_FILE:
		sources->key_file = optarg;
		break;
	case OPT_VALUE_FILE:
		sources->value_file = optarg;
		break;
	case OPT_ESCAPED:
		sources->escaped = true;
		break;
	case OPT_HEX:
		cli_hex = true;
		break;
	case OPT_PREFIX:
		if (sources->prefix)
			cli_die_usage("give --prefix only once");
		sources->prefix = optarg;
		request->prefix = true;
		break;
	case OPT_LINES:
		request->lines = optarg;
		break;
	case OPT_WEIGHT:
		item->weight = cli_parse_number("weight", optarg, 1, KLRU_CAPACITY_MAX);
		item->flags |= KLRU_PUT_WEIGHT;
		break;
	case OPT_TTL:
		item->ttl_ms = cli_parse_time("ttl", optarg, 0, KLRU_TIME_MAX);
		item->flags |= KLRU_PUT_TTL;
		break;
	case OPT_IF_ABSENT:
		set_condition(item, KLRU_IF_ABSENT);
		break;
	case OPT_IF_PRESENT:
		set_condition(item, KLRU_IF_PRESENT);
		break;
	case OPT_IF_VERSION:
		item->version = cli_parse_number("if-version", optarg, 0, UINT64_MAX);
		set_condition(item, KLRU_IF_VERSION);
		break;
	case OPT_IF_MISS:
		set_condition(item, KLRU_IF_MISS);
		break;
	case OPT_PEEK:
		item->flags |= KLRU_GET_PEEK;
		break;
	case OPT_KEEP_TTL:
		item->flags |= KLRU_PUT_KEEP_TTL;
		break;
	case OPT_OR_GET:
		request->or_get = true;
		break;
	case OPT_TAKE:
		item->flags |= KLRU_GET_TAKE;
		break;
	case OPT_TOUCH:
		item->flags |= KLRU_GET_TOUCH;
		break;
	case OPT_INITIAL:
		request->initial = optarg;
		break;
	case OPT_LEASE:
		request->lease_ms = cli_parse_time("lease", optarg, 1, KLRU_TIME_MAX);
		break;
	case OPT_WAIT:
		request->wait_ms = cli_parse_time("wait", optarg, 0, KLRU_TIME_MAX);
		break;
	case OPT_TYPE:
		request->type = value_parse_type(optarg);
		break;
	case OPT_JSON:
		request->json = true;
		break;
	case OPT_PRINT:
		request->field = cli_parse_word("print", optarg, field_name, FIELD_VALUE);
		break;
	}
}

static bool is_stdin(const char *path)
{
	return path && !strcmp(path, "-");
}

FILE *request_open(const char *path, struct cli_text *label)
{
	FILE *file = is_stdin(path) ? stdin : fopen(path, "rb");
	int err = errno;

	*label = is_stdin(path) ? cli_format("stdin") : cli_quote(path);
	if (!file)
		cli_die("cannot open %s: %s", label->s, strerror(err));
	return file;
}

/* Reads at most one byte past @max, so that an endless input is refused at once. */
static uint32_t read_file(const char *what, const char *path, size_t max, char **bytes)
{
	struct cli_text where;
	FILE *file = request_open(path, &where);
	size_t len;

	*bytes = cli_realloc(NULL, max + 1, 1);
	len = fread(*bytes, 1, max + 1, file);
	if (ferror(file))
		cli_die("cannot read %s: %s", where.s, strerror(errno));
	if (len > max)
		cli_die("the %s in %s is longer than the limit of %s", what, where.s,
			cli_size(max).s);
	fclose(file);
	return len;
}

static uint32_t take_operand(char *operand, bool escaped, char **bytes)
{
	*bytes = operand;
	return cli_decode_operand(operand, escaped);
}

static uint32_t take_prefix(const struct sources *from, char **bytes)
{
	/* It is what a script gives when its variable is not set. */
	if (!*from->prefix)
		cli_die("an empty --prefix would delete every key; 'klru clear' does that");
	*bytes = from->prefix;
	return cli_decode_prefix(from->prefix, from->escaped);
}

bool request_check_key(const char *key, size_t len, const char *where)
{
	if (len && len <= KLRU_KEY_MAX)
		return true;
	cli_warn("%sbad key %s: it has %zu bytes, and a key has 1 to %d", where,
		 cli_quote_bytes(key, len).s, len, KLRU_KEY_MAX);
	return false;
}

static void check_options(const struct request *request, const struct sources *from)
{
	if (is_stdin(from->key_file) && is_stdin(from->value_file))
		cli_die_usage("the key and the value cannot both come from stdin");
	if (from->escaped && cli_hex)
		cli_die_usage("give only one of --escaped and --hex");
	if (from->prefix && (request->lines || from->key_file || request->item.flags))
		cli_die_usage("--prefix does not go with --lines, --key-file or --if-version");
	if (request->json && request->field != FIELD_VALUE)
		cli_die_usage("give only one of --json and --print");
	if (request->lines && (from->key_file || from->value_file))
		cli_die_usage("--lines takes the place of --key-file and --value-file");
	if (request->lines && (request->item.flags & KLRU_IF_VERSION))
		cli_die_usage("--if-version is for one key, and does not go with --lines");
	if (request->lines && request->field != FIELD_VALUE)
		cli_die_usage("--print is for one key; with --lines, --json gives every field");
}

void request_prepare(struct request *request, int argc, char **argv,
		     const struct option *options, enum request_operands form)
{
	static const char *const forms[2][2] = {
		{ "only NAME with these options", "NAME VALUE with --key-file" },
		{ "NAME KEY", "NAME KEY VALUE, or --value-file (- for stdin) in place of VALUE" },
	};
	static const struct {
		int least, most;
		const char *names;
	} rest[] = {
		[KEY_AND_DELTA] = { 0, 1, " [DELTA]" },
		[KEY_AND_COMMAND] = { 1, INT_MAX / 2, " -- COMMAND..." },
	};
	struct klru_item *item = &request->item;
	struct sources from = {};
	bool key_operand, value_operand;
	int option, count;
	char **operands;

	*request = (struct request){ .wait_ms = KLRU_WAIT_FOREVER };
	while ((option = cli_option(argc, argv, options)) != -1)
		take_option(request, &from, option);
	check_options(request, &from);
	key_operand = !request->lines && !from.key_file && !from.prefix;
	value_operand = !request->lines && form == KEY_AND_VALUE && !from.value_file;
	count = 1 + key_operand + value_operand;
	operands = cli_operands(argc, argv, count + rest[form].least, count + rest[form].most,
				cli_format("%s%s", forms[key_operand][value_operand],
					   rest[form].names ?: "").s);

	request->rest = operands + count;
	request->name = operands[0];
	if (key_operand)
		item->key_len = take_operand(operands[1], from.escaped, &request->key);
	else if (from.prefix)
		item->key_len = take_prefix(&from, &request->key);
	else if (from.key_file)
		item->key_len = read_file("key", from.key_file, KLRU_KEY_MAX, &request->key);
	if (!request->lines && !request_check_key(request->key, item->key_len, ""))
		exit(STATUS_ERROR);
	if (value_operand)
		item->value_len = take_operand(operands[count - 1], from.escaped, &request->value);
	else if (from.value_file)
		item->value_len = read_file("value", from.value_file, KLRU_VALUE_MAX,
					    &request->value);
	if (!request->lines && !value_check(request->type, request->value, item->value_len, ""))
		exit(STATUS_ERROR);
	item->flags |= KLRU_PUT_TYPE(request->type);
	item->key = (uintptr_t)request->key;
	item->value = (uintptr_t)request->value;
	request->fd = cli_attach(request->name);
}

char *request_room(void)
{
	static char *room;

	if (!room)
		room = cli_realloc(NULL, KLRU_VALUE_MAX + 1, 1);
	return room;
}

static struct cli_text explain_length(const struct klru_item *item,
				      const struct klru_config *config)
{
	bool fixed = config->flags & KLRU_F_FIXED;
	bool key = item->key_len > config->max_key || (fixed && item->key_len != config->max_key);

	return cli_format("the %s has %s bytes, and this cache takes %s %s", key ? "key" : "value",
			  cli_count(key ? item->key_len : item->value_len).s,
			  fixed ? "exactly" : "at most",
			  cli_count(key ? config->max_key : config->max_value).s);
}

static struct cli_text explain_size(const struct klru_item *item, const struct klru_config *config)
{
	uint64_t bytes = config->max_bytes;

	if (config->tuner_ceiling && (!bytes || config->tuner_ceiling < bytes))
		bytes = config->tuner_ceiling;
	if (config->capacity && item->weight > config->capacity)
		return cli_format("the weight %s is more than the whole capacity of %s",
				  cli_count(item->weight).s, cli_count(config->capacity).s);
	return cli_format("an entry with a value of %s needs more than the cache's %s",
			  cli_size(item->value_len).s, cli_size(bytes).s);
}

void request_refuse(const struct request *request, const struct klru_item *item, int err,
		    const char *action, const char *where)
{
	struct klru_config config;
	struct cli_text why;

	cli_check(klru_read_config(request->fd, &config), action, request->name);
	if (err == -EMSGSIZE)
		why = explain_length(item, &config);
	else if (err == -EFBIG)
		why = explain_size(item, &config);
	else if (err == -EOVERFLOW)
		why = cli_format("the total weight would pass %s", cli_count(KLRU_CAPACITY_MAX).s);
	else if (err == -EOPNOTSUPP)
		cli_die("cannot %s '%s': it was created with --no-versions", action, request->name);
	else
		cli_die_errno(err, action, request->name);
	cli_warn("%scannot %s '%s': %s", where, action, request->name, why.s);
}

bool request_is_unmet(int err)
{
	return err == -ENOENT || err == -EEXIST || err == -ESTALE || err == -ECANCELED;
}

void request_print_json(const struct klru_item *item, const void *key, const void *value)
{
	json_open(NULL, '{');
	json_data("key", key, item->key_len);
	json_data("value", value, item->value_len);
	json_number("length", item->value_len);
	json_number("version", item->version);
	json_number("weight", item->weight);
	json_number("ttl_ms", item->ttl_ms);
	json_close('}');
}

int request_status(const struct request *request, int err, const char *action)
{
	struct cli_text key = cli_quote_bytes(request->key, request->item.key_len);

	switch (-err) {
	case 0:
		return STATUS_DONE;
	case ENOENT:
		/* A plain miss is a script's daily bread, and is only told to a person. */
		if ((request->item.flags & CONDITIONS) || isatty(STDERR_FILENO))
			cli_warn("%s is not in '%s'", key.s, request->name);
		return STATUS_UNMET;
	case EEXIST:
		cli_warn("%s is already in '%s'", key.s, request->name);
		return STATUS_UNMET;
	case ESTALE:
		cli_warn("%s has changed since version %llu", key.s, request->item.version);
		return STATUS_UNMET;
	case ECANCELED:
		cli_warn("%s is not admitted yet: lru-k stores a new key at its Kth put", key.s);
		return STATUS_UNMET;
	default:
		request_refuse(request, &request->item, err, action, "");
		return STATUS_ERROR;
	}
}

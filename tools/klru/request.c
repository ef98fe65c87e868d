// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <unistd.h>

#include "request.h"

#define CONDITIONS (KLRU_IF_ABSENT | KLRU_IF_PRESENT | KLRU_IF_VERSION)

/* Where the key and the value come from. */
struct sources {
	const char *key_file;
	const char *value_file;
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
		cli_die_usage("give only one of --if-absent, --if-present and --if-version");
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
	case OPT_PEEK:
		item->flags |= KLRU_GET_PEEK;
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

/* Reads at most one byte past @max, so that an endless input is refused at once. */
static uint32_t read_file(const char *what, const char *path, size_t max, char **bytes)
{
	struct cli_text where = is_stdin(path) ? cli_format("stdin") : cli_quote(path);
	FILE *file = is_stdin(path) ? stdin : fopen(path, "rb");
	size_t len;

	if (!file)
		cli_die("cannot open %s: %s", where.s, strerror(errno));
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
	return klru_len32(escaped ? cli_unescape(operand) : strlen(operand));
}

void request_prepare(struct request *request, int argc, char **argv,
		     const struct option *options, bool with_value)
{
	static const char *const forms[2][2] = {
		{ "only NAME with these options", "NAME VALUE with --key-file" },
		{ "NAME KEY", "NAME KEY VALUE, or --value-file (- for stdin) in place of VALUE" },
	};
	struct klru_item *item = &request->item;
	struct sources from = {};
	bool key_operand, value_operand;
	int option, count;
	char **operands;

	*request = (struct request){};
	while ((option = cli_option(argc, argv, options)) != -1)
		take_option(request, &from, option);
	if (is_stdin(from.key_file) && is_stdin(from.value_file))
		cli_die_usage("the key and the value cannot both come from stdin");
	if (request->json && request->field != FIELD_VALUE)
		cli_die_usage("give only one of --json and --print");
	key_operand = !from.key_file;
	value_operand = with_value && !from.value_file;
	count = 1 + key_operand + value_operand;
	operands = cli_operands(argc, argv, count, count, forms[key_operand][value_operand]);

	request->name = operands[0];
	if (key_operand)
		item->key_len = take_operand(operands[1], from.escaped, &request->key);
	else
		item->key_len = read_file("key", from.key_file, KLRU_KEY_MAX, &request->key);
	if (!item->key_len || item->key_len > KLRU_KEY_MAX)
		cli_die("bad key %s: it has %u bytes, and a key has 1 to %d",
			cli_quote_bytes(request->key, item->key_len).s, item->key_len,
			KLRU_KEY_MAX);
	if (value_operand)
		item->value_len = take_operand(operands[count - 1], from.escaped, &request->value);
	else if (with_value)
		item->value_len = read_file("value", from.value_file, KLRU_VALUE_MAX,
					    &request->value);
	item->key = (uintptr_t)request->key;
	item->value = (uintptr_t)request->value;
	request->fd = cli_attach(request->name);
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
	if (config->capacity && item->weight > config->capacity)
		return cli_format("the weight %s is more than the whole capacity of %s",
				  cli_count(item->weight).s, cli_count(config->capacity).s);
	return cli_format("an entry with a value of %s needs more than the cache's %s",
			  cli_size(item->value_len).s, cli_size(config->max_bytes).s);
}

static struct cli_text explain_layout(const struct klru_item *item,
				      const struct klru_config *config)
{
	const char *missing = "versions";

	if ((item->flags & KLRU_PUT_WEIGHT) && !(config->flags & KLRU_F_WEIGHTS))
		missing = "weights";
	else if ((item->flags & KLRU_PUT_TTL) && !(config->flags & KLRU_F_EXPIRY))
		missing = "expiry";
	return cli_format("it was created with --no-%s", missing);
}

static __noreturn void refuse(const struct request *request, int err, const char *action)
{
	struct klru_config config;
	struct cli_text why;

	cli_check(klru_read_config(request->fd, &config), action, request->name);
	if (err == -EMSGSIZE)
		why = explain_length(&request->item, &config);
	else if (err == -EFBIG)
		why = explain_size(&request->item, &config);
	else if (err == -EOPNOTSUPP)
		why = explain_layout(&request->item, &config);
	else if (err == -EOVERFLOW)
		why = cli_format("the total weight would pass %s", cli_count(KLRU_CAPACITY_MAX).s);
	else
		cli_die_errno(err, action, request->name);
	cli_die("cannot %s '%s': %s", action, request->name, why.s);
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
		refuse(request, err, action);
	}
}

// SPDX-License-Identifier: GPL-2.0
/* put, get and del. */
#include <unistd.h>

#include "commands.h"
#include "client/request.h"

static void print_value(const char *value, size_t len)
{
	const char *end = value + len;

	if (cli_hex) {
		cli_put_hex(value, len);
		putchar('\n');
		return;
	}
	if (!isatty(STDOUT_FILENO)) {
		fwrite(value, 1, len, stdout);
		return;
	}
	do {
		const char *line_end = memchr(value, '\n', end - value) ?: end;

		cli_put_escaped(stdout, value, line_end - value);
		putchar('\n');
		value = line_end + 1;
	} while (value < end);
}

const char cmd_put_help[] =
	"usage: klru put NAME KEY VALUE [OPTION]...\n"
	"       klru put NAME --lines FILE [OPTION]...\n"
	"\n"
	"Store a value of up to 16 MiB under a key of 1 to 255 bytes. The exit status\n"
	"is 1 if a condition does not hold, or if lru-k has not admitted the key yet.\n"
	"Write -- before a key or a value that begins with two dashes.\n"
	"\n"
	"  --weight N          What the entry counts against the capacity (default 1)\n"
	"  --ttl TIME          Expire after this time, not the cache's; 0 for never\n"
	"  --type TYPE         For Python: bytes (default), text, number or json\n"
	"  --keep-ttl          If the key is there, let its TTL run on\n"
	"  --or-get            If the key is there, store nothing and print its value\n"
	"  --if-absent         Only if the key is not there\n"
	"  --if-present        Only if it is\n"
	"  --if-version N      Only if it still has this version; see klru get --print\n"
	"  --if-miss           Only if a get, made and counted first, misses\n"
	"  --lines FILE        Store each line: escaped KEY, a tab and VALUE; - is stdin\n"
	"  --value-file FILE   Take the value from FILE, or - for stdin, not VALUE\n"
	KEY_OPTIONS_HELP
	"\n"
	"Example:\n"
	"  klru put sessions alice 'logged in' --ttl 5m\n"
	"  gzip -c /etc/passwd | klru put sessions users.gz --value-file -\n";

static int put_or_get(struct request *request)
{
	struct klru_item item = request->item;
	int err;

	if (request->lines || (item.flags & KLRU_PUT_KEEP_TTL))
		cli_die_usage("--or-get goes with neither --lines nor --keep-ttl");
	if (item.flags & (KLRU_IF_PRESENT | KLRU_IF_VERSION))
		cli_die_usage("--or-get stores only if the key is absent");
	err = klru_add_item(request->fd, &item, request_room(), KLRU_VALUE_MAX);
	if (err != -EEXIST)
		return request_status(request, err, "put into");
	print_value(request_room(), item.value_len);
	return STATUS_UNMET;
}

int cmd_put(int argc, char **argv)
{
	static const struct option options[] = {
		{ "weight", required_argument, NULL, OPT_WEIGHT },
		{ "ttl", required_argument, NULL, OPT_TTL },
		{ "type", required_argument, NULL, OPT_TYPE },
		{ "keep-ttl", no_argument, NULL, OPT_KEEP_TTL },
		{ "or-get", no_argument, NULL, OPT_OR_GET },
		{ "if-absent", no_argument, NULL, OPT_IF_ABSENT },
		{ "if-present", no_argument, NULL, OPT_IF_PRESENT },
		{ "if-version", required_argument, NULL, OPT_IF_VERSION },
		{ "if-miss", no_argument, NULL, OPT_IF_MISS },
		{ "value-file", required_argument, NULL, OPT_VALUE_FILE },
		{ "lines", required_argument, NULL, OPT_LINES },
		{ "key-file", required_argument, NULL, OPT_KEY_FILE },
		{ "escaped", no_argument, NULL, OPT_ESCAPED },
		{ "hex", no_argument, NULL, OPT_HEX },
		{}
	};
	struct request request;

	request_prepare(&request, argc, argv, options, KEY_AND_VALUE);
	if (request.or_get)
		return put_or_get(&request);
	if (request.lines)
		return lines_put(&request);
	return request_status(&request, klru_put_item(request.fd, &request.item), "put into");
}

const char cmd_get_help[] =
	"usage: klru get NAME KEY [OPTION]...\n"
	"       klru get NAME --lines FILE [OPTION]...\n"
	"\n"
	"Print a value: its exact bytes, or on a terminal, as lines of escaped text.\n"
	"The exit status is 1 for a miss.\n"
	"\n"
	"  --peek              Leave the order and the counters alone\n"
	"  --take              Delete the entry as well, so that only one caller gets it\n"
	"  --touch             Touch it as well; see klru touch\n"
	"  --ttl TIME          Touch it, with this TTL; 0 for never\n"
	"  --print FIELD       Print the entry's value, length, version, weight or ttl_ms\n"
	"  --json              Print them all, as a JSON object\n"
	"  --lines FILE        Get each line's escaped KEY; print KEY, a tab and VALUE\n"
	KEY_OPTIONS_HELP
	"\n"
	"Example:\n"
	"  klru get sessions alice\n"
	"  klru keys sessions | klru get sessions --peek --lines - > sessions.tsv\n";

static void print_entry(const struct request *request, const char *value)
{
	const struct klru_item *item = &request->item;
	const unsigned long long numbers[] = {
		[FIELD_LENGTH] = item->value_len,
		[FIELD_VERSION] = item->version,
		[FIELD_WEIGHT] = item->weight,
		[FIELD_TTL_MS] = item->ttl_ms,
	};

	if (request->json)
		request_print_json(item, request->key, value);
	else if (request->field == FIELD_VALUE)
		print_value(value, item->value_len);
	else
		printf("%llu\n", numbers[request->field]);
}

int cmd_get(int argc, char **argv)
{
	static const struct option options[] = {
		{ "peek", no_argument, NULL, OPT_PEEK },
		{ "take", no_argument, NULL, OPT_TAKE },
		{ "touch", no_argument, NULL, OPT_TOUCH },
		{ "ttl", required_argument, NULL, OPT_TTL },
		{ "print", required_argument, NULL, OPT_PRINT },
		{ "json", no_argument, NULL, OPT_JSON },
		{ "lines", required_argument, NULL, OPT_LINES },
		{ "key-file", required_argument, NULL, OPT_KEY_FILE },
		{ "escaped", no_argument, NULL, OPT_ESCAPED },
		{ "hex", no_argument, NULL, OPT_HEX },
		{}
	};
	struct request request;
	uint32_t kind;
	int err;

	request_prepare(&request, argc, argv, options, KEY_ALONE);
	if (request.item.flags & KLRU_PUT_TTL)
		request.item.flags |= KLRU_GET_TOUCH;
	kind = request.item.flags & ~KLRU_PUT_TTL;
	if (kind & (kind - 1))
		cli_die_usage("give only one of --peek, --take, and --touch or --ttl");
	if (request.lines)
		return lines_get(&request);
	request.item.value = (uintptr_t)request_room();
	request.item.buf_len = KLRU_VALUE_MAX;
	err = klru_get_item(request.fd, &request.item);
	if (!err)
		print_entry(&request, request_room());
	return request_status(&request, err, "get from");
}

const char cmd_del_help[] =
	"usage: klru del NAME KEY [OPTION]...\n"
	"       klru del NAME --lines FILE [OPTION]...\n"
	"       klru del NAME --prefix P [OPTION]...\n"
	"\n"
	"Delete a key. The exit status is 1 if it is not there, or has another version.\n"
	"\n"
	"  --if-version N      Only if it still has this version; see klru get --print\n"
	"  --lines FILE        Delete each line's escaped KEY; - is stdin\n"
	"  --prefix P          Delete every key that begins with P; print how many went\n"
	KEY_OPTIONS_HELP
	"\n"
	"Example:\n"
	"  klru del sessions alice\n"
	"  klru del sessions --prefix user:42:\n";

static int delete_prefix(const struct request *request)
{
	uint64_t removed;

	cli_check(klru_delete_prefix(request->fd, request->key, request->item.key_len, &removed),
		  "delete from", request->name);
	printf("%llu\n", (unsigned long long)removed);
	return STATUS_DONE;
}

int cmd_del(int argc, char **argv)
{
	static const struct option options[] = {
		{ "if-version", required_argument, NULL, OPT_IF_VERSION },
		{ "prefix", required_argument, NULL, OPT_PREFIX },
		{ "lines", required_argument, NULL, OPT_LINES },
		{ "key-file", required_argument, NULL, OPT_KEY_FILE },
		{ "escaped", no_argument, NULL, OPT_ESCAPED },
		{ "hex", no_argument, NULL, OPT_HEX },
		{}
	};
	struct request request;

	request_prepare(&request, argc, argv, options, KEY_ALONE);
	if (request.lines)
		return lines_delete(&request);
	if (request.prefix)
		return delete_prefix(&request);
	return request_status(&request, klru_delete_item(request.fd, &request.item), "delete from");
}

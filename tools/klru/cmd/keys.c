// SPDX-License-Identifier: GPL-2.0
/* keys. The listing is sorted first, which also drops any repeated key. */
#include <inttypes.h>
#include <stdlib.h>

#include "commands.h"
#include "output/view.h"

const char cmd_keys_help[] =
	"usage: klru keys NAME [OPTION]...\n"
	"\n"
	"Print every key once, one a line, sorted by bytes. What is not printable UTF-8\n"
	"is written as \\n, \\t, \\r, \\\\ or \\xHH; get, put and del read that with --escaped.\n"
	"\n"
	"  --prefix P    Only the keys that begin with P\n"
	"  --long        Also the value's size, the TTL that is left and the idle time\n"
	"  --largest N   As --long, for the N largest values, the largest first\n"
	"  --escaped     Read those escapes in P\n"
	"  --hex         Read P and print keys in hexadecimal\n"
	"  --null        Print each key's exact bytes and a NUL, as for xargs -0\n"
	"  --raw         Tab-separated, with plain numbers\n"
	"  --json        One JSON object a line\n"
	"\n"
	"Example:\n"
	"  klru keys sessions --prefix user:42:\n"
	"  klru keys sessions --largest 10\n";

enum { FORMAT_NULL = VIEW_OPTION_NEXT, PREFIX, ESCAPED, HEX, LONG, LARGEST };

/* What --long shows. */
struct details {
	uint64_t length;
	uint64_t ttl_ms;
	uint64_t idle_ms;
};

struct listing {
	const char *name;
	int fd;
	bool detailed;
	unsigned char *bytes;	/* each key, after a byte with its length and before any details */
	size_t used, room;
	size_t count;
};

static size_t record_size(const struct listing *listing, const unsigned char *key)
{
	return 1 + *key + (listing->detailed ? sizeof(struct details) : 0);
}

static struct details details_of(const unsigned char *key)
{
	struct details details;

	memcpy(&details, key + 1 + *key, sizeof(details));
	return details;
}

/* Returns false if the entry has gone since it was listed. */
static bool peek(const struct listing *listing, const unsigned char *key, struct details *details)
{
	struct klru_item item;
	int err;

	klru_prep_get(&item, key + 1, *key, NULL, 0);
	item.flags = KLRU_GET_PEEK;
	err = klru_get_item(listing->fd, &item);
	if (err != -ENOENT && err != -ERANGE)
		cli_check(err, "list the keys of", listing->name);
	details->length = item.value_len;
	details->ttl_ms = item.ttl_ms;
	return err != -ENOENT;
}

/* Takes a record as the kernel lists it, and returns the next. */
static const unsigned char *add(struct listing *listing, const unsigned char *key)
{
	struct klru_standing standing = {};
	struct details details = {};

	if (listing->detailed) {
		memcpy(&standing, key, sizeof(standing));
		key += sizeof(standing);
		details.idle_ms = standing.idle_ms;
		if (!peek(listing, key, &details))
			return key + 1 + *key;
	}
	if (!listing->bytes || listing->room - listing->used < 1 + *key + sizeof(details)) {
		listing->room += listing->room / 2 + KLRU_SCAN_BYTES;
		listing->bytes = cli_realloc(listing->bytes, listing->room, 1);
	}
	memcpy(mempcpy(&listing->bytes[listing->used], key, 1 + *key), &details, sizeof(details));
	listing->used += record_size(listing, key);
	listing->count++;
	return key + 1 + *key;
}

static void read_keys(struct listing *listing, const char *prefix, size_t prefix_len)
{
	const unsigned int command = listing->detailed ? KLRU_IOC_RANK : KLRU_IOC_SCAN;
	static unsigned char piece[KLRU_SCAN_BYTES];
	struct klru_scan scan = {
		.buf = (uintptr_t)piece,
		.buf_len = sizeof(piece),
		.prefix = (uintptr_t)prefix,
		.prefix_len = prefix_len,
	};

	listing->fd = cli_attach(listing->name);
	do {
		if (ioctl(listing->fd, command, &scan) < 0)
			cli_die_errno(-errno, "list the keys of", listing->name);
		for (const unsigned char *at = piece; at < piece + scan.used;)
			at = add(listing, at);
	} while (scan.used);
}

static int compare_keys(const void *left, const void *right)
{
	const unsigned char *a = *(const unsigned char *const *)left;
	const unsigned char *b = *(const unsigned char *const *)right;

	return memcmp(a + 1, b + 1, *a < *b ? *a : *b) ?: *a - *b;
}

static int compare_lengths(const void *left, const void *right)
{
	uint64_t a = details_of(*(const unsigned char *const *)left).length;
	uint64_t b = details_of(*(const unsigned char *const *)right).length;

	return (a < b) - (a > b) ?: compare_keys(left, right);
}

/* Returns the keys in the order of their bytes, each once. */
static const unsigned char **sort(struct listing *listing)
{
	const unsigned char **keys = cli_realloc(NULL, listing->count, sizeof(*keys));
	size_t distinct = 0;

	for (size_t i = 0, at = 0; i < listing->count; i++) {
		keys[i] = &listing->bytes[at];
		at += record_size(listing, keys[i]);
	}
	qsort(keys, listing->count, sizeof(*keys), compare_keys);
	for (size_t i = 0; i < listing->count; i++)
		if (!distinct || compare_keys(&keys[distinct - 1], &keys[i]))
			keys[distinct++] = keys[i];
	listing->count = distinct;
	return keys;
}

#define COLUMNS "%10s %7s %7s  "

/* In the largest unit of which it has at least two, so that a column stays narrow. */
static struct cli_text rough_time(uint64_t ms)
{
	static const uint64_t units[] = { 86400000, 3600000, 60000, 1000 };

	for (size_t i = 0; i < ARRAY_SIZE(units); i++)
		if (ms >= 2 * units[i])
			return cli_time(ms - ms % units[i]);
	return cli_time(ms);
}

static void print_details(struct details d, int format)
{
	if (format == VIEW_JSON) {
		json_number("length", d.length);
		json_number("ttl_ms", d.ttl_ms);
		json_number("idle_ms", d.idle_ms);
	} else if (format == VIEW_RAW) {
		printf("%" PRIu64 "\t%" PRIu64 "\t%" PRIu64 "\t", d.length, d.ttl_ms, d.idle_ms);
	} else {
		printf(COLUMNS, cli_size(d.length).s, d.ttl_ms ? rough_time(d.ttl_ms).s : "none",
		       rough_time(d.idle_ms).s);
	}
}

static void print_key(const unsigned char *record, bool detailed, int format)
{
	const unsigned char *key = record + 1;
	size_t len = *record;

	if (format == VIEW_JSON) {
		json_open(NULL, '{');
		json_data("key", key, len);
		if (detailed)
			print_details(details_of(record), format);
		json_close('}');
	} else if (format == FORMAT_NULL) {
		/* It would be read as two keys, and a script would then act on the wrong ones. */
		if (memchr(key, '\0', len))
			cli_die("the key %s holds a NUL; list without --null, and use --escaped",
				cli_quote_bytes(key, len).s);
		fwrite(key, 1, len, stdout);
		putchar('\0');
	} else {
		if (detailed)
			print_details(details_of(record), format);
		cli_put_data(key, len);
		putchar('\n');
	}
}

int cmd_keys(int argc, char **argv)
{
	static const struct option options[] = {
		{ "prefix", required_argument, NULL, PREFIX },
		{ "long", no_argument, NULL, LONG },
		{ "largest", required_argument, NULL, LARGEST },
		{ "escaped", no_argument, NULL, ESCAPED },
		{ "hex", no_argument, NULL, HEX },
		{ "null", no_argument, NULL, FORMAT_NULL },
		{ "raw", no_argument, NULL, VIEW_RAW },
		{ "json", no_argument, NULL, VIEW_JSON },
		{}
	};
	const unsigned char **keys;
	struct listing listing = {};
	uint64_t largest = 0;
	int option, format = VIEW_PEOPLE;
	bool escaped = false;
	char *prefix = NULL;

	while ((option = cli_option(argc, argv, options)) != -1) {
		if (option == PREFIX && prefix)
			cli_die_usage("give --prefix only once");
		if (option == PREFIX)
			prefix = optarg;
		else if (option == LONG)
			listing.detailed = true;
		else if (option == LARGEST)
			largest = cli_parse_number("largest", optarg, 1, UINT32_MAX);
		else if (option == ESCAPED)
			escaped = true;
		else if (option == HEX)
			cli_hex = true;
		else
			format = view_choose(format, option);
	}
	if (cli_hex && format == FORMAT_NULL)
		cli_die_usage("give only one of --null and --hex");
	listing.detailed |= largest > 0;
	if (listing.detailed && format == FORMAT_NULL)
		cli_die_usage("--null goes with neither --long nor --largest");
	listing.name = *cli_operands(argc, argv, 1, 1, "NAME");
	read_keys(&listing, prefix, prefix ? cli_decode_prefix(prefix, escaped) : 0);
	keys = sort(&listing);
	if (largest)
		qsort(keys, listing.count, sizeof(*keys), compare_lengths);
	if (listing.detailed && format == VIEW_PEOPLE)
		printf(COLUMNS "KEY\n", "SIZE", "TTL", "IDLE");
	for (size_t i = 0; i < listing.count && (!largest || i < largest); i++)
		print_key(keys[i], listing.detailed, format);
	free(keys);
	free(listing.bytes);
	return STATUS_DONE;
}

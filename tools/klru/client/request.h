/* SPDX-License-Identifier: GPL-2.0 */
/* One operation on a key: from its command line to an item, and from its errno to words. */
#ifndef KLRU_REQUEST_H
#define KLRU_REQUEST_H

#include "cli.h"

enum {
	OPT_KEY_FILE = CLI_OPTION_FIRST,
	OPT_VALUE_FILE,
	OPT_ESCAPED,
	OPT_HEX,
	OPT_PREFIX,
	OPT_LINES,
	OPT_WEIGHT,
	OPT_TTL,
	OPT_IF_ABSENT,
	OPT_IF_PRESENT,
	OPT_IF_VERSION,
	OPT_IF_MISS,
	OPT_PEEK,
	OPT_JSON,
	OPT_PRINT,
	OPT_KEEP_TTL,
	OPT_OR_GET,
	OPT_TAKE,
	OPT_TOUCH,
	OPT_INITIAL,
	OPT_LEASE,
	OPT_WAIT,
	OPT_TYPE,
};

/* What a get prints. */
enum request_field {
	FIELD_VALUE,
	FIELD_LENGTH,
	FIELD_VERSION,
	FIELD_WEIGHT,
	FIELD_TTL_MS,
};

struct request {
	const char *name;
	const char *lines;	/* the file of --lines, which leaves the key and the value unset */
	bool prefix;		/* the key is that of --prefix */
	int fd;
	char *key;
	char *value;		/* of a put */
	struct klru_item item;
	uint32_t type;		/* of a put's value */
	enum request_field field;
	bool json;
	bool or_get;		/* a put that finds the key prints its value */
	const char *initial;
	uint64_t lease_ms;
	uint64_t wait_ms;
	char **rest;		/* the operands after the key, ended by NULL */
};

/* What follows NAME and KEY. */
enum request_operands {
	KEY_ALONE,
	KEY_AND_VALUE,
	KEY_AND_DELTA,
	KEY_AND_COMMAND,
};

#define KEY_OPTIONS_HELP \
	"  --key-file FILE     Take the key from FILE, or - for stdin, in place of KEY\n" \
	"  --escaped           Read \\n, \\t, \\r, \\\\ and \\xHH as klru keys prints them\n" \
	"  --hex               Read and print keys and values in hexadecimal\n"

static inline uint64_t request_ttl(const struct request *request)
{
	return request->item.flags & KLRU_PUT_TTL ? request->item.ttl_ms : KLRU_TTL_DEFAULT;
}

/* Parses the command line, reads the files that it names, and attaches to the cache. */
void request_prepare(struct request *request, int argc, char **argv,
		     const struct option *options, enum request_operands form);
/* Reports the result @err of the operation @action, and returns the exit status. */
int request_status(const struct request *request, int err, const char *action);

/* Room for the longest value and one byte more; always the same. */
char *request_room(void);

/* These serve lines.c as well. A message begins with @where. */
FILE *request_open(const char *path, struct cli_text *label);
bool request_check_key(const char *key, size_t len, const char *where);
bool request_is_unmet(int err);
/* Reports an error of @item, and exits if it is one that every item would meet. */
void request_refuse(const struct request *request, const struct klru_item *item, int err,
		    const char *action, const char *where);
void request_print_json(const struct klru_item *item, const void *key, const void *value);

/* lines.c: these return the exit status */
int lines_put(const struct request *request);
int lines_get(const struct request *request);
int lines_delete(const struct request *request);

#endif /* KLRU_REQUEST_H */

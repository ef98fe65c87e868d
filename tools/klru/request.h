/* SPDX-License-Identifier: GPL-2.0 */
/* One get, put or del: from its command line to an item, and from its errno to words. */
#ifndef KLRU_REQUEST_H
#define KLRU_REQUEST_H

#include "cli.h"

enum {
	OPT_KEY_FILE = CLI_OPTION_FIRST,
	OPT_VALUE_FILE,
	OPT_ESCAPED,
	OPT_WEIGHT,
	OPT_TTL,
	OPT_IF_ABSENT,
	OPT_IF_PRESENT,
	OPT_IF_VERSION,
	OPT_PEEK,
	OPT_JSON,
	OPT_PRINT,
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
	int fd;
	char *key;
	char *value;		/* of a put */
	struct klru_item item;
	enum request_field field;
	bool json;
};

/* Parses the command line, reads the files that it names, and attaches to the cache. */
void request_prepare(struct request *request, int argc, char **argv,
		     const struct option *options, bool with_value);
/* Reports the result @err of the operation @action, and returns the exit status. */
int request_status(const struct request *request, int err, const char *action);

#endif /* KLRU_REQUEST_H */

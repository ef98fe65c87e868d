// SPDX-License-Identifier: GPL-2.0
#include <iconv.h>
#include <stdlib.h>
#include <yajl/yajl_parse.h>

#include "client/value.h"

/* As python/klru/_values.py has it. */
#define TYPE_JSON 4

static bool is_text(const char *value, size_t len)
{
	iconv_t converter = iconv_open("WCHAR_T", "UTF-8");
	char *next = (char *)value;
	bool valid = true;

	if ((intptr_t)converter == -1)
		cli_die("cannot check UTF-8: %s", strerror(errno));
	while (valid && len) {
		char piece[4096], *out = piece;
		size_t room = sizeof(piece);

		valid = iconv(converter, &next, &len, &out, &room) != (size_t)-1 || errno == E2BIG;
	}
	iconv_close(converter);
	return valid;
}

/* Only in the form that an increment writes. */
static bool is_number(const char *value, size_t len)
{
	struct cli_text text = cli_format("%.*s", (int)(len < 32 ? len : 32), value);
	struct cli_text again = cli_format("%lld", strtoll(text.s, NULL, 10));

	return strlen(again.s) == len && !strcmp(again.s, text.s);
}

static bool is_json(const char *value, size_t len)
{
	yajl_handle parser = yajl_alloc(NULL, NULL, NULL);
	bool valid;

	if (!parser)
		cli_die("out of memory");
	valid = yajl_parse(parser, (const unsigned char *)value, len) == yajl_status_ok &&
		yajl_complete_parse(parser) == yajl_status_ok;
	yajl_free(parser);
	return valid;
}

static const struct {
	const char *name;
	uint32_t type;
	bool (*holds)(const char *value, size_t len);
	const char *demand;
} types[] = {
	{ "bytes", KLRU_TYPE_BYTES, NULL, NULL },
	{ "text", KLRU_TYPE_TEXT, is_text, "UTF-8" },
	{ "number", KLRU_TYPE_NUMBER, is_number, "a signed 64-bit number in plain decimal" },
	{ "json", TYPE_JSON, is_json, "one JSON value" },
};

static const char *type_name(uint32_t index)
{
	return index < ARRAY_SIZE(types) ? types[index].name : NULL;
}

uint32_t value_parse_type(const char *text)
{
	return types[cli_parse_word("type", text, type_name, 0)].type;
}

bool value_check(uint32_t type, const char *value, size_t len, const char *where)
{
	for (size_t i = 0; i < ARRAY_SIZE(types); i++) {
		if (types[i].type == type && types[i].holds && !types[i].holds(value, len)) {
			cli_warn("%sbad value %s: --type %s takes %s", where,
				 cli_quote_bytes(value, len).s, types[i].name, types[i].demand);
			return false;
		}
	}
	return true;
}

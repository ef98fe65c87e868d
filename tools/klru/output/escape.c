// SPDX-License-Identifier: GPL-2.0
/* Any bytes as one line of text that cannot drive a terminal. */
#include <unictype.h>
#include <unistr.h>

#include "cli.h"

#define QUOTE_MAX 80

/* The characters that have an escape of their own, and its letter. */
static const char specials[] = "\n\t\r\\";
static const char letters[] = "ntr\\";

static bool is_plain_ascii(unsigned char c)
{
	return c >= ' ' && c <= '~' && c != '\\';
}

/*
 * The length of the UTF-8 character at @p if it can stand for itself, or 0. Controls, line
 * separators, noncharacters and what is invisible or reorders text cannot.
 */
static size_t plain_len(const unsigned char *p, size_t left)
{
	const uint32_t unseen = UC_CATEGORY_MASK_Cc | UC_CATEGORY_MASK_Cf | UC_CATEGORY_MASK_Zl |
				UC_CATEGORY_MASK_Zp;
	ucs4_t code;
	int len;

	if (*p < 0x80)
		return is_plain_ascii(*p);
	len = u8_mbtoucr(&code, p, left);
	if (len < 0 || uc_is_general_category_withtable(code, unseen) ||
	    uc_is_property_default_ignorable_code_point(code) ||
	    uc_is_property_not_a_character(code))
		return 0;
	return len;
}

size_t cli_escape_next(const void *bytes, size_t len, char out[CLI_ESCAPE_SIZE])
{
	const unsigned char *p = bytes;
	size_t plain = plain_len(p, len);
	const char *special;

	if (plain) {
		memcpy(out, p, plain);
		out[plain] = '\0';
		return plain;
	}
	special = *p ? strchr(specials, *p) : NULL;
	if (special)
		snprintf(out, CLI_ESCAPE_SIZE, "\\%c", letters[special - specials]);
	else
		snprintf(out, CLI_ESCAPE_SIZE, "\\x%02x", *p);
	return 1;
}

void cli_put_escaped(FILE *out, const void *bytes, size_t len)
{
	const char *text = bytes;
	char piece[CLI_ESCAPE_SIZE];

	for (size_t done = 0; done < len;) {
		if (is_plain_ascii(text[done])) {
			putc_unlocked(text[done++], out);
			continue;
		}
		done += cli_escape_next(text + done, len - done, piece);
		fputs_unlocked(piece, out);
	}
}

void cli_put_quoted(const void *bytes, size_t len)
{
	char piece[CLI_ESCAPE_SIZE];

	putchar('"');
	for (size_t done = 0; done < len;) {
		done += cli_escape_next((const char *)bytes + done, len - done, piece);
		for (const char *p = piece; *p; p++) {
			if (*p == '"' || *p == '\\')
				putchar('\\');
			putchar(*p);
		}
	}
	putchar('"');
}

void cli_put_hex(const void *bytes, size_t len)
{
	static const char digits[] = "0123456789abcdef";

	for (const unsigned char *p = bytes; len; p++, len--) {
		putchar_unlocked(digits[*p >> 4]);
		putchar_unlocked(digits[*p & 0xf]);
	}
}

struct cli_text cli_quote_bytes(const void *bytes, size_t len)
{
	char escaped[QUOTE_MAX + CLI_ESCAPE_SIZE] = "";
	size_t done = 0;

	for (size_t used = 0; done < len && used < QUOTE_MAX; used += strlen(escaped + used))
		done += cli_escape_next((const char *)bytes + done, len - done, escaped + used);
	return cli_format("'%s%s'", escaped, done < len ? "..." : "");
}

struct cli_text cli_quote(const char *text)
{
	return cli_quote_bytes(text, strlen(text));
}

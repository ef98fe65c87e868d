/* SPDX-License-Identifier: GPL-2.0 */
/* A piece of a line, and what it holds: a name, a number, a time or an HTTP request. */
#ifndef KLRU_TRACE_FIELD_H
#define KLRU_TRACE_FIELD_H

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

/* Points into the text, less the blanks and the quotes around it. NULL if it is absent. */
struct field {
	const char *text;
	uint32_t len;
	bool quoted;		/* so each quote within is doubled */
};

/* The beginning of a field, for a message that has SHOWN in its format. */
#define SHOWN		"'%.*s%s'"
#define SHOW(field)	(field).len > 40 ? 40 : (int)(field).len, (field).text, \
			(field).len > 40 ? "..." : ""

static inline struct field span(const char *at, const char *end)
{
	return (struct field){ at, end - at, false };
}

static inline const char *field_end(struct field field)
{
	return field.text + field.len;
}

static inline bool field_is(struct field field, const char *text)
{
	return field.len == strlen(text) && !memcmp(field.text, text, field.len);
}

static inline bool field_equal(struct field a, struct field b)
{
	return a.len == b.len && !memcmp(a.text, b.text, a.len);
}

static inline bool is_blank(char c)
{
	return c == ' ' || c == '\t';
}

static inline bool is_digit(char c)
{
	return c >= '0' && c <= '9';
}

/* A field in lower case, less the marks between its words, as " opcount " for "Op Count". */
struct word {
	char s[32];
};

struct word field_word(struct field field);
/* @words are in that form, with a space before and after each. */
bool field_is_among(struct field field, const char *words);
/* Whatever the letter case, the blanks around it, and a '#' before it. */
bool field_has_name(struct field field, struct field name);
struct field field_take_word(struct field *rest);
/* The next quote that has no backslash before it, or NULL. */
const char *field_find_quote(const char *at, const char *end);

bool field_is_digits(struct field field);
/* A number, a date or a time, however it is written. */
bool field_looks_numeric(struct field field);
/* Takes a number from 0 up, with a decimal point or comma, and an exponent. */
bool field_to_real(struct field field, double *value);
/* These return NULL, or the rest of a sentence that says what is wrong with the field. */
const char *field_to_integer(struct field field, uint64_t *value);
const char *field_to_size(struct field field, uint64_t *value);

/* As "GET /a HTTP/1.1". The protocol is optional, and NULL if it is missing. */
struct request_line {
	struct field method, target, protocol;
};

/* The target is NULL if @field is no such line. */
struct request_line field_to_request(struct field field);

#endif /* KLRU_TRACE_FIELD_H */

// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <stdlib.h>
#include <unicase.h>

#include "field.h"

static struct field trimmed(struct field field)
{
	while (field.len && is_blank(field.text[field.len - 1]))
		field.len--;
	for (; field.len && is_blank(*field.text); field.len--)
		field.text++;
	return field;
}

struct word field_word(struct field field)
{
	struct word word = { " " };
	size_t len = 1;

	for (uint32_t i = 0; i < field.len && len < sizeof(word.s) - 2; i++) {
		char c = field.text[i] ?: '?';

		if (c != ' ' && c != '_' && c != '-' && c != '#' && c != '@')
			word.s[len++] = c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c;
	}
	word.s[len] = ' ';
	return word;
}

bool field_is_among(struct field field, const char *words)
{
	return strstr(words, field_word(field).s);
}

bool field_has_name(struct field field, struct field name)
{
	int order;

	field = trimmed(field);
	name = trimmed(name);
	if (field.len && name.len && *field.text == '#' && *name.text != '#')
		field = trimmed(span(field.text + 1, field_end(field)));
	/* No character has more than four times the bytes of its other case. */
	return field.len && field.len / 4 <= name.len &&
	       !u8_casecmp((const uint8_t *)field.text, field.len, (const uint8_t *)name.text,
			   name.len, NULL, NULL, &order) && !order;
}

struct field field_take_word(struct field *rest)
{
	const char *at = rest->text, *end = field_end(*rest), *stop;

	while (at < end && *at == ' ')
		at++;
	stop = memchr(at, ' ', end - at) ?: end;
	*rest = span(stop, end);
	return span(at, stop);
}

const char *field_find_quote(const char *at, const char *end)
{
	for (const char *quote; (quote = memchr(at, '"', end - at)); at = quote + 1) {
		const char *slashes = quote;

		while (slashes > at && slashes[-1] == '\\')
			slashes--;
		if (!((quote - slashes) % 2))
			return quote;
	}
	return NULL;
}

bool field_is_digits(struct field field)
{
	for (uint32_t i = 0; i < field.len; i++)
		if (!is_digit(field.text[i]))
			return false;
	return field.len;
}

bool field_looks_numeric(struct field field)
{
	field = trimmed(field);
	if (!field.len || !is_digit(field.text[field.len > 1 && *field.text == '-']))
		return false;
	while (field.len && strchr("0123456789 .,:/+-eETZ", field.text[field.len - 1]))
		field.len--;
	return !field.len;
}

bool field_to_real(struct field field, double *value)
{
	char text[48] = "", *end;
	uint64_t whole;

	/* strtod() is slow, and most numbers are whole. */
	if (!field_to_integer(field, &whole)) {
		*value = (double)whole;
		return true;
	}
	field = trimmed(field);
	if (!field.len || field.len >= sizeof(text) || !is_digit(*field.text))
		return false;
	for (uint32_t i = 0; i < field.len; i++)
		text[i] = field.text[i] == ',' ? '.' : field.text[i];
	*value = strtod(text, &end);
	return end == text + field.len;
}

const char *field_to_integer(struct field field, uint64_t *value)
{
	uint64_t sum = 0;
	uint32_t i;

	*value = 0;
	for (i = 0; i < field.len && is_digit(field.text[i]); i++)
		if (__builtin_mul_overflow(sum, 10, &sum) ||
		    __builtin_add_overflow(sum, (uint64_t)field.text[i] - '0', &sum))
			return "is over the limit of 2^64 - 1";
	if (!i || i < field.len)
		return "is not a whole number";
	*value = sum;
	return NULL;
}

/* Programs that hold sizes as floating point write 512 as 512.0 or 5.12e2. */
const char *field_to_size(struct field field, uint64_t *value)
{
	double real;

	if (field_is_digits(field))
		return field_to_integer(field, value);
	*value = 0;
	if (field.len > 4 && field.len < 8 && strchr(".,", field_end(field)[-4]) &&
	    field_is_digits(span(field_end(field) - 3, field_end(field))))
		return "may have a fraction or a thousands separator; write plain digits";
	if (!field_to_real(field, &real) || real >= 0x1p64 || real != (double)(uint64_t)real)
		return "is not a whole number in digits, without a sign, a unit or separators";
	*value = real;
	return NULL;
}

struct request_line field_to_request(struct field field)
{
	struct request_line line = {};
	const char *end, *last;

	if (!field.len)
		return line;
	line.method = field_take_word(&field);
	for (uint32_t i = 0; i < line.method.len; i++)
		if (!isalpha((unsigned char)line.method.text[i]))
			return line;
	end = field_end(field);
	last = memrchr(field.text, ' ', field.len);
	if (last && last > field.text && (end - last == 7 || end - last == 9) &&
	    !memcmp(last, " HTTP/", 6) && is_digit(end[-1]) && strchr("/.", end[-2])) {
		line.protocol = span(last + 1, end);
		field = span(field.text, last);
	}
	if (trimmed(field).len)
		line.target = trimmed(field);
	return line;
}

/* SPDX-License-Identifier: MIT */
/* The settings of <linux/klru_fields.h>, as an array. The shared library hides it. */
#ifndef LIBKLRU_FIELDS_H
#define LIBKLRU_FIELDS_H

#include "libklru.h"

enum klru_kind {
	KLRU_COUNT,
	KLRU_BYTES,
	KLRU_TIME,
	KLRU_SWITCH,
	KLRU_POLICY,
	KLRU_SHARDS,
	KLRU_CURVE,
	KLRU_USER,
	KLRU_GROUP,
	KLRU_MODE,
};

/* A field of struct klru_config, or one of its flags, which is a fixed switch. */
struct klru_setting {
	size_t offset;
	size_t size;
	const char *name;
	const char *option;
	const char *help;
	uint64_t bit;	/* its KLRU_SET_* bit, or 0 if it is fixed */
	uint64_t max;
	uint64_t usual;
	enum klru_kind kind;
	uint32_t flag;	/* its KLRU_F_* bit, or 0 if it is a field */
};

/* Ends with an empty row. */
extern const struct klru_setting klru_settings[];

#define klru_for_each_setting(s) \
	for (const struct klru_setting *(s) = klru_settings; (s)->name; (s)++)

uint64_t klru_setting_get(const struct klru_setting *s, const struct klru_config *config);
/* A value that is too large for its field stays too large, and does not wrap. */
void klru_setting_set(const struct klru_setting *s, struct klru_config *config, uint64_t value);
/* The field that one KLRU_SET_* bit stands for. */
const char *klru_setting_name(uint64_t bit);

#endif /* LIBKLRU_FIELDS_H */

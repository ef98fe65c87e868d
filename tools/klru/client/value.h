/* SPDX-License-Identifier: GPL-2.0 */
/* The types that a put can give its value, and what each demands of the bytes. */
#ifndef KLRU_VALUE_H
#define KLRU_VALUE_H

#include "cli.h"

/* The type that the option --type names. */
uint32_t value_parse_type(const char *text);
/* Whether the bytes are of this type. If not, it warns, after @where. */
bool value_check(uint32_t type, const char *value, size_t len, const char *where);

#endif /* KLRU_VALUE_H */

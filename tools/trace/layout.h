/* SPDX-License-Identifier: GPL-2.0 */
/* Which columns hold the key, the size, the operation and the rest. */
#ifndef KLRU_TRACE_LAYOUT_H
#define KLRU_TRACE_LAYOUT_H

#include "columns.h"

/* Whether a column of this name may be chosen for @role without an option. */
bool column_may_be(const struct trace *trace, struct field name, enum trace_role role);
/* Whether @row has one of the names by which a header is known. */
bool columns_usual(const struct row *row);
/* Sets trace.layout. */
void layout_choose(struct trace *trace, const struct heading *heading);

/* record.c: makes a request of trace.row by trace.layout; returns as trace.read does */
bool record_read(struct trace *trace, struct trace_request *request);

#endif /* KLRU_TRACE_LAYOUT_H */

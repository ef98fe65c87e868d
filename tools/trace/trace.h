/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Reading access traces, as a stream, in the memory that the longest line needs.
 *
 * A key is a byte string. Formats that store numbers give them in decimal, so
 * that the same requests have the same keys in every format. Nothing here
 * prints or exits. Messages quote the file as it is: escape them for display.
 */
#ifndef KLRU_TRACE_H
#define KLRU_TRACE_H

#include "request.h"

/* Reads nothing yet, and never closes @fd. Returns NULL if there is no memory. */
struct trace *trace_open(int fd, const struct trace_options *options);
void trace_close(struct trace *trace);

/* Returns 1 with a request, 0 at the end, or -1 from an error on. No reads is an error. */
int trace_read(struct trace *trace, struct trace_request *request);

/* The cause of the error, beginning "line N: " or "record N: " if it has a place. */
const char *trace_error(const struct trace *trace);

/* How many bytes of the file itself have been used. */
uint64_t trace_position(const struct trace *trace);

const struct trace_summary *trace_summary(const struct trace *trace);

#endif /* KLRU_TRACE_H */

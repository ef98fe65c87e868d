/* SPDX-License-Identifier: GPL-2.0 */
/* The words with which logs name their operations. */
#ifndef KLRU_TRACE_OPERATION_H
#define KLRU_TRACE_OPERATION_H

#include "field.h"
#include "request.h"

struct operation {
	const char *words;
	enum trace_op op;
	enum trace_op then;	/* what follows for the same key, or TRACE_OTHER */
	unsigned int stride;	/* from one key to the next among Redis's arguments; 0 if one key */
	bool keep_ttl;		/* it changes an entry, and does not replace it */
	bool no_body;		/* in HTTP, the size of the response is not the object's */
	bool vague;		/* the word may well mean something else */
	bool changes;		/* as a write does, though no cache is told */
};

/* In any letter case. Returns NULL for a word that is not known. */
const struct operation *operation_find(struct field word);

#endif /* KLRU_TRACE_OPERATION_H */

// SPDX-License-Identifier: GPL-2.0
#include <sys/param.h>

#include "session.h"

/* Beyond this, a batch fetches no more of the values that were too long for it. */
#define LONG_VALUES_ENOUGH	(1 << 20)

struct buffer replies;

bool batch_goes_on(size_t index)
{
	return replies.len < LONG_VALUES_ENOUGH || !index || batch_has(index);
}

size_t session_run(struct session *s, struct span in)
{
	struct span rest = in;

	if (!s->step && in.len)
		s->step = (uint8_t)in.bytes[0] == BINARY_MAGIC ? binary_step : text_step;
	while (rest.len && !s->closing && replies.len < REPLIES_ENOUGH) {
		size_t used = MIN(s->skip, rest.len);

		s->skip -= used;
		used = used ?: s->step(s, rest);
		if (!used)
			break;
		rest = span_after(rest, used);
	}
	return in.len - rest.len;
}

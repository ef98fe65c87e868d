// SPDX-License-Identifier: GPL-2.0
/* The conversions of escaped text that can fail. escape.c serves the messages, so it cannot. */
#include <ctype.h>
#include <stdlib.h>

#include "cli.h"

char *cli_escape(const char *text)
{
	size_t len = strlen(text);
	char *escaped = cli_realloc(NULL, len + 1, CLI_ESCAPE_SIZE);

	*escaped = '\0';
	for (size_t done = 0, used = 0; done < len; used += strlen(escaped + used))
		done += cli_escape_next(text + done, len - done, escaped + used);
	return escaped;
}

bool cli_unescape(char *text, uint32_t *len, const char *where)
{
	static const char specials[] = "\n\t\r\\", letters[] = "ntr\\";
	char *out = text;

	for (const char *in = text; *in; in++) {
		const char *letter = in[1] ? strchr(letters, in[1]) : NULL;

		if (*in != '\\') {
			*out++ = *in;
		} else if (letter) {
			*out++ = specials[letter - letters];
			in++;
		} else if (in[1] == 'x' && isxdigit((unsigned char)in[2]) &&
			   isxdigit((unsigned char)in[3])) {
			const char digits[] = { in[2], in[3], '\0' };

			*out++ = (char)strtoul(digits, NULL, 16);
			in += 3;
		} else {
			cli_warn("%sbad escape '\\%s: expected \\n, \\t, \\r, \\\\ or \\xHH",
				 where, cli_quote_bytes(in + 1, strnlen(in + 1, 3)).s + 1);
			return false;
		}
	}
	*len = klru_len32(out - text);
	return true;
}

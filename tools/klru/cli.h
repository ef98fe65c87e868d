/* SPDX-License-Identifier: GPL-2.0 */
/* What the subcommands of klru share. Helpers that meet an error report it and exit. */
#ifndef KLRU_CLI_H
#define KLRU_CLI_H

#include <getopt.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

#include "libklru.h"
#include "macros.h"

enum {
	STATUS_DONE = 0,
	STATUS_UNMET = 1,	/* a miss, or a condition that does not hold */
	STATUS_ERROR = 2,
};

/* output/error.c: messages go to stderr as "klru: MESSAGE\n" */
__printf(1, 2) void cli_warn(const char *format, ...);
__printf(1, 2) __noreturn void cli_die(const char *format, ...);
/* While this has a file, each message begins with "FILE:LINE: ". */
struct cli_place {
	const char *file;
	unsigned int line;
};

extern struct cli_place cli_place;
/* Also points to the subcommand's --help. */
__printf(1, 2) __noreturn void cli_die_usage(const char *format, ...);
/* If @err comes from the device of the cache @name, which may be NULL, says why. Or NULL. */
const char *cli_device_fault(int err, const char *name);
/* What the negative errno of a libklru call means, and what to do about it. */
const char *cli_explain(int err, const char *name);
/* Explains the negative errno of a libklru call: "cannot ACTION 'NAME': ...". NAME may be NULL. */
__noreturn void cli_die_errno(int err, const char *action, const char *name);
/* The same, if @result is negative. */
void cli_check(int result, const char *action, const char *name);
/* Flushes stdout, and exits if any write to it has failed. main() ends with this. */
void cli_flush(void);
/* realloc() of an array, which does not return NULL. */
void *cli_realloc(void *old, size_t count, size_t size);

/* input/name.c: a cache goes by NAME, or on the host by INSTANCE/NAME */
#define CLI_NAME_SIZE (2 * (KLRU_NAME_MAX + 1))
const char *cli_bare_name(const char *name);
/* Empty if the name has none. */
struct klru_name cli_instance_of(const char *name);
/* Valid until the next call. @name may be NULL. */
const char *cli_device_of(const char *name);

/* client/open.c: each int is a descriptor, and each @name replaces that in @config */
/* Only a warning: its caches must still be dumped before it can be reloaded. */
void cli_warn_of_older_module(void);
void cli_check_instance_name(const char *name);
void cli_check_name(const char *name);
/* Also that its instance, if it names one, can be reached. */
void cli_check_place(const char *name);
int cli_create(const char *name, struct klru_config *config);
/* Nobody else can open this cache, and it ends with its descriptor, until it is published. */
int cli_draft(const char *name, struct klru_config *config);
void cli_publish(int draft, const char *name);
int cli_ensure(const char *name, struct klru_config *config, const struct klru_config *given);
/* A cache that is anonymous, or private to a module, is opened for its views alone. */
int cli_attach(const char *name);
/* As klru_attach(): it returns its errors. */
int cli_try_attach(const char *name);

/*
 * options.c
 *
 * cli_option() is getopt_long() with long options only. It handles --help and
 * bad options itself, and returns -1 at the end. Number the options from
 * CLI_OPTION_FIRST. cli_operands() then checks how many operands there are and
 * returns them, ended by NULL; @names is for the message, as in "NAME KEY".
 */
#define CLI_OPTION_FIRST 256
int cli_option(int argc, char **argv, const struct option *options);
char **cli_operands(int argc, char **argv, int min, int max, const char *names);
/* Both, for a subcommand that takes a NAME and no option. */
const char *cli_only_name(int argc, char **argv);

/* input/parse.c: @option is the name without its dashes. Numbers and sizes take K, M, G and T. */
uint64_t cli_parse_number(const char *option, const char *text, uint64_t min, uint64_t max);
uint64_t cli_parse_size(const char *option, const char *text, uint64_t min, uint64_t max);
uint64_t cli_parse_time(const char *option, const char *text, uint64_t min_ms, uint64_t max_ms);
uint32_t cli_parse_policy(const char *text);
uint32_t cli_parse_shards(const char *text);
uint32_t cli_parse_user(const char *text);
uint32_t cli_parse_group(const char *text);
uint32_t cli_parse_mode(const char *text);
/* Where @text begins, after any byte-order mark. */
char *cli_skip_bom(char *text);
/* The number for which @word() gives @text. It has words from @first until it gives NULL. */
uint32_t cli_parse_word(const char *option, const char *text, const char *(*word)(uint32_t),
			uint32_t first);

/*
 * format.c
 *
 * A function that returns a struct cli_text is used within one expression, as
 * in printf("%s", cli_size(bytes).s).
 */
struct cli_text {
	char s[272];
};

struct cli_text cli_count(uint64_t count);			/* 1,234,567 */
struct cli_text cli_size(uint64_t bytes);			/* 1.5 MiB */
struct cli_text cli_time(uint64_t ms);				/* 90s */
struct cli_text cli_percent(uint64_t part, uint64_t whole);	/* 12.3%, or - */
__printf(1, 2) struct cli_text cli_format(const char *format, ...);
/* The width of the terminal on stdout, or @otherwise. */
int cli_columns(int otherwise);

/* output/escape.c and escaped.c: all but printable UTF-8 becomes \n, \t, \r, \\ or \xHH */
void cli_put_escaped(FILE *out, const void *bytes, size_t len);
void cli_put_hex(const void *bytes, size_t len);
/* Escapes the first character into a string. Returns how many bytes it had. */
#define CLI_ESCAPE_SIZE 5
size_t cli_escape_next(const void *bytes, size_t len, char out[CLI_ESCAPE_SIZE]);
/* Escapes a string into a new one, which the caller frees. */
char *cli_escape(const char *text);
/* Undoes escapes, in place. At a bad one it warns, after @where, and returns false. */
bool cli_unescape(char *text, uint32_t *len, const char *where);
/* Escaped, in double quotes, and escaped again as JSON and Prometheus want it. */
void cli_put_quoted(const void *bytes, size_t len);
/* Escaped, in single quotes, and cut short if long: for messages. */
struct cli_text cli_quote(const char *text);
struct cli_text cli_quote_bytes(const void *bytes, size_t len);

/* output/data.c: keys and values as text, which is escaped or, after --hex, hexadecimal */
extern bool cli_hex;
void cli_put_data(const void *bytes, size_t len);
void json_data(const char *name, const void *bytes, size_t len);
/* Undoes either, as cli_unescape() does. */
bool cli_decode(char *text, uint32_t *len, const char *where);
/* Decodes an operand in place if it is @escaped or in hex, and returns its length. */
uint32_t cli_decode_operand(char *text, bool escaped);
/* Likewise for the value of --prefix. */
uint32_t cli_decode_prefix(char *text, bool escaped);

/*
 * json.c: writes to stdout, and ends the line when the outermost value closes.
 * @name is NULL for that value and in an array. @bracket is one of {}[].
 */
void json_open(const char *name, char bracket);
void json_close(char bracket);
void json_number(const char *name, uint64_t value);
void json_ratio(const char *name, uint64_t part, uint64_t whole);	/* null if @whole is 0 */
void json_bool(const char *name, bool value);
void json_string(const char *name, const char *text);
void json_bytes(const char *name, const void *bytes, size_t len);	/* as escaped above */
void json_hex(const char *name, const void *bytes, size_t len);

/* output/progress.c: on stderr, if that is a terminal. With a @length of 0 it shows no bar. */
#define PROGRESS_EVERY 256	/* cheap steps between two calls */
void progress_start(void);
void progress_show(uint64_t position, uint64_t length, uint64_t count, const char *what);
void progress_erase(void);

/* output/curve.c: the hit-ratio curve as a drawing, and as the JSON member "mrc" */
#define CLI_MRC_DOUBLING 4	/* points from a size to twice that size */
void cli_draw_mrc(const struct klru_mrc *mrc);
void json_mrc(const struct klru_mrc *mrc);

#endif /* KLRU_CLI_H */

/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The subcommands that main.c dispatches to. Each gets its own name as argv[0] and returns a
 * STATUS_*. Its help text begins "usage: klru NAME" and ends with an "Example:" section.
 */
#ifndef KLRU_COMMANDS_H
#define KLRU_COMMANDS_H

#include "cli.h"

/* cmd/admin.c */
int cmd_create(int argc, char **argv);
int cmd_tune(int argc, char **argv);
int cmd_purge(int argc, char **argv);
int cmd_clear(int argc, char **argv);
int cmd_destroy(int argc, char **argv);
void cmd_create_help(void);
void cmd_tune_help(void);
extern const char cmd_purge_help[], cmd_clear_help[], cmd_destroy_help[];

/* cmd/entry.c */
int cmd_put(int argc, char **argv);
int cmd_get(int argc, char **argv);
int cmd_del(int argc, char **argv);
extern const char cmd_put_help[], cmd_get_help[], cmd_del_help[];

/* cmd/incr.c and cmd/memo.c */
int cmd_incr(int argc, char **argv);
int cmd_touch(int argc, char **argv);
int cmd_memo(int argc, char **argv);
extern const char cmd_incr_help[], cmd_touch_help[], cmd_memo_help[];

/* cmd/dump.c */
int cmd_dump(int argc, char **argv);
int cmd_restore(int argc, char **argv);
extern const char cmd_dump_help[], cmd_restore_help[];

/* cmd/views.c */
int cmd_list(int argc, char **argv);
int cmd_info(int argc, char **argv);
int cmd_shards(int argc, char **argv);
int cmd_tuner(int argc, char **argv);
extern const char cmd_list_help[], cmd_info_help[], cmd_shards_help[], cmd_tuner_help[];

/* Each of these is in cmd/NAME.c. */
int cmd_apply(int argc, char **argv);
int cmd_instance(int argc, char **argv);
int cmd_keys(int argc, char **argv);
int cmd_watch(int argc, char **argv);
int cmd_stats(int argc, char **argv);
int cmd_mrc(int argc, char **argv);
int cmd_top(int argc, char **argv);
extern const char cmd_keys_help[], cmd_watch_help[], cmd_stats_help[];
extern const char cmd_mrc_help[], cmd_top_help[], cmd_apply_help[], cmd_instance_help[];

/* replay/run.c */
int cmd_replay(int argc, char **argv);
extern const char cmd_replay_help[];

/* The subcommand that is running, which main() sets for --help and for messages. */
extern const char *cli_command_name;
extern void (*cli_command_help)(void);

#endif /* KLRU_COMMANDS_H */

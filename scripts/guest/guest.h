/* SPDX-License-Identifier: GPL-2.0 */
/* The guest's init: the job that the host hands it, and its parts. */
#ifndef KLRU_GUEST_H
#define KLRU_GUEST_H

#include <stdbool.h>
#include <stddef.h>
#include <sys/types.h>

/* The messages on the virtio port; scripts/harness/session.py is the peer. */
enum frame_type {
	FRAME_READY	= 'r',
	FRAME_JOB	= 'j',	/* an empty one ends the job */
	FRAME_STDIN	= 'i',	/* an empty one ends the input */
	FRAME_WINDOW	= 'w',	/* a struct winsize */
	FRAME_STARTED	= 's',
	FRAME_STDOUT	= 'o',
	FRAME_STDERR	= 'e',
	FRAME_TERMINAL	= 't',
	FRAME_PROBLEM	= 'p',	/* text; the run has failed */
	FRAME_VERDICT	= 'v',	/* the command's status in one byte; sent last */
};

#define FRAME_MAX	32000

/* job.c: the job is a set of named, NULL-terminated lists of strings. */
void job_receive(void);
char **job_list(const char *name);
const char *job_value(const char *name);

/* channel.c */
void channel_open(void);
void channel_send(enum frame_type type, const void *data, size_t size);
size_t channel_receive(enum frame_type *type, void *data);
void report_problem(const char *format, ...) __attribute__((format(printf, 1, 2)));
_Noreturn void die(const char *what);

/* mounts.c */
void mount_devices(void);
void mount_host(void);

/* command.c */
int command_run(void);

/* audit.c */
void audit_kernel(void);

/* util.c: these return 0, or -1 with errno set. */
int write_all(int fd, const void *data, size_t size);
int write_file(const char *path, const char *text);
int module_load(const char *path);
int exit_status(int wait_status);

#endif

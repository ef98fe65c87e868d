/* SPDX-License-Identifier: GPL-2.0 */
/* Threads and processes that a case starts. Any that it leaves are ended for it. */
#ifndef TESTS_TASK_H
#define TESTS_TASK_H

#include <sys/types.h>

#include "check.h"

/**
 * struct worker - a thread
 * @fd: the descriptor that it was given
 * @index: its place among those started with it
 * @random: its state for next_random()
 */
struct worker {
	int fd;
	int index;
	uint64_t random;
};

/* Workers are pinned to the online CPUs in turn. */
void start_workers(int count, void (*run)(struct worker *w), int fd);
/* True until stop_workers(), or until a check fails in any worker. */
bool working(void);
void join_workers(void);
void stop_workers(void);

pid_t start_child(void (*run)(int arg), int arg);
/* The child must end with all its checks passed. */
void join_child(pid_t pid);
void run_child(void (*run)(int arg), int arg);
/* Returns whether the signal ended the child, and not the child itself. */
bool kill_child(pid_t pid);
bool is_asleep(pid_t pid);

int nr_cpus(void);
void pin(int cpu);
void unpin(void);
/* Lets this thread keep kernel workers off its CPU. */
void run_first(void);
/* For good, so only in a child. */
void become(uid_t uid, gid_t gid);

/* Ends the caller, unless that is the thread that runs the cases. */
void fail_task(void);
void end_tasks(void);

#endif /* TESTS_TASK_H */

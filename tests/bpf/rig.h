/* SPDX-License-Identifier: GPL-2.0 */
/* Loading the tests' BPF programs, and sending them packets. */
#ifndef TESTS_BPF_RIG_H
#define TESTS_BPF_RIG_H

#include <bpf/libbpf.h>

#include "call.h"
#include "lib/test.h"

/* The two ends of the veth pair. */
#define OUTSIDE		"outside"
#define INSIDE		"inside"

/**
 * struct program - the one that was loaded last; the end of a case unloads it
 * @object: its file
 * @handle: the program
 * @call: its global variable, if it has that
 * @log: what the verifier said
 */
struct program {
	struct bpf_object *object;
	struct bpf_program *handle;
	struct call *call;
	char log[64 * KIB];
};

extern struct program program;

/* Skips the case if the kernel cannot have a module's kfuncs. */
void need_kfuncs(void);
bool kernel_is_at_least(int major, int minor);
/* Returns 0 or a negative errno. */
int load_program(const char *file, const char *name, enum bpf_prog_type type);
void unload_program(void);
void run_program(void);
/* Has the program make one call; see &struct call. */
int64_t ask(enum call_op op, const void *entry, size_t key_len, size_t size);

/* What a shell command prints. It must succeed. */
const char *output_of(const char *command);
/* Starts one, and returns once its output in @path has @words. */
pid_t start_writer(const char *command, const char *path, const char *words);
void end_writer(pid_t pid);

/* Makes the veth pair if need be. Returns a packet socket on one end. */
int open_end(const char *name);
/* An IPv4 packet from 10.0.0.@source. Returns false if the queue was full. */
bool send_packet(int end, uint8_t source);
/* The source of the next packet that arrives. */
uint8_t receive_packet(int end);

#endif /* TESTS_BPF_RIG_H */

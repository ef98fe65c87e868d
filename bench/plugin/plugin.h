/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the plugins share, and the part of QEMU's interface that they use, as
 * Debian ships no header for it. Each takes one argument, out=FILE, and writes
 * there one line of JSON for each measurement.
 */
#ifndef BENCH_PLUGIN_H
#define BENCH_PLUGIN_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#include "../kmod/marks.h"

#define QEMU_PLUGIN_VERSION	1
#define QEMU_PLUGIN_CB_NO_REGS	0
#define QEMU_PLUGIN_MEM_RW	3
#define QEMU_PLUGIN_INLINE_ADD	0

struct qemu_plugin_tb;
struct qemu_plugin_insn;

typedef void qemu_translate_fn(uint64_t id, struct qemu_plugin_tb *block);
typedef void qemu_execute_fn(unsigned int cpu, void *data);
typedef void qemu_access_fn(unsigned int cpu, uint32_t info, uint64_t address, void *data);

int qemu_plugin_install(uint64_t id, const void *info, int argc, char **argv);

void qemu_plugin_register_vcpu_tb_trans_cb(uint64_t id, qemu_translate_fn *callback);
void qemu_plugin_register_vcpu_tb_exec_inline(struct qemu_plugin_tb *block, int operation,
					      void *counter, uint64_t amount);
void qemu_plugin_register_vcpu_insn_exec_cb(struct qemu_plugin_insn *insn,
					    qemu_execute_fn *callback, int flags, void *data);
void qemu_plugin_register_vcpu_mem_cb(struct qemu_plugin_insn *insn, qemu_access_fn *callback,
				      int flags, int directions, void *data);
int qemu_plugin_n_max_vcpus(void);
size_t qemu_plugin_tb_n_insns(const struct qemu_plugin_tb *block);
struct qemu_plugin_insn *qemu_plugin_tb_get_insn(const struct qemu_plugin_tb *block, size_t index);
const void *qemu_plugin_insn_data(const struct qemu_plugin_insn *insn);
size_t qemu_plugin_insn_size(const struct qemu_plugin_insn *insn);
uint64_t qemu_plugin_insn_vaddr(const struct qemu_plugin_insn *insn);
bool qemu_plugin_mem_is_store(uint32_t info);

static inline bool is_mark(const struct qemu_plugin_insn *insn, uint32_t mark)
{
	size_t len = qemu_plugin_insn_size(insn);
	const char *end = (const char *)qemu_plugin_insn_data(insn) + len;

	return len > sizeof(mark) && !memcmp(end - sizeof(mark), &mark, sizeof(mark));
}

static inline void call_before(struct qemu_plugin_insn *insn, qemu_execute_fn *callback)
{
	qemu_plugin_register_vcpu_insn_exec_cb(insn, callback, QEMU_PLUGIN_CB_NO_REGS, NULL);
}

static inline FILE *open_output(int argc, char **argv)
{
	FILE *file;

	if (argc != 1 || strncmp(argv[0], "out=", 4)) {
		fputs("the plugin's one argument is out=FILE\n", stderr);
		return NULL;
	}
	file = fopen(argv[0] + 4, "we");
	if (!file)
		perror(argv[0] + 4);
	return file;
}

#endif /* BENCH_PLUGIN_H */

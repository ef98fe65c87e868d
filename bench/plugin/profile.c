// SPDX-License-Identifier: GPL-2.0
/* A QEMU plugin that counts how often each instruction runs, in a guest with one CPU. */
#include <inttypes.h>
#include <stdlib.h>

#include "plugin.h"

struct block {
	struct block *next;
	uint64_t runs;
	size_t count;
	uint64_t addresses[];
};

static struct block *blocks;
static FILE *out;

int qemu_plugin_version = QEMU_PLUGIN_VERSION;

static void on_start(unsigned int cpu, void *unused)
{
	for (struct block *block = blocks; block; block = block->next)
		block->runs = 0;
}

static void on_report(unsigned int cpu, void *unused)
{
	const char *separator = "";

	fputs("{\"executed\": [", out);
	for (struct block *block = blocks; block; block = block->next) {
		for (size_t i = 0; block->runs && i < block->count; i++) {
			fprintf(out, "%s[%" PRIu64 ", %" PRIu64 "]", separator,
				block->addresses[i], block->runs);
			separator = ", ";
		}
	}
	fputs("]}\n", out);
	fflush(out);
}

static void on_translation(uint64_t id, struct qemu_plugin_tb *translated)
{
	size_t count = qemu_plugin_tb_n_insns(translated);
	struct block *block = malloc(sizeof(*block) + count * sizeof(block->addresses[0]));

	if (!block)
		abort();
	*block = (struct block) { .next = blocks, .count = count };
	blocks = block;
	qemu_plugin_register_vcpu_tb_exec_inline(translated, QEMU_PLUGIN_INLINE_ADD,
						 &block->runs, 1);
	for (size_t i = 0; i < count; i++) {
		struct qemu_plugin_insn *insn = qemu_plugin_tb_get_insn(translated, i);

		block->addresses[i] = qemu_plugin_insn_vaddr(insn);
		if (is_mark(insn, BENCH_MARK_START))
			call_before(insn, on_start);
		else if (is_mark(insn, BENCH_MARK_REPORT))
			call_before(insn, on_report);
	}
}

int qemu_plugin_install(uint64_t id, const void *info, int argc, char **argv)
{
	out = open_output(argc, argv);
	qemu_plugin_register_vcpu_tb_trans_cb(id, on_translation);
	return out ? 0 : -1;
}

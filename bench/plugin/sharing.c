// SPDX-License-Identifier: GPL-2.0
/*
 * A QEMU plugin that counts the kernel's writes to shared cache lines.
 *
 * A line is shared if two CPUs touch it during one measurement, and an operation
 * counts once for each line that it writes. Neither depends on how the host
 * interleaves the CPUs. Interrupts are left out, since a slow guest takes far too
 * many ticks for each operation.
 */
#include <inttypes.h>
#include <stdatomic.h>
#include <stdlib.h>

#include "plugin.h"

#define CPUS_MAX	8
#define LINE_SHIFT	6
#define TABLE_BITS	20
#define TABLE_SIZE	(1U << TABLE_BITS)
#define PROBES_MAX	1024
#define CLD		"\xfc"		/* every interrupt handler begins with it */
#define IRETQ		"\x48\xcf"

/* Each element of the arrays belongs to one CPU. */
struct line {
	_Atomic uint64_t number;
	uint32_t writes[CPUS_MAX];
	uint32_t last_writing_op[CPUS_MAX];
	bool touched[CPUS_MAX];
};

/* Only its own CPU uses this, until all have stopped. */
static struct cpu {
	bool counting;
	unsigned int interrupts;	/* how deeply they are nested */
	uint32_t ops;
} __attribute__((aligned(64))) cpus[CPUS_MAX];

static struct line lines[TABLE_SIZE];
static FILE *out;

int qemu_plugin_version = QEMU_PLUGIN_VERSION;

static bool in_kernel(uint64_t address)
{
	return address >> 63;
}

static struct line *find_line(uint64_t number)
{
	uint64_t home = number * 0x9e3779b97f4a7c15 >> (64 - TABLE_BITS);

	for (unsigned int i = 0; i < PROBES_MAX; i++) {
		struct line *line = &lines[(home + i) % TABLE_SIZE];
		uint64_t found = line->number;

		if (!found && atomic_compare_exchange_strong(&line->number, &found, number))
			return line;
		if (found == number)
			return line;
	}
	fprintf(stderr, "sharing: a measurement may touch at most %u cache lines\n", TABLE_SIZE);
	abort();
}

static void on_access(unsigned int index, uint32_t info, uint64_t address, void *unused)
{
	const struct cpu *cpu = &cpus[index];
	struct line *line;

	if (!cpu->counting || cpu->interrupts || !in_kernel(address))
		return;
	line = find_line(address >> LINE_SHIFT);
	if (!line->touched[index])
		line->touched[index] = true;
	if (qemu_plugin_mem_is_store(info) && line->last_writing_op[index] != cpu->ops) {
		line->last_writing_op[index] = cpu->ops;
		line->writes[index]++;
	}
}

static void on_report(unsigned int index, void *unused)
{
	uint64_t ops = 0, shared = 0, hottest = 0;

	for (struct line *line = lines; line < lines + TABLE_SIZE; line++) {
		uint64_t users = 0, writes = 0;

		for (int i = 0; line->number && i < CPUS_MAX; i++) {
			users += line->touched[i];
			writes += line->writes[i];
		}
		if (users < 2)
			continue;
		shared += writes;
		if (writes > hottest)
			hottest = writes;
	}
	for (int i = 0; i < CPUS_MAX; i++) {
		ops += cpus[i].ops;
		cpus[i].ops = 0;
	}
	fprintf(out, "{\"marked_ops\": %" PRIu64 ", \"shared_writes\": %" PRIu64, ops, shared);
	fprintf(out, ", \"hottest_line_writes\": %" PRIu64 "}\n", hottest);
	fflush(out);
	memset(lines, 0, sizeof(lines));
}

static void on_start(unsigned int index, void *unused)
{
	cpus[index] = (struct cpu) { .counting = true };
}

static void on_op(unsigned int index, void *unused)
{
	cpus[index].ops += cpus[index].counting;
	/* Whatever interrupt came before, and whichever task it switched to, it is over. */
	cpus[index].interrupts = 0;
}

static void on_stop(unsigned int index, void *unused)
{
	cpus[index].counting = false;
}

static void on_interrupt(unsigned int index, void *unused)
{
	cpus[index].interrupts++;
}

static void on_return(unsigned int index, void *unused)
{
	cpus[index].interrupts -= cpus[index].interrupts > 0;
}

static bool is(const struct qemu_plugin_insn *insn, const char *code)
{
	return qemu_plugin_insn_size(insn) == strlen(code) &&
	       !memcmp(qemu_plugin_insn_data(insn), code, strlen(code));
}

static void instrument(struct qemu_plugin_insn *insn)
{
	if (is_mark(insn, BENCH_MARK_START))
		call_before(insn, on_start);
	else if (is_mark(insn, BENCH_MARK_OP))
		call_before(insn, on_op);
	else if (is_mark(insn, BENCH_MARK_STOP))
		call_before(insn, on_stop);
	else if (is_mark(insn, BENCH_MARK_REPORT))
		call_before(insn, on_report);
	else if (is(insn, CLD))
		call_before(insn, on_interrupt);
	else if (is(insn, IRETQ))
		call_before(insn, on_return);
	else if (in_kernel(qemu_plugin_insn_vaddr(insn)))
		qemu_plugin_register_vcpu_mem_cb(insn, on_access, QEMU_PLUGIN_CB_NO_REGS,
						 QEMU_PLUGIN_MEM_RW, NULL);
}

static void on_translation(uint64_t id, struct qemu_plugin_tb *block)
{
	for (size_t i = 0; i < qemu_plugin_tb_n_insns(block); i++)
		instrument(qemu_plugin_tb_get_insn(block, i));
}

int qemu_plugin_install(uint64_t id, const void *info, int argc, char **argv)
{
	if (qemu_plugin_n_max_vcpus() > CPUS_MAX) {
		fprintf(stderr, "sharing: the guest may have at most %d CPUs\n", CPUS_MAX);
		return -1;
	}
	out = open_output(argc, argv);
	qemu_plugin_register_vcpu_tb_trans_cb(id, on_translation);
	return out ? 0 : -1;
}

// SPDX-License-Identifier: GPL-2.0
/*
 * A QEMU plugin that counts the kernel's writes to shared cache lines.
 *
 * A line is shared if two CPUs touch it during one measurement, and an operation
 * counts once for each line that it writes. Neither depends on how the host
 * interleaves the CPUs. Interrupts are left out, since a slow guest takes far too
 * many ticks for each operation.
 *
 * It appends one line of JSON for each measurement to the file given as out=FILE.
 */
#include <inttypes.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "../kmod/marks.h"
#include "qemu.h"

#define CPUS_MAX	8
#define LINE_SHIFT	6
#define TABLE_BITS	20
#define TABLE_SIZE	(1U << TABLE_BITS)
#define PROBES_MAX	1024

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
	const struct cpu *cpu = &cpus[index % CPUS_MAX];
	struct line *line;

	if (index >= CPUS_MAX || !cpu->counting || cpu->interrupts || !in_kernel(address))
		return;
	line = find_line(address >> LINE_SHIFT);
	if (!line->touched[index])
		line->touched[index] = true;
	if (qemu_plugin_mem_is_store(info) && line->last_writing_op[index] != cpu->ops) {
		line->last_writing_op[index] = cpu->ops;
		line->writes[index]++;
	}
}

static void report(void)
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

static void on_start(struct cpu *cpu)
{
	*cpu = (struct cpu) { .counting = true };
}

static void on_op(struct cpu *cpu)
{
	cpu->ops += cpu->counting;
	/* Whatever interrupt came before, and whichever task it switched to, it is over. */
	cpu->interrupts = 0;
}

static void on_stop(struct cpu *cpu)
{
	cpu->counting = false;
}

static void on_report(struct cpu *cpu)
{
	report();
}

static void on_interrupt(struct cpu *cpu)
{
	cpu->interrupts++;
}

static void on_return(struct cpu *cpu)
{
	cpu->interrupts -= cpu->interrupts > 0;
}

/* An instruction that ends in @bytes, or that consists of them if they are fewer than four. */
static struct event {
	uint32_t bytes;
	size_t len;
	void (*handle)(struct cpu *cpu);
} events[] = {
	{ BENCH_MARK_START, 4, on_start },
	{ BENCH_MARK_OP, 4, on_op },
	{ BENCH_MARK_STOP, 4, on_stop },
	{ BENCH_MARK_REPORT, 4, on_report },
	{ 0xfc, 1, on_interrupt },	/* cld, with which every handler begins */
	{ 0xcf48, 2, on_return },	/* iretq */
	{}
};

static void on_event(unsigned int index, void *event)
{
	if (index < CPUS_MAX)
		((struct event *)event)->handle(&cpus[index]);
}

static void instrument(struct qemu_plugin_insn *insn)
{
	size_t len = qemu_plugin_insn_size(insn);
	const char *end = (const char *)qemu_plugin_insn_data(insn) + len;

	for (struct event *event = events; event->len; event++)
		if ((event->len == 4 ? len > 4 : len == event->len) &&
		    !memcmp(end - event->len, &event->bytes, event->len))
			qemu_plugin_register_vcpu_insn_exec_cb(insn, on_event,
							       QEMU_PLUGIN_CB_NO_REGS, event);
	if (in_kernel(qemu_plugin_insn_vaddr(insn)))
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
	if (argc != 1 || strncmp(argv[0], "out=", 4)) {
		fputs("sharing: the one argument is out=FILE\n", stderr);
		return -1;
	}
	out = fopen(argv[0] + 4, "we");
	if (!out) {
		perror(argv[0] + 4);
		return -1;
	}
	qemu_plugin_register_vcpu_tb_trans_cb(id, on_translation);
	return 0;
}

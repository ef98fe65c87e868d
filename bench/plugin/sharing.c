// SPDX-License-Identifier: GPL-2.0
/*
 * A QEMU plugin that counts the kernel's writes to shared cache lines.
 *
 * An operation counts once for each line that it writes, but a CPU's writes to a
 * line count only as often as operations of other CPUs used that line. This bounds
 * the times that a writer must take a line from another CPU, however the host
 * interleaves them. Interrupts are left out, since a slow guest takes far too many
 * ticks for each operation.
 */
#include <inttypes.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/param.h>

#include "plugin.h"

#define CPUS_MAX	8
#define LINE_SHIFT	6
/* Room for all the slots of a cache of 64 MiB, and for those that wait for a grace period. */
#define TABLE_BITS	21
#define TABLE_SIZE	(1U << TABLE_BITS)
#define PROBES_MAX	1024
#define CLD		"\xfc"		/* every interrupt handler begins with it */
#define IRETQ		"\x48\xcf"

struct tally {
	uint32_t ops;
	uint32_t last_op;
};

/* Each element of the arrays belongs to one CPU. */
struct line {
	_Atomic uint64_t number;
	struct tally uses[CPUS_MAX];
	struct tally writes[CPUS_MAX];
};

/* Only its own CPU uses this, until all have stopped. */
static struct cpu {
	bool timed;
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

static void count(struct tally *tally, uint32_t op)
{
	if (tally->last_op != op)
		*tally = (struct tally) { tally->ops + 1, op };
}

static void on_access(unsigned int index, uint32_t info, uint64_t address, void *unused)
{
	const struct cpu *cpu = &cpus[index];
	struct line *line;

	if (!cpu->counting || cpu->interrupts || !in_kernel(address))
		return;
	line = find_line(address >> LINE_SHIFT);
	count(&line->uses[index], cpu->ops);
	if (qemu_plugin_mem_is_store(info))
		count(&line->writes[index], cpu->ops);
}

static uint64_t shared_writes(const struct line *line)
{
	uint64_t uses = 0, writes = 0;

	for (int i = 0; i < CPUS_MAX; i++)
		uses += line->uses[i].ops;
	for (int i = 0; i < CPUS_MAX; i++)
		writes += MIN(line->writes[i].ops, uses - line->uses[i].ops);
	return writes;
}

static void on_report(unsigned int index, void *unused)
{
	uint64_t ops = 0, shared = 0, hottest = 0;

	for (struct line *line = lines; line < lines + TABLE_SIZE; line++) {
		uint64_t writes = shared_writes(line);

		shared += writes;
		hottest = MAX(hottest, writes);
	}
	for (int i = 0; i < CPUS_MAX; i++)
		ops += cpus[i].ops;
	fprintf(out, "{\"marked_ops\": %" PRIu64 ", \"shared_writes\": %" PRIu64, ops, shared);
	fprintf(out, ", \"hottest_line_writes\": %" PRIu64 "}\n", hottest);
	fflush(out);
	memset(lines, 0, sizeof(lines));
	memset(cpus, 0, sizeof(cpus));
}

static void on_start(unsigned int index, void *unused)
{
	cpus[index].timed = true;
}

static void on_op(unsigned int index, void *unused)
{
	cpus[index].counting = cpus[index].timed;
	cpus[index].ops += cpus[index].timed;
	/* Whatever interrupt came before, and whichever task it switched to, it is over. */
	cpus[index].interrupts = 0;
}

static void on_pause(unsigned int index, void *unused)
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
	else if (is_mark(insn, BENCH_MARK_PAUSE))
		call_before(insn, on_pause);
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

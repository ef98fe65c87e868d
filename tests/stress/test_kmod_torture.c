// SPDX-License-Identifier: GPL-2.0
/*
 * Runs kmod/torture_main.c, and meanwhile works the shrinker and takes CPUs off
 * and on. KLRU_SEED and KLRU_SOAK_SECONDS override the defaults.
 */
#include <inttypes.h>
#include <sys/random.h>

#include "lib/cgroup.h"
#include "lib/kmod.h"

#define MODULE		"klru_torture"
#define COUNTS		DEBUGFS "/" MODULE "/counts"
/* How long the run may be drawn out for want of some kind of event. */
#define OVERTIME_MS	(5 * DEADLINE_MS)
/* Compaction must keep up with the writers, and not just happen once. */
#define PUTS_PER_MOVE	200
#define SHRINK_EVERY_MS	50

static uint64_t setting(const char *variable, uint64_t otherwise)
{
	const char *text = getenv(variable);
	uint64_t number;
	char *end;

	if (!text)
		return otherwise;
	number = strtoull(text, &end, 10);
	if (end == text || *end)
		fail_with("%s is '%s', not a number", variable, text);
	return number;
}

/* The first kind of event of which a run has not had enough, or NULL. */
static const char *lacking(void)
{
	static const char *const events[] = {
		"hits", "misses", "evicted", "expired", "replaced", "deleted", "cleared",
		"not_admitted", "softirq_operations", "tunes", "clears", "purges",
		"flushes", "listings",
	};

	/* That many caches include one of each layout. */
	if (read_field(COUNTS, "destroys") < 9)
		return "destroys";
	if (read_field(COUNTS, "moved") <= read_field(COUNTS, "stored") / PUTS_PER_MOVE)
		return "moves";
	if (scaled(false, true) && !read_field(COUNTS, "reclaimed"))
		return "reclaimed";
	for (size_t i = 0; i < ARRAY_SIZE(events); i++)
		if (!read_field(COUNTS, events[i]))
			return events[i];
	return NULL;
}

static void set_online(int cpu, bool online)
{
	write_text(text_of("/sys/devices/system/cpu/cpu%d/online", cpu), online ? "1" : "0");
}

/* Where the module does not export its compaction, this is what drives it. */
static void shrink_for(uint64_t ms)
{
	uint64_t start = now_ms();

	do {
		run_shrinkers();
		sleep_ms(SHRINK_EVERY_MS);
	} while (now_ms() - start < ms);
}

static void note_lines(const char *text)
{
	for (const char *end; (end = strchr(text, '\n')); text = end + 1)
		note("%.*s", (int)(end - text), text);
}

TEST(every_operation_at_once_keeps_values_callbacks_and_counters_right)
{
	uint64_t duration = setting("KLRU_SOAK_SECONDS", scaled(5, 120)) * 1000;
	uint64_t seed = 0, random, start, failures, rounds = 0;
	int log = kmsg_open(), cpus = nr_cpus();
	const char *missing, *message;

	skip_unless(cpus > 1 && exists(CPU1_ONLINE), "a CPU that can go offline");
	check_sys(getrandom(&seed, sizeof(uint32_t), 0));
	seed = setting("KLRU_SEED", seed);
	random = seed;
	note("seed %" PRIu64 ", %d CPUs", seed, cpus);
	check_ok(kmod_load(MODULE, text_of("seed=%" PRIu64, seed)));

	/* The root has its memory.reclaim only while the controller is on. */
	write_text(CGROUPS "/cgroup.subtree_control", "+memory");
	start = now_ms();
	do {
		int cpu = 1 + next_random(&random) % (cpus - 1);

		set_online(cpu, false);
		shrink_for(next_random(&random) % 300);
		set_online(cpu, true);
		/* That took no entries. This does, but takes seconds beside all the load. */
		if (scaled(false, true) && (!read_field(COUNTS, "reclaimed") || rounds % 16 == 15))
			ask_to_reclaim("", 1024 * MIB);
		sleep_ms(next_random(&random) % 300);
		rounds++;
		missing = lacking();
	} while (!read_field(COUNTS, "failures") &&
		 now_ms() - start < duration + (missing ? OVERTIME_MS : 0));

	write_text(DEBUGFS "/" MODULE "/stop", "1");
	note("seconds %" PRIu64, (now_ms() - start) / 1000);
	note("hotplugs %" PRIu64, rounds);
	note_lines(read_text(COUNTS));
	failures = read_field(COUNTS, "failures");
	kmod_unload(MODULE);
	while ((message = kmsg_find(log, MODULE ": ")))
		note("%s", message);
	check_eq(failures, 0);
	if (missing)
		fail_with("the run had too few %s", missing);
}

// SPDX-License-Identifier: GPL-2.0
#include <linux/mempolicy.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include "memory.h"

#define VMSTAT		"/proc/vmstat"
#define NOISE		(64 * (int64_t)KIB)
#define BATCH		256

static int64_t unused_at_start;

/* What is free, or belongs to a file or a process. */
static int64_t unused_bytes(void)
{
	write_text("/proc/sys/vm/stat_refresh", "1");
	return free_bytes() +
	       (read_field(VMSTAT, "nr_file_pages") + read_field(VMSTAT, "nr_anon_pages")) * PAGE;
}

void start_measuring(void)
{
	int64_t last;

	skip_unless(!is_sanitized(), "a kernel without KASAN");
	wait_until(!info().memory_bytes);
	/* Reclaim would otherwise free inodes during the case, to the cache's credit. */
	run_shrinkers();
	/* Hash tables go only after a grace period. */
	unused_at_start = unused_bytes();
	do {
		last = unused_at_start;
		sleep_ms(200);
		unused_at_start = unused_bytes();
	} while (unused_at_start > last + NOISE);
}

int64_t held(void)
{
	return unused_at_start - unused_bytes();
}

int64_t held_down_to(int64_t limit)
{
	int64_t now = held();

	for (uint64_t start = now_ms(); now > limit && now_ms() - start < DEADLINE_MS; now = held())
		sleep_ms(100);
	return now;
}

int64_t available_bytes(void)
{
	write_text("/proc/sys/vm/stat_refresh", "1");
	return read_field("/proc/meminfo", "MemAvailable:") * KIB + free_bytes() -
	       read_field(VMSTAT, "nr_free_pages") * PAGE;
}

void need_small_guest(void)
{
	skip_unless(read_field("/proc/meminfo", "MemTotal:") <= 512 * KIB, "a guest of 512 MB");
	write_text("/proc/sys/vm/drop_caches", "1");
}

uint64_t fill_to_the_limit(int fd, size_t len)
{
	uint64_t count = 0, step = 1 + 256 * KIB / (len + 256);

	for (; !stats(fd).evictions; count += step)
		fill_bytes(fd, count, count + step, len);
	return count;
}

static void submit(int fd, int (*many)(int, struct klru_item *, size_t), const uint64_t *keys,
		   int count, struct klru_item model)
{
	struct klru_item items[BATCH];

	for (int i = 0; i < count; i++) {
		items[i] = model;
		items[i].key = (uintptr_t)&keys[i];
		items[i].key_len = sizeof(keys[i]);
	}
	check_eq(many(fd, items, count), count);
	for (int i = 0; i < count; i++)
		if (items[i].status != -ENOENT)
			check_eq(items[i].status, 0);
}

void get_shuffled(int fd, uint64_t end)
{
	static char sink[KLRU_VALUE_MAX];
	struct klru_item model = { .value = (uintptr_t)sink, .buf_len = sizeof(sink) };
	uint64_t *keys = calloc(end, sizeof(*keys)), random = end;

	check(keys);
	for (uint64_t i = 0; i < end; i++) {
		uint64_t other = next_random(&random) % (i + 1);

		keys[i] = keys[other];
		keys[other] = i;
	}
	for (uint64_t i = 0; i < end; i += BATCH)
		submit(fd, klru_get_many, keys + i, end - i < BATCH ? end - i : BATCH, model);
	free(keys);
}

void thin_out(int fd, uint64_t end, uint64_t step)
{
	uint64_t keys[BATCH], key = 0;

	while (key < end) {
		int count = 0;

		for (; key < end && count < BATCH; key++)
			if (key % step)
				keys[count++] = key;
		submit(fd, klru_delete_many, keys, count, (struct klru_item){ 0 });
	}
}

void take_memory(int megabytes)
{
	char *memory = mmap(NULL, megabytes * MB, PROT_READ | PROT_WRITE,
			    MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

	check(memory != MAP_FAILED);
	write_text("/proc/self/oom_score_adj", "1000");
	for (int64_t at = 0; at < megabytes * MB; at += PAGE)
		memory[at] = 1;
}

void take_from_node_1(int megabytes)
{
	unsigned long nodes = 1 << 1;

	check_sys(syscall(SYS_set_mempolicy, MPOL_BIND, &nodes, 8 * sizeof(nodes)));
	take_memory(megabytes);
}

static void (*taker)(int megabytes);

/*
 * 9p allocates with GFP_NOFS, for which the kernel kills nobody. If the child had to read
 * its own code again when nothing is left, all would wait for ever.
 */
static void take_with_code_locked(int megabytes)
{
	check_sys(mlockall(MCL_CURRENT | MCL_ONFAULT));
	taker(megabytes);
}

void run_out_of_memory(void (*take)(int megabytes))
{
	uint64_t kills = oom_kills();
	pid_t greedy;

	taker = take;
	greedy = start_child(take_with_code_locked, 600);
	/* The deadline is for a child that is stuck, and not for a slow guest. */
	while (oom_kills() == kills) {
		uint64_t more = read_field(VMSTAT, "nr_anon_pages") + 64 * MB / PAGE;

		wait_until(oom_kills() > kills || read_field(VMSTAT, "nr_anon_pages") >= more);
	}
	check(kill_child(greedy));
	check_eq(oom_kills(), kills + 1);
}

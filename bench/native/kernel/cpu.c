// SPDX-License-Identifier: GPL-2.0
/* CPUs, their data and their locks. */
#include <linux/cred.h>
#include <linux/module.h>
#include <linux/sched/mm.h>
#include <linux/sizes.h>

#include "stand_in.h"

/* A static per-CPU variable lies at its address in the program, so the dynamic ones come later. */
#define PERCPU_STATIC	SZ_32M
#define PERCPU_BYTES	SZ_64M

unsigned long __per_cpu_offset[NR_CPUS];
unsigned int nr_cpu_ids;
struct cpumask __cpu_possible_mask, __cpu_online_mask;
atomic_t __num_online_cpus;
DEFINE_PER_CPU_ALIGNED(struct pcpu_hot, pcpu_hot);
ALIAS(const_pcpu_hot, pcpu_hot);
DEFINE_PER_CPU_READ_MOSTLY(unsigned long, this_cpu_off);
DEFINE_PER_CPU(struct mem_cgroup *, int_active_memcg);
DEFINE_PER_CPU(int, bpf_prog_active);

/* These must save every register. A kernel patches them to single instructions. */
asm(".text\nflags_on: mov $0x200, %eax\nnothing: ret\n");
struct paravirt_patch_template pv_ops = {
	.irq = { .save_fl = { flags_on }, .irq_disable = { nothing }, .irq_enable = { nothing } },
};

void _raw_spin_lock(raw_spinlock_t *lock)
{
	preempt_count_add(1);
	word_lock(lock);
}

void _raw_spin_unlock(raw_spinlock_t *lock)
{
	word_unlock(lock);
	preempt_count_sub(1);
}

ALIAS(_raw_spin_lock_irqsave, _raw_spin_lock);
ALIAS(_raw_spin_unlock_irqrestore, _raw_spin_unlock);

void _raw_spin_lock_bh(raw_spinlock_t *lock)
{
	preempt_count_add(SOFTIRQ_LOCK_OFFSET);
	word_lock(lock);
}

int _raw_spin_trylock_bh(raw_spinlock_t *lock)
{
	if (raw_spin_is_locked(lock) || !word_trylock(lock))
		return 0;
	preempt_count_add(SOFTIRQ_LOCK_OFFSET);
	return 1;
}

void _raw_spin_unlock_bh(raw_spinlock_t *lock)
{
	word_unlock(lock);
	preempt_count_sub(SOFTIRQ_LOCK_OFFSET);
}

void __local_bh_enable_ip(unsigned long ip, unsigned int count)
{
	preempt_count_sub(count);
}

void __mutex_init(struct mutex *mutex, const char *name, struct lock_class_key *key)
{
	word_unlock(mutex);
}

int mutex_trylock(struct mutex *mutex)
{
	return word_trylock(mutex);
}

int mutex_lock_killable(struct mutex *mutex)
{
	while (!word_trylock(mutex))
		stand_in_quiesce();
	return 0;
}

ALIAS(mutex_lock, mutex_lock_killable);

void mutex_unlock(struct mutex *mutex)
{
	word_unlock(mutex);
}

void __percpu *pcpu_alloc_noprof(size_t size, size_t align, bool reserved, gfp_t gfp)
{
	static unsigned long used = PERCPU_STATIC;

	size = ALIGN(size, 8);
	used = ALIGN(used, align) + size;
	if (used > PERCPU_BYTES)
		host_die("the per-CPU areas are full");
	return (void __percpu *)(used - size);
}

/* The canary of the stack protector is at %gs too. */
void __no_stack_protector stand_in_enter(int cpu)
{
	host_set_gs((void *)__per_cpu_offset[cpu]);
	stand_in_online(true);
}

void stand_in_leave(void)
{
	stand_in_online(false);
}

void __no_stack_protector stand_in_boot(int cpus)
{
	static struct group_info groups;
	static struct cred cred = { .group_info = &groups };

	nr_cpu_ids = cpus;
	atomic_set(&__num_online_cpus, cpus);
	for (int cpu = 0; cpu < cpus; cpu++) {
		struct task_struct *task = host_map(sizeof(*task));

		RCU_INIT_POINTER(task->cred, &cred);
		__per_cpu_offset[cpu] = (unsigned long)host_map(PERCPU_BYTES);
		per_cpu(this_cpu_off, cpu) = __per_cpu_offset[cpu];
		per_cpu(pcpu_hot, cpu).current_task = task;
		per_cpu(pcpu_hot, cpu).cpu_number = cpu;
		per_cpu(pcpu_hot, cpu).preempt_count = PREEMPT_NEED_RESCHED;
		cpumask_set_cpu(cpu, &__cpu_possible_mask);
		cpumask_set_cpu(cpu, &__cpu_online_mask);
	}
	stand_in_enter(0);
	stand_in_memory_init();
	stand_in_quiesce();
	if (init_module())
		host_die("the module did not load");
	stand_in_leave();
}

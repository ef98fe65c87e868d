// SPDX-License-Identifier: GPL-2.0
/* /dev/klru-bench: runs streams of keys through caches in the kernel; see protocol.h. */
#include <linux/fs.h>
#include <linux/kernel_stat.h>
#include <linux/miscdevice.h>
#include <linux/mm.h>
#include <linux/module.h>
#include <linux/slab.h>
#include <linux/tick.h>
#include <linux/uaccess.h>
#include <linux/vmalloc.h>

#include "subject.h"

#define CAPACITY_MAX	BIT(24)

/**
 * struct bench - the state of a descriptor; each field is set once
 * @stream: the keys
 * @stream_bytes: their size
 * @spec: what the cache is
 * @subject: its kind
 * @cache: published last, so that a run needs no lock
 */
struct bench {
	void *stream;
	size_t stream_bytes;
	struct bench_create spec;
	const struct bench_subject *subject;
	void *cache;
};

const u64 bench_value[BENCH_VALUE_MAX / sizeof(u64)] = { 1 };

static DEFINE_MUTEX(setup_mutex);

static const struct bench_subject *const subjects[BENCH_KINDS] = {
	[BENCH_KLRU] = &bench_klru,
	[BENCH_RHASHTABLE] = &bench_rhashtable,
	[BENCH_LOCKED_LRU] = &bench_locked_lru,
};

/* Interrupts and softirqs on an idle CPU count as busy, so RCU callbacks always do. */
static long read_busy_ns(u64 __user *result)
{
	u64 busy_us = 0;
	int cpu;

	for_each_online_cpu(cpu) {
		u64 idle = get_cpu_idle_time_us(cpu, NULL);

		if (idle == U64_MAX)
			return -EOPNOTSUPP;
		busy_us += ktime_to_us(ktime_get()) - idle - get_cpu_iowait_time_us(cpu, NULL);
	}
	return put_user(busy_us * NSEC_PER_USEC, result);
}

static bool spec_is_valid(const struct bench_create *spec)
{
	return spec->kind < BENCH_KINDS &&
	       (spec->key_len == BENCH_SHORT_KEY || spec->key_len == BENCH_LONG_KEY) &&
	       spec->value_len && spec->value_len <= BENCH_VALUE_MAX &&
	       IS_ALIGNED(spec->value_len, sizeof(u64)) &&
	       spec->config.capacity && spec->config.capacity <= CAPACITY_MAX;
}

static long create(struct bench *b, const struct bench_create *spec)
{
	void *cache;

	lockdep_assert_held(&setup_mutex);
	if (!b->stream || b->cache || !spec_is_valid(spec))
		return -EINVAL;
	b->spec = *spec;
	b->subject = subjects[spec->kind];
	cache = b->subject->create(&b->spec);
	if (IS_ERR(cache))
		return PTR_ERR(cache);
	/* Pairs with bench_ioctl(). */
	smp_store_release(&b->cache, cache);
	return 0;
}

static long create_from_user(struct bench *b, const void __user *arg)
{
	struct bench_create spec;
	long err;

	if (copy_from_user(&spec, arg, sizeof(spec)))
		return -EFAULT;
	mutex_lock(&setup_mutex);
	err = create(b, &spec);
	mutex_unlock(&setup_mutex);
	return err;
}

static long run_blocks(struct bench *b, const void __user *arg)
{
	size_t block_bytes = BENCH_BLOCK * b->spec.key_len;
	struct bench_run run;
	long hits = 0;
	void *keys;

	if (copy_from_user(&run, arg, sizeof(run)))
		return -EFAULT;
	if ((u64)run.first + run.count > b->stream_bytes / block_bytes)
		return -ERANGE;
	for (keys = b->stream + run.first * block_bytes; run.count--; keys += block_bytes) {
		long result = b->subject->run(b->cache, &b->spec, run.op, keys);

		if (result < 0)
			return result;
		hits += result;
		cond_resched();
	}
	return hits;
}

static long read_stats(struct bench *b, void __user *arg)
{
	struct klru_stats stats;

	if (b->subject != &bench_klru)
		return -EOPNOTSUPP;
	klru_read_stats(b->cache, &stats);
	return copy_to_user(arg, &stats, sizeof(stats)) ? -EFAULT : 0;
}

static long bench_ioctl(struct file *file, unsigned int command, unsigned long address)
{
	struct bench *b = file->private_data;
	void __user *arg = (void __user *)address;
	/* Pairs with create(). */
	bool ready = smp_load_acquire(&b->cache);

	switch (command) {
	case BENCH_IOC_BUSY_NS:
		return read_busy_ns(arg);
	case BENCH_IOC_BARRIER:
		rcu_barrier();
		return 0;
	case BENCH_IOC_CREATE:
		return create_from_user(b, arg);
	case BENCH_IOC_RUN:
		return ready ? run_blocks(b, arg) : -EBADFD;
	case BENCH_IOC_STATS:
		return ready ? read_stats(b, arg) : -EBADFD;
	default:
		return -ENOTTY;
	}
}

static int bench_mmap(struct file *file, struct vm_area_struct *vma)
{
	struct bench *b = file->private_data;
	int err = -EBUSY;

	mutex_lock(&setup_mutex);
	if (!b->stream) {
		b->stream_bytes = vma->vm_end - vma->vm_start;
		b->stream = vmalloc_user(b->stream_bytes);
		err = b->stream ? remap_vmalloc_range(vma, b->stream, 0) : -ENOMEM;
	}
	mutex_unlock(&setup_mutex);
	return err;
}

static int bench_open(struct inode *inode, struct file *file)
{
	struct bench *b = kzalloc(sizeof(*b), GFP_KERNEL);

	file->private_data = b;
	return b ? 0 : -ENOMEM;
}

static int bench_release(struct inode *inode, struct file *file)
{
	struct bench *b = file->private_data;

	if (b->cache)
		b->subject->destroy(b->cache);
	vfree(b->stream);
	kfree(b);
	return 0;
}

static const struct file_operations bench_fops = {
	.owner = THIS_MODULE,
	.open = bench_open,
	.release = bench_release,
	.mmap = bench_mmap,
	.unlocked_ioctl = bench_ioctl,
};

static struct miscdevice bench_device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = BENCH_DEVICE,
	.fops = &bench_fops,
	.mode = 0600,
};
module_misc_device(bench_device);

MODULE_DESCRIPTION("klru's benchmark: the caches that run in the kernel");
MODULE_LICENSE("GPL");

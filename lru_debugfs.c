// SPDX-License-Identifier: GPL-2.0
/* Read-only views, in klru/NAME/. A cache's files are gone before it is torn down. */
#include <linux/debugfs.h>
#include <linux/module.h>
#include <linux/seq_file.h>
#include <linux/string_helpers.h>

#include "cache/origin.h"
#include "lru_debugfs.h"

/* Set while the module loads. */
static struct dentry *root;

#define SHOW(m, from, field) seq_printf(m, "%s %llu\n", #field, (u64)(from).field)

/*
 * Keep the cache while a view is printed, and no longer. debugfs_create_file()
 * would keep it during the copy to user space too, so a reader stalled on a page
 * fault could hold up a destroy, and with it the registry.
 */
static int show_view(struct seq_file *m, void (*print)(struct seq_file *m))
{
	struct dentry *dentry = m->file->f_path.dentry;
	int err = debugfs_file_get(dentry);

	if (err)
		return err;
	print(m);
	debugfs_file_put(dentry);
	return 0;
}

#define DEFINE_VIEW(name)						\
	static int name##_show(struct seq_file *m, void *unused)	\
	{								\
		return show_view(m, print_##name);			\
	}								\
	DEFINE_SHOW_ATTRIBUTE(name)

/* Users choose these bytes, so they must not end the line or drive a terminal. */
static void show_text(struct seq_file *m, const char *name, const char *text)
{
	seq_printf(m, "%s ", name);
	seq_escape_str(m, text, ESCAPE_HEX | ESCAPE_NAP | ESCAPE_APPEND, "\\");
	seq_putc(m, '\n');
}

static noinline void show_origin(struct seq_file *m)
{
	struct klru_origin origin;

	klru_read_origin(m->private, &origin);
	show_text(m, "maker", origin.maker);
	SHOW(m, origin, pid);
	show_text(m, "cgroup", origin.cgroup[0] ? origin.cgroup : "none");
}

static void print_settings(struct seq_file *m)
{
	static const char *const flag_names[] = {
		"exact", "weights", "expiry", "versions", "fixed", "pool", "fast_hash", "shared",
		"module", "managed", "mapped", "bpf", "mutable",
	};
	static const char *const mrc_names[] = { "off", "live", "total" };
	struct klru_cache *c = m->private;
	struct klru_config config;
	const char *gap = " ";

	BUILD_BUG_ON(BIT(ARRAY_SIZE(flag_names)) - 1 != KLRU_F_ALL);
	klru_read_config(c, &config);
	seq_printf(m, "name %s\npolicy %s\nflags", c->set.label, c->set.ranking.ops->name);
	for (size_t i = 0; i < ARRAY_SIZE(flag_names); i++) {
		if (config.flags & BIT(i)) {
			seq_printf(m, "%s%s", gap, flag_names[i]);
			gap = ",";
		}
	}
	seq_puts(m, config.flags ? "\n" : " none\n");
	SHOW(m, config, shards);
	SHOW(m, config, max_key);
	SHOW(m, config, max_value);
	SHOW(m, config, capacity);
	SHOW(m, config, max_bytes);
	SHOW(m, config, ttl_ms);
	SHOW(m, config, idle_ms);
	SHOW(m, config, reclaim_floor);
	SHOW(m, config, no_reclaim);
	SHOW(m, config, tuner_ceiling);
	SHOW(m, config, tuner_floor);
	SHOW(m, config, tuner_rate);
	SHOW(m, config, tuner_cooldown_ms);
	SHOW(m, config, batch);
	SHOW(m, config, admit_k);
	SHOW(m, config, history);
	SHOW(m, config, filter);
	seq_printf(m, "mrc %s\n", mrc_names[config.mrc]);
	SHOW(m, config, uid);
	SHOW(m, config, gid);
	seq_printf(m, "mode %04o\n", config.mode);
	show_origin(m);
}

DEFINE_VIEW(settings);

static void print_stats(struct seq_file *m)
{
	struct klru_stats stats;

	klru_read_stats(m->private, &stats);
	SHOW(m, stats, capacity);
	SHOW(m, stats, max_bytes);
	SHOW(m, stats, entries);
	SHOW(m, stats, weight);
	SHOW(m, stats, bytes);
	SHOW(m, stats, hits);
	SHOW(m, stats, misses);
	SHOW(m, stats, inserts);
	SHOW(m, stats, evictions);
	SHOW(m, stats, expirations);
	SHOW(m, stats, replacements);
	SHOW(m, stats, deletions);
	SHOW(m, stats, cleared);
	SHOW(m, stats, reclaimed);
	SHOW(m, stats, not_admitted);
	SHOW(m, stats, promotions);
	SHOW(m, stats, dropped_promotions);
	SHOW(m, stats, batch_drains);
	SHOW(m, stats, lock_acquisitions);
	SHOW(m, stats, filtered);
	SHOW(m, stats, false_positives);
	SHOW(m, stats, allocations);
	SHOW(m, stats, throttled);
	SHOW(m, stats, pending_bytes);
	SHOW(m, stats, spare_bytes);
	SHOW(m, stats, overhead_bytes);
	SHOW(m, stats, notices_lost);
	SHOW(m, stats, tuner_grows);
	SHOW(m, stats, tuner_shrinks);
	SHOW(m, stats, held_bytes);
	SHOW(m, stats, moved);
	SHOW(m, stats, compacted_bytes);
	SHOW(m, stats, failed_ceiling);
	SHOW(m, stats, failed_memory);
	SHOW(m, stats, failed_size);
	SHOW(m, stats, failed_busy);
	SHOW(m, stats, failed_invalid);
	SHOW(m, stats, denied_writes);
	SHOW(m, stats, mapped_hits);
	SHOW(m, stats, lease_waits);
	SHOW(m, stats, lease_wait_ms);
	SHOW(m, stats, lease_takeovers);
	SHOW(m, stats, lease_timeouts);
	SHOW(m, stats, eviction_age_ms);
}

DEFINE_VIEW(stats);

static void print_shards(struct seq_file *m)
{
	struct klru_shard_stats s = {};

	seq_puts(m, "index    entries       weight    buckets      inserts    evictions");
	seq_puts(m, " batch_drains lock_acquisitions\n");
	for (; !klru_read_shard_stats(m->private, &s); s.index++)
		seq_printf(m, "%5u %10llu %12llu %10llu %12llu %12llu %12llu %17llu\n", s.index,
			   s.entries, s.weight, s.buckets, s.inserts, s.evictions, s.batch_drains,
			   s.lock_acquisitions);
}

DEFINE_VIEW(shards);

static void print_tuner(struct seq_file *m)
{
	static const char *const reasons[] = KLRU_TUNER_REASONS;
	struct klru_tuner_log log;

	klru_read_tuner_log(m->private, &log);
	seq_puts(m, "    age_ms     old_size     new_size       rate reason\n");
	for (const struct klru_tuner_decision *d = log.decisions; log.count--; d++)
		seq_printf(m, "%10llu %12llu %12llu %10llu %s\n", d->age_ms, d->old_size,
			   d->new_size, d->rate, reasons[d->reason]);
}

DEFINE_VIEW(tuner);

static void print_mrc(struct seq_file *m)
{
	const struct klru_mrc_point *end;
	struct klru_mrc mrc;

	if (klru_read_mrc(m->private, &mrc)) {
		seq_puts(m, "off\n");
		return;
	}
	SHOW(m, mrc, lookups);
	SHOW(m, mrc, samples);
	SHOW(m, mrc, seen);
	seq_printf(m, "sample_rate %u.%06u\nfew_samples %d\n%12s hit_ratio\n",
		   mrc.sample_rate / KLRU_MRC_ONE, mrc.sample_rate % KLRU_MRC_ONE,
		   !!(mrc.flags & KLRU_MRC_FEW_SAMPLES),
		   mrc.flags & KLRU_MRC_BYTES ? "max_bytes" : "capacity");
	/* With no point seen, few_samples warns of them all. */
	end = mrc.points + (mrc.seen ?: KLRU_MRC_POINTS);
	for (const struct klru_mrc_point *p = mrc.points; p < end; p++)
		seq_printf(m, "%12llu  %u.%06u\n", p->size, p->hit_ratio / KLRU_MRC_ONE,
			   p->hit_ratio % KLRU_MRC_ONE);
}

DEFINE_VIEW(mrc);

/* The cache works without its views, so failures here are ignored. */
struct dentry *klru_debugfs_add(struct klru_cache *c)
{
	struct dentry *dir = debugfs_create_dir(c->set.label, root);

	debugfs_create_file_unsafe("settings", 0400, dir, c, &settings_fops);
	debugfs_create_file_unsafe("stats", 0400, dir, c, &stats_fops);
	debugfs_create_file_unsafe("shards", 0400, dir, c, &shards_fops);
	debugfs_create_file_unsafe("tuner", 0400, dir, c, &tuner_fops);
	debugfs_create_file_unsafe("mrc", 0400, dir, c, &mrc_fops);
	return dir;
}

void klru_debugfs_init(void)
{
	root = debugfs_create_dir("klru", NULL);
}

void klru_debugfs_exit(void)
{
	debugfs_remove(root);
}

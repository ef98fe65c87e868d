// SPDX-License-Identifier: GPL-2.0
/* Read-only views, in klru/NAME/ or klru-INSTANCE/NAME/. They go before a cache is torn down. */
#include <linux/debugfs.h>
#include <linux/module.h>
#include <linux/seq_file.h>
#include <linux/string_helpers.h>

#include "cache/calls.h"
#include "lru_debugfs.h"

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

static void show_flags(struct seq_file *m, u32 flags)
{
	static const char *const names[] = {
#define KLRU_FLAG(name, ...) (#name),
#include <uapi/linux/klru_fields.h>
	};
	const char *before = "flags ";

	BUILD_BUG_ON(BIT(ARRAY_SIZE(names)) - 1 != KLRU_F_ALL);
	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		if (flags & BIT(i)) {
			seq_printf(m, "%s%s", before, names[i]);
			before = ",";
		}
	}
	seq_puts(m, flags ? "\n" : "flags none\n");
}

static void print_settings(struct seq_file *m)
{
	static const char *const curves[] = { "off", "live", "total" };
	struct klru_cache *c = m->private;
	struct klru_config config;

	klru_read_config(c, &config);
	seq_printf(m, "name %s\n", c->set.label);
	show_flags(m, config.flags);
	klru_for_each_setting(set) {
		u64 value = klru_setting_of(set, &config);

		if (set->kind == KLRU_KIND_POLICY)
			seq_printf(m, "%s %s\n", set->name, c->set.ordering.ops->name);
		else if (set->kind == KLRU_KIND_CURVE)
			seq_printf(m, "%s %s\n", set->name, curves[value]);
		else
			seq_printf(m, set->kind == KLRU_KIND_MODE ? "%s %04llo\n" : "%s %llu\n",
				   set->name, value);
	}
	show_origin(m);
}

DEFINE_VIEW(settings);

static void print_stats(struct seq_file *m)
{
	static const char *const names[] = {
#define KLRU_STAT(field, ...) (#field),
#include <uapi/linux/klru_fields.h>
	};
	union {
		struct klru_stats stats;
		u64 values[ARRAY_SIZE(names)];
	} all;

	BUILD_BUG_ON(sizeof(all.stats) != sizeof(all.values));
	klru_read_stats(m->private, &all.stats);
	for (size_t i = 0; i < ARRAY_SIZE(names); i++)
		seq_printf(m, "%s %llu\n", names[i], all.values[i]);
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
	struct dentry *dir = debugfs_create_dir(c->set.label, klru_instance_of(c)->debugfs);

	debugfs_create_file_unsafe("settings", 0400, dir, c, &settings_fops);
	debugfs_create_file_unsafe("stats", 0400, dir, c, &stats_fops);
	debugfs_create_file_unsafe("shards", 0400, dir, c, &shards_fops);
	debugfs_create_file_unsafe("tuner", 0400, dir, c, &tuner_fops);
	debugfs_create_file_unsafe("mrc", 0400, dir, c, &mrc_fops);
	return dir;
}

struct dentry *klru_debugfs_add_instance(struct klru_instance *in)
{
	char name[sizeof("klru-") + KLRU_NAME_MAX];

	snprintf(name, sizeof(name), "klru-%s", in->name);
	return debugfs_create_dir(in->name[0] ? name : "klru", NULL);
}

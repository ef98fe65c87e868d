// SPDX-License-Identifier: GPL-2.0
/* From a dump to a cache. The oldest entry comes first, so a cache that is too small evicts it. */
#include <errno.h>
#include <unistd.h>

#include "dump/dump.h"

/* Two hosts' clocks may differ by this much with no remark. */
#define SKEW_MS 5000

struct loading {
	int cache;
	struct klru_config config;
	bool graded;
	uint64_t ahead_ms;	/* the most that the dump's time was ahead of the clock */
};

void dump_refuse(const struct dump_source *source, const char *cause)
{
	cli_die("cannot restore %s: %s",
		strcmp(source->file, "-") != 0 ? cli_quote(source->file).s : "the standard input",
		cause);
}

void dump_open(struct dump_source *source, const char *file)
{
	static uint8_t block[DUMP_BLOCK_MAX];
	FILE *in = strcmp(file, "-") != 0 ? fopen(file, "re") : stdin;

	*source = (struct dump_source){ .file = file, .reader = { .in = in, .block = block } };
	if (!in)
		dump_refuse(source, strerror(errno));
	if (isatty(fileno(in)))
		dump_refuse(source, "it is a terminal");
	if (!dump_read_head(&source->reader, &source->head))
		dump_refuse(source, source->reader.error);
	if (source->head.unknown[0])
		cli_warn("a newer klru wrote the dump; settings such as %s are left out",
			 cli_quote(source->head.unknown).s);
	progress_start();
}

static bool next_entry(struct dump_source *source, struct dump_entry *entry, const char *what)
{
	struct dump_reader *r = &source->reader;
	int ret;

	if (r->next == r->end || r->entries % PROGRESS_EVERY == 0)
		progress_show(r->entries, source->head.entries, r->entries, what);
	if (r->next == r->end)
		drop_behind(r->in, &source->dropped);
	ret = dump_read_entry(r, entry);
	if (ret < 0)
		dump_refuse(source, r->error);
	if (!ret)
		progress_erase();
	return ret;
}

void dump_verify(struct dump_source *source)
{
	struct dump_reader again = source->reader;
	off_t start = ftello(again.in);
	struct dump_entry entry;

	if (start < 0) {
		again.in = scratch_open(NULL);
		source->reader.copy = again.in;
		start = 0;
	}
	while (next_entry(source, &entry, "entries checked"))
		;
	if (fseeko(again.in, start, SEEK_SET))
		dump_refuse(source, strerror(errno));
	source->reader = again;
	source->dropped = 0;
}

static bool is_lower(uint64_t limit, uint64_t than)
{
	return limit && (!than || limit < than);
}

/* In a smaller cache, grades would protect old entries at the cost of recent ones. */
static bool takes_grades(const struct klru_config *to, const struct klru_config *from)
{
	return to->policy == from->policy && !is_lower(to->capacity, from->capacity) &&
	       !is_lower(to->max_bytes, from->max_bytes);
}

/* Let the time since the dump pass for an entry. Returns whether it is still alive. */
static bool age(struct loading *l, struct dump_entry *e)
{
	uint64_t now = wall_clock_ms(), passed = now > e->wall_ms ? now - e->wall_ms : 0;

	if (now < e->wall_ms && (e->ttl_ms || l->config.idle_ms) && e->wall_ms - now > l->ahead_ms)
		l->ahead_ms = e->wall_ms - now;
	if (e->ttl_ms && e->ttl_ms <= passed)
		return false;
	e->ttl_ms -= e->ttl_ms ? passed : 0;
	e->idle_ms += passed;
	return !l->config.idle_ms || e->idle_ms < l->config.idle_ms;
}

static int load_entry(const struct loading *l, const struct dump_entry *e)
{
	struct klru_load load = { .idle_ms = e->idle_ms, .grade = l->graded ? e->grade : 0 };

	klru_prep_put(&load.item, e->key, e->key_len, e->value, e->value_len);
	load.item.flags = KLRU_IF_ABSENT | KLRU_PUT_TYPE(e->type);
	klru_prep_weight(&load.item, e->weight);
	/* An entry with no expiry must not get the cache's TTL. */
	klru_prep_ttl(&load.item, e->ttl_ms);
	return ioctl(l->cache, KLRU_IOC_LOAD, &load) < 0 ? -errno : 0;
}

static bool is_unfit(int err)
{
	return err == -EMSGSIZE || err == -EFBIG || err == -EOVERFLOW || err == -EOPNOTSUPP;
}

struct dump_tally dump_load(struct dump_source *source, int cache, const char *name)
{
	struct loading l = { .cache = cache };
	struct dump_tally tally = {};
	struct dump_entry entry;

	cli_check(klru_read_config(cache, &l.config), "restore", name);
	l.graded = takes_grades(&l.config, &source->head.config);
	while (next_entry(source, &entry, "entries read")) {
		int err = age(&l, &entry) ? load_entry(&l, &entry) : -ETIME;

		if (!err)
			tally.loaded++;
		else if (err == -ETIME)
			tally.expired++;
		else if (err == -EEXIST)
			tally.present++;
		else if (is_unfit(err))
			tally.unfit++;
		else
			cli_die_errno(err, "restore", name);
	}
	if (l.ahead_ms > SKEW_MS)
		cli_warn("the clock is %s behind the dump of '%s', so no time counts as having passed",
			 cli_time(l.ahead_ms / 1000 * 1000).s, name);
	if (tally.unfit)
		cli_warn("'%s' cannot take %s of the entries, for their size, weight or type",
			 name, cli_count(tally.unfit).s);
	return tally;
}

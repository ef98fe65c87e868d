// SPDX-License-Identifier: GPL-2.0
/* top: what every cache did between two surveys. */
#include <stdlib.h>

#include "commands.h"
#include "output/screen.h"
#include "client/origin.h"

const char cmd_top_help[] =
	"usage: klru top [--interval TIME] [--count N] [--json]\n"
	"\n"
	"Show every cache whose statistics you may read, busiest first: its size, all the\n"
	"memory that it holds, its fill, and over the last interval its hit ratio, and\n"
	"its gets, puts, failed puts and removals a second. Removals are evicted,\n"
	"expired, replaced, deleted, cleared or reclaimed. Where there is room, its owner\n"
	"and what made it follow. Press q to quit. Into a pipe or a file, the tables are\n"
	"printed one after another.\n"
	"\n"
	"  --interval TIME   From 100ms to 1h (default 1s)\n"
	"  --count N         Stop after N intervals\n"
	"  --json            For each interval, one JSON object a line\n"
	"\n"
	"Example:\n"
	"  klru top --interval 2s --count 1\n";

#define HEAD_LINES	4
#define NAME_MIN	8
#define OWNER_WIDTH	8
#define WHOSE_MIN	24	/* the room for an owner and a maker */

enum {
	KEYS, BYTES, HELD, FILL, HIT, GETS, PUTS, FAIL, EVICT, EXPIRE, REPLACE, DELETE, CLEAR,
	RECLAIM, CELLS
};

/* Each column's title in a narrow terminal, if any, and in a wide one. Its cells are no wider. */
static const char *const titles[CELLS][2] = {
	[KEYS] = { "KEYS", " ENTRIES" },	[BYTES] = { NULL, " BYTES" },
	[HELD] = { "HELD", " HELD" },		[FAIL] = { "FAIL", " FAILED" },
	[FILL] = { "FILL", " FILL" },		[HIT] = { " HIT%", "  HIT%" },
	[GETS] = { "GETS", " GETS" },		[PUTS] = { "PUTS", " PUTS" },
	[EVICT] = { "EVICT", " EVICTED" },	[EXPIRE] = { "EXPIR", " EXPIRED" },
	[REPLACE] = { "REPL", " REPLACED" },	[DELETE] = { " DEL", " DELETED" },
	[CLEAR] = { "CLEAR", " CLEARED" },	[RECLAIM] = { "RECL", " RECLAIMED" },
};

struct row {
	const struct cache_state *cache;
	uint64_t events[CELLS];	/* in the interval, for the cells from HIT on */
};

struct frame {
	struct survey survey;
	struct row *rows;
	uint64_t time_ms;
	uint64_t span_ms;	/* since the frame before, or 0 */
};

struct layout {
	int name_width;
	bool wide;
	bool whose;
};

static void count_events(const struct klru_stats *stats, uint64_t events[CELLS])
{
	events[HIT] = stats->hits;
	events[GETS] = stats->hits + stats->misses;
	events[PUTS] = stats->inserts + stats->replacements + stats->not_admitted;
	events[FAIL] = survey_failed_puts(stats);
	events[EVICT] = stats->evictions;
	events[EXPIRE] = stats->expirations;
	events[REPLACE] = stats->replacements;
	events[DELETE] = stats->deletions;
	events[CLEAR] = stats->cleared;
	events[RECLAIM] = stats->reclaimed;
}

/* A cache that is new, or whose age or counters went back as it was made anew, counts from zero. */
static struct row make_row(const struct cache_state *cache, const struct survey *before)
{
	const struct cache_state *old = NULL;
	struct row row = { .cache = cache };
	uint64_t earlier[CELLS] = { 0 };

	count_events(&cache->stats, row.events);
	if (before->count)
		old = bsearch(cache, before->caches, before->count, sizeof(*old), survey_compare);
	if (old && old->origin.age_ms <= cache->origin.age_ms)
		count_events(&old->stats, earlier);
	for (int i = HIT; i < CELLS; i++) {
		if (earlier[i] > row.events[i])
			return row;
	}
	for (int i = HIT; i < CELLS; i++)
		row.events[i] -= earlier[i];
	return row;
}

static int compare_rows(const void *left, const void *right)
{
	const struct row *a = left, *b = right;
	uint64_t calls_a = a->events[GETS] + a->events[PUTS] + a->events[FAIL];
	uint64_t calls_b = b->events[GETS] + b->events[PUTS] + b->events[FAIL];

	if (calls_a != calls_b)
		return calls_a > calls_b ? -1 : 1;
	return survey_compare(a->cache, b->cache);
}

static void advance(struct frame *frame)
{
	struct survey before = frame->survey;
	uint64_t now = screen_now_ms();

	frame->survey = survey_read(NULL);
	frame->span_ms = frame->rows ? now - frame->time_ms : 0;
	frame->time_ms = now;
	frame->rows = cli_realloc(frame->rows, frame->survey.count, sizeof(*frame->rows));
	for (size_t i = 0; i < frame->survey.count; i++)
		frame->rows[i] = make_row(&frame->survey.caches[i], &before);
	qsort(frame->rows, frame->survey.count, sizeof(*frame->rows), compare_rows);
	survey_free(&before);
}

/* In four columns: 7, 0.5, 999, 1.2k, 12k. */
static struct cli_text brief(double value, double base, const char *prefixes)
{
	int power = 0;

	for (; value >= 999.5; power++)
		value /= base;
	if (!power)
		return cli_format("%.*f", value > 0 && value < 0.95, value);
	return cli_format("%.*f%c", value < 9.95, value, prefixes[power - 1]);
}

static struct cli_text cell_text(const struct row *row, int cell, uint64_t span_ms)
{
	const struct klru_stats *stats = &row->cache->stats;

	if (cell == KEYS)
		return brief((double)stats->entries, 1000, "kMGTPE");
	if (cell == BYTES)
		return brief((double)stats->bytes, 1024, "KMGTPE");
	if (cell == HELD)
		return brief((double)stats->held_bytes, 1024, "KMGTPE");
	if (cell == FILL)
		return cli_format("%.0f%%", 100.0 * (double)survey_fill(row->cache) / KLRU_MRC_ONE);
	if (!span_ms || (cell == HIT && !row->events[GETS]))
		return cli_format("-");
	if (cell == HIT)
		return cli_format("%.1f",
				  100.0 * (double)row->events[HIT] / (double)row->events[GETS]);
	return brief(1000.0 * (double)row->events[cell] / (double)span_ms, 1000, "kMGTPE");
}

/* The width of the cells from @first to before @end, each with the space before it. */
static int span(bool wide, int first, int end)
{
	int width = 0;

	for (int i = first; i < end; i++)
		width += titles[i][wide] ? 1 + (int)strlen(titles[i][wide]) : 0;
	return width;
}

static struct layout fit(const struct survey *survey, int columns)
{
	struct layout layout = { .name_width = NAME_MIN };
	int room;

	for (size_t i = 0; i < survey->count; i++) {
		int len = (int)strlen(survey->caches[i].name);

		layout.name_width = len > layout.name_width ? len : layout.name_width;
	}
	layout.wide = layout.name_width + span(true, 0, CELLS) + WHOSE_MIN <= columns;
	room = columns - span(layout.wide, 0, CELLS);
	layout.whose = layout.name_width + WHOSE_MIN <= room;
	if (layout.name_width > room)
		layout.name_width = room > NAME_MIN ? room : NAME_MIN;
	return layout;
}

/* Names tend to differ at either end, so a long one loses its middle. */
static struct cli_text name_text(const char *name, int width)
{
	int len = (int)strlen(name), tail = (width - 1) / 2;

	if (len <= width)
		return cli_format("%-*s", width, name);
	return cli_format("%.*s~%s", width - 1 - tail, name, name + len - tail);
}

static struct cli_text instances_text(const struct survey *survey)
{
	uint64_t bytes = 0;

	if (!survey->instance_count)
		return (struct cli_text){};
	for (size_t i = 0; i < survey->instance_count; i++)
		bytes += survey->instances[i].memory_bytes;
	return cli_format("and %zu instance%s with %s", survey->instance_count,
			  survey->instance_count == 1 ? "" : "s", cli_size(bytes).s);
}

static void draw_head(const struct frame *frame, struct layout layout, bool live)
{
	const struct klru_info *info = &frame->survey.info;
	struct cli_text line;

	line = cli_format(" (%u hidden from you)", info->hidden_caches);
	line = cli_format("klru: %u cache%s%s, %s of at most %s%s", info->caches,
			  info->caches == 1 ? "" : "s", info->hidden_caches ? line.s : "",
			  cli_size(info->memory_bytes).s, cli_size(info->memory_ceiling).s,
			  live ? "; q quits" : "");
	screen_line(line.s, false);
	screen_line(instances_text(&frame->survey).s, false);
	line = cli_format("%*s%-*s%s",
			  layout.name_width + span(layout.wide, 0, GETS) + 1 + layout.wide, "",
			  span(layout.wide, GETS, EVICT), "calls/s", "removals/s");
	screen_line(line.s, false);
	line = name_text("NAME", layout.name_width);
	for (int i = 0; i < CELLS; i++) {
		if (titles[i][layout.wide])
			line = cli_format("%s %s", line.s, titles[i][layout.wide]);
	}
	if (layout.whose)
		line = cli_format("%s  %-*s MAKER", line.s, OWNER_WIDTH, "OWNER");
	screen_line(line.s, true);
}

/* Escaped byte by byte, so that each character takes one column and a line can be cut anywhere. */
static struct cli_text ascii(const char *text)
{
	struct cli_text result = { "" };
	char piece[CLI_ESCAPE_SIZE];

	for (; *text; text++) {
		cli_escape_next(text, 1, piece);
		result = cli_format("%s%s", result.s, piece);
	}
	return result;
}

static void draw_row(const struct row *row, struct layout layout, uint64_t span_ms)
{
	struct cli_text line = name_text(row->cache->name, layout.name_width);

	for (int i = 0; i < CELLS; i++) {
		if (titles[i][layout.wide])
			line = cli_format("%s %*s", line.s, (int)strlen(titles[i][layout.wide]),
					  cell_text(row, i, span_ms).s);
	}
	if (layout.whose)
		line = cli_format("%s  %-*s %s", line.s, OWNER_WIDTH,
				  ascii(origin_owner(row->cache).s).s,
				  ascii(origin_maker(row->cache).s).s);
	screen_line(line.s, false);
}

static void draw(const struct frame *frame, bool live)
{
	struct screen_size size = screen_begin_frame();
	struct layout layout = fit(&frame->survey, size.columns);
	size_t room = size.rows > HEAD_LINES ? size.rows - HEAD_LINES : 1;
	size_t count = frame->survey.count;
	size_t shown = count <= room ? count : room - 1;

	draw_head(frame, layout, live);
	for (size_t i = 0; i < shown; i++)
		draw_row(&frame->rows[i], layout, frame->span_ms);
	if (shown < count)
		screen_line(cli_format("... and %zu more", count - shown).s, false);
	if (!count)
		screen_line("There is no cache whose statistics you may read.", false);
	screen_end_frame();
}

static void print_json_row(const struct row *row, uint64_t span_ms)
{
	static const char *const rates[CELLS] = {
		[GETS] = "gets", [PUTS] = "puts", [FAIL] = "failed_puts", [EVICT] = "evictions",
		[EXPIRE] = "expirations", [REPLACE] = "replacements", [DELETE] = "deletions",
		[CLEAR] = "cleared", [RECLAIM] = "reclaimed",
	};
	const struct klru_stats *stats = &row->cache->stats;
	struct view view = { .format = VIEW_JSON };

	json_open(NULL, '{');
	survey_view_name(&view, row->cache);
	json_number("entries", stats->entries);
	json_number("bytes", stats->bytes);
	json_number("held_bytes", stats->held_bytes);
	json_ratio("fill", survey_fill(row->cache), KLRU_MRC_ONE);
	json_ratio("hit_ratio", row->events[HIT], row->events[GETS]);
	for (int i = GETS; i < CELLS; i++)
		json_ratio(cli_format("%s_per_s", rates[i]).s, 1000 * row->events[i], span_ms);
	json_number("uid", row->cache->config.uid);
	origin_view(&view, row->cache);
	json_close('}');
}

static void print_json_instances(const struct survey *survey)
{
	json_open("instances", '[');
	for (size_t i = 0; i < survey->instance_count; i++) {
		json_open(NULL, '{');
		json_string("name", survey->instances[i].name);
		json_number("memory_bytes", survey->instances[i].memory_bytes);
		json_number("max_memory", survey->instances[i].max_memory);
		json_close('}');
	}
	json_close(']');
}

static void print_json(const struct frame *frame)
{
	const struct klru_info *info = &frame->survey.info;

	json_open(NULL, '{');
	json_number("interval_ms", frame->span_ms);
	json_number("memory_bytes", info->memory_bytes);
	json_number("memory_ceiling", info->memory_ceiling);
	json_number("hidden_caches", info->hidden_caches);
	if (frame->survey.instance_count)
		print_json_instances(&frame->survey);
	json_open("caches", '[');
	for (size_t i = 0; i < frame->survey.count; i++)
		print_json_row(&frame->rows[i], frame->span_ms);
	json_close(']');
	json_close('}');
	cli_flush();
}

int cmd_top(int argc, char **argv)
{
	enum { INTERVAL = CLI_OPTION_FIRST, COUNT, JSON };
	static const struct option options[] = {
		{ "interval", required_argument, NULL, INTERVAL },
		{ "count", required_argument, NULL, COUNT },
		{ "json", no_argument, NULL, JSON },
		{}
	};
	uint64_t interval_ms = 1000, left = UINT64_MAX;
	struct frame frame = {};
	bool live, json = false;
	int option;

	while ((option = cli_option(argc, argv, options)) != -1) {
		if (option == INTERVAL)
			interval_ms = cli_parse_time("interval", optarg, 100, 3600000);
		else if (option == COUNT)
			left = cli_parse_number("count", optarg, 1, UINT64_MAX);
		else
			json = true;
	}
	cli_operands(argc, argv, 0, 0, "none");
	advance(&frame);
	live = !json && screen_open();
	if (live)
		draw(&frame, live);
	while (left) {
		enum screen_event event = screen_wait(frame.time_ms + interval_ms);

		if (event == SCREEN_QUIT)
			break;
		if (event == SCREEN_DEADLINE) {
			advance(&frame);
			left--;
		}
		if (json)
			print_json(&frame);
		else
			draw(&frame, live);
	}
	free(frame.rows);
	survey_free(&frame.survey);
	return STATUS_DONE;
}

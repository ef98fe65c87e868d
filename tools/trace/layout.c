// SPDX-License-Identifier: GPL-2.0
#include "clock.h"
#include "layout.h"
#include "text.h"

#define TIERS		7
#define KEY_NAMES	" objid objectid object lbn lba block page url uri path "
#define SIZE_NAMES	" objsize objectsize bytes weight "
/* A key of such a name lacks the query, which another column may have. */
#define PATH_NAMES	" csuristem uri path requestpath "
/* Such a column holds operations only if its values say so. */
#define VAGUE_OP_NAMES	" type action event kind requesttype iotype "
#define MS_NAMES	" timems timestampms tsms ttlms "
#define US_NAMES	" timeus timestampus tsus "

/* The names of each role's column, the best first. The first @sure tiers need no warning. */
static const struct {
	const char *what;
	unsigned int sure;
	const char *tiers[TIERS];
} roles[ROLES] = {
	/* nginx's uri is the path after any rewrite. A request line ranks just above it. */
	[ROLE_KEY] = { "key", 5, {
		" key ", " csuri ", " csuristem ", " curi csurl ", " requesturi requesturl ",
		KEY_NAMES, " cachekey requestpath target request " } },
	[ROLE_SIZE] = { "size", 2, {
		" size ", " scbytes ", SIZE_NAMES, " bodybytessent ",
		" valuesize length bytessent sentbytes bytesread responsesize contentlength " } },
	[ROLE_OP] = { "op", TIERS, {
		" op operation opcode optype cmd command verb rw ",
		" method csmethod requestmethod httpmethod ", VAGUE_OP_NAMES } },
	[ROLE_TIME] = { "time", TIERS, {
		" timestamp ", " time ", " datetime timeiso8601 timelocal msec starttime ts t ",
		" timems timestampms tsms ", US_NAMES, " date " } },
	[ROLE_TTL] = { "ttl", TIERS, { " ttl ttls ttlsec ttlseconds ttlms " } },
	/* CacheLib's traces fold a run of equal rows into one. */
	[ROLE_REPEAT] = { "op_count", TIERS, { " opcount " } },
	[ROLE_STATUS] = { "status", TIERS, {
		" status scstatus statuscode httpstatus elbstatuscode downstreamstatus ",
		" response responsecode responsestatus " } },
	[ROLE_QUERY] = { "query", TIERS, { " csuriquery args querystring query " } },
};

/* In JSON, the end of a path says what a member is. */
static struct field leaf(const struct trace *trace, struct field name)
{
	const char *dot = memrchr(name.text, '.', name.len);

	return dot && trace->summary.format == TRACE_JSONL ? span(dot + 1, field_end(name)) : name;
}

bool column_may_be(const struct trace *trace, struct field name, enum trace_role role)
{
	for (int i = 0; i < TIERS && roles[role].tiers[i]; i++)
		if (field_is_among(leaf(trace, name), roles[role].tiers[i]))
			return true;
	return false;
}

/* An "id" may be the key, but often numbers the rows. */
bool columns_usual(const struct row *row)
{
	const char *others = row->count > 1 ? SIZE_NAMES "size time timestamp op operation " : "";

	for (unsigned int i = 0; i < row->count; i++)
		if (field_is_among(row->fields[i], KEY_NAMES "key keys id cachekey requesturi ") ||
		    field_is_among(row->fields[i], others))
			return true;
	return false;
}

/* The first column with the best name. */
struct match {
	unsigned int column;
	unsigned int count;	/* of the columns whose names are as good */
	bool sure;
};

static struct match find(const struct trace *trace, const struct heading *heading,
			 enum trace_role role)
{
	struct match match = {};

	/* Each tier is tried on whole names, and then on the ends of paths. */
	for (unsigned int pass = 0; heading->named && pass < 2 * TIERS && !match.count; pass++) {
		const char *names = roles[role].tiers[pass / 2];
		bool sure = !(pass % 2) && pass / 2 < roles[role].sure;

		for (unsigned int i = heading->row->count; names && i--;) {
			struct field name = heading->row->fields[i];

			if (field_is_among(pass % 2 ? leaf(trace, name) : name, names))
				match = (struct match){ i, match.count + 1, sure };
		}
	}
	return match;
}

static void take(struct trace *trace, enum trace_role role, unsigned int column)
{
	struct columns *columns = &trace->layout[role];

	columns->at[columns->count++] = column;
}

/* Takes the columns that the user or the format names for @role, if either does. */
static bool take_given(struct trace *trace, const struct heading *heading, enum trace_role role)
{
	const char *list = trace->options.columns[role] ?: heading->own[role];

	if (list)
		columns_find(trace, heading, list, &trace->layout[role]);
	return list;
}

/* For a role that the log need not have. */
static void take_if_any(struct trace *trace, const struct heading *heading, enum trace_role role)
{
	struct match match = find(trace, heading, role);

	if (!take_given(trace, heading, role) && match.count &&
	    !columns_have(&trace->layout[ROLE_KEY], match.column))
		take(trace, role, match.column);
}

/* For one that it must have. */
static void take_match(struct trace *trace, const struct heading *heading, enum trace_role role,
		       struct match match)
{
	const char *what = roles[role].what, *noun = column_noun(trace);
	const struct row *row = heading->row;

	if (match.count != 1)
		trace_fail(trace, row->line, "cannot tell the %s %s among %s; give --%s-column%s",
			   what, noun, columns_list(trace, row).text, what,
			   role == ROLE_KEY ? ", or --format keys for whole lines" : "");
	else if (!match.sure)
		trace_warn(trace, row->line,
			   "took %s %u, " SHOWN ", for the %s; --%s-column overrides", noun,
			   match.column + 1, SHOW(row->fields[match.column]), what, what);
	take(trace, role, match.column);
}

/* Between blanks, a request line may be in another column in each row; the reader checks that. */
static struct match find_request_line(const struct trace *trace, const struct heading *heading)
{
	const struct census *census = heading->census;
	struct match match = {};

	for (unsigned int i = 0; census && i < heading->row->count; i++) {
		if (census[i].requests <= (trace->delimiter == BLANKS ? 0 : census[i].values / 2))
			continue;
		if (!match.count || columns_have(&trace->layout[ROLE_KEY], i))
			match = (struct match){ i, 1, true };
	}
	return match;
}

static void choose_key(struct trace *trace, const struct heading *heading)
{
	struct match match = find(trace, heading, ROLE_KEY);
	struct match line = find_request_line(trace, heading);
	const struct row *row = heading->row;

	if (take_given(trace, heading, ROLE_KEY))
		return;
	if (row->filled == 1)
		match = (struct match){ row->extent - 1, 1, row->count == 1 || heading->named };
	else if (line.count && !match.sure)
		match = line;
	/* Commands as they are typed: "get KEY". */
	else if (!heading->named && row->count > 1 && census_is_ops(&heading->census[0]) &&
		 (row->count == 2 || trace->delimiter == BLANKS))
		match = (struct match){ 1, 1, false };
	take_match(trace, heading, ROLE_KEY, match);
	if (heading->named && field_is_among(leaf(trace, row->fields[match.column]), PATH_NAMES))
		take_if_any(trace, heading, ROLE_QUERY);
}

/* Values count only in a column that has no name, or one such as "type". Tags may be any words. */
static void choose_op_by_values(struct trace *trace, const struct heading *heading)
{
	const struct census *census = heading->census, *chosen = NULL;
	const char *noun = column_noun(trace);
	const struct row *row = heading->row;
	unsigned int rows = 0;

	for (unsigned int i = 0; i < row->count; i++)
		rows = census[i].values > rows ? census[i].values : rows;
	for (unsigned int i = 0; i < row->count; i++) {
		const struct census *c = &census[i];
		bool apt = heading->named ? column_may_be(trace, row->fields[i], ROLE_OP) :
					    census_is_ops(c);

		if (c->known <= rows / 2 || columns_have(&trace->layout[ROLE_KEY], i) ||
		    (chosen && !memcmp(c, chosen, sizeof(*c))))
			continue;
		if (!apt || !nearly_all(c->known, c->values) ||
		    !((c->reads && c->changes) || c->reads + c->changes == c->known)) {
			if (c->reads && c->changes)
				trace_warn(trace, row->line,
					   "%s %u has words such as get and set; if they are operations, give --op-column %u",
					   noun, i + 1, i + 1);
		} else if (chosen) {
			trace_fail(trace, row->line,
				   "both %s %td and %s %u could hold the operations, among %s; give --op-column",
				   noun, chosen - census + 1, noun, i + 1,
				   columns_list(trace, row).text);
		} else {
			chosen = c;
			take(trace, ROLE_OP, i);
		}
	}
	if (chosen && chosen->reads < chosen->known)
		trace_warn(trace, row->line,
			   "took %s %td for the operations; --op-column none counts each row as a read",
			   noun, chosen - census + 1);
}

static void choose_op(struct trace *trace, const struct heading *heading)
{
	struct match match = find(trace, heading, ROLE_OP);
	struct field name = heading->row->fields[match.column];

	take_if_any(trace, heading, ROLE_REPEAT);
	if (take_given(trace, heading, ROLE_OP)) {
		if (trace->layout[ROLE_OP].count > 1)
			trace_fail(trace, 0, "--op-column takes one %s", column_noun(trace));
	} else if (!match.count || field_is_among(leaf(trace, name), VAGUE_OP_NAMES)) {
		if (heading->census && !find_request_line(trace, heading).count)
			choose_op_by_values(trace, heading);
	} else if (heading->census && !heading->census[match.column].known) {
		trace_warn(trace, heading->row->line,
			   "%s " SHOWN " has no known operation, such as get; each row is a read",
			   column_noun(trace), SHOW(name));
	} else if (!columns_have(&trace->layout[ROLE_KEY], match.column)) {
		take(trace, ROLE_OP, match.column);
	}
}

/* A time with a date may take several columns. */
static void find_time(struct trace *trace, const struct heading *heading)
{
	const struct row *row = heading->row;
	struct field time = clock_find(trace->delimiter == BLANKS ? row->whole : row->fields[0]);
	struct match match = find(trace, heading, ROLE_TIME);
	bool dateless = match.count && field_is_among(row->fields[match.column], " time ");

	for (unsigned int i = 0; i < row->count && trace->layout[ROLE_TIME].count < 8; i++) {
		struct field field = row->fields[i];

		if (heading->named ? dateless && field_is_among(field, " date ") :
		    time.len && field.text >= time.text && field.text < field_end(time))
			take(trace, ROLE_TIME, i);
	}
	if (match.count)
		take(trace, ROLE_TIME, match.column);
}

/* The clock is read only if something can expire. */
static void choose_time(struct trace *trace, const struct heading *heading)
{
	const struct row *row = heading->row;

	take_if_any(trace, heading, ROLE_TTL);
	if ((!trace->options.times && !trace->layout[ROLE_TTL].count) ||
	    take_given(trace, heading, ROLE_TIME))
		return;
	find_time(trace, heading);
	if (trace->layout[ROLE_TIME].count)
		return;
	if (trace->options.times)
		trace_fail(trace, row->line,
			   "--ttl needs the time of each request, and there is none among %s; give --time-column",
			   columns_list(trace, row).text);
	trace_warn(trace, row->line,
		   "nothing will expire, as the log has TTLs but no times; --time-column names them");
	trace->layout[ROLE_TTL].count = 0;
}

static void describe(struct trace *trace, const struct heading *heading, enum trace_role role)
{
	struct columns *columns = &trace->layout[role];

	trace->summary.sources[role][0] = '\0';
	for (unsigned int i = 0; i < columns->count; i++) {
		struct field name = heading->row->fields[columns->at[i]];

		if (i)
			trace_describe(trace, role, "%s", i + 1 < columns->count ? ", " : " and ");
		else
			trace_describe(trace, role, "%s%s ", column_noun(trace),
				       columns->count > 1 ? "s" : "");
		if (heading->named && name.len)
			trace_describe(trace, role, SHOWN, SHOW(name));
		else
			trace_describe(trace, role, "%u", columns->at[i] + 1);
		if (heading->named && field_is_among(leaf(trace, name), MS_NAMES US_NAMES))
			columns->unit_us = field_is_among(leaf(trace, name), MS_NAMES) ? 1000 : 1;
	}
}

void layout_choose(struct trace *trace, const struct heading *heading)
{
	const struct trace_options *options = &trace->options;
	struct columns *layout = trace->layout;
	struct match line;

	memset(trace->layout, 0, sizeof(trace->layout));
	choose_key(trace, heading);
	if (!take_given(trace, heading, ROLE_SIZE) && options->sizes)
		take_match(trace, heading, ROLE_SIZE, find(trace, heading, ROLE_SIZE));
	if (options->sizes)
		take_if_any(trace, heading, ROLE_STATUS);
	else
		layout[ROLE_SIZE].count = 0;
	if (!options->all_reads)
		choose_op(trace, heading);
	line = find_request_line(trace, heading);
	if (line.count && (columns_have(&layout[ROLE_KEY], line.column) ||
			   (!layout[ROLE_OP].count && !options->all_reads)))
		take(trace, ROLE_REQUEST_LINE, line.column);
	if (!options->timeless)
		choose_time(trace, heading);
	for (enum trace_role role = 0; role < ROLES; role++)
		describe(trace, heading, role);
	if (layout[ROLE_REQUEST_LINE].count && !layout[ROLE_OP].count && !options->all_reads)
		trace_describe(trace, ROLE_OP, "the request's method");
}

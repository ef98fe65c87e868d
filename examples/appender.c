// SPDX-License-Identifier: MIT
/*
 * usage: appender DIRECTORY [LIMIT] < LINES
 *
 * For each line "NAME RECORD", append RECORD to the file NAME in DIRECTORY.
 * There may be hundreds of thousands of files, but at most LIMIT are open: a
 * cache maps names to descriptors, and each is closed when its removal notice
 * comes. At the end, report how many opens that saved.
 */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include <libklru.h>

#define LIMIT_DEFAULT	4096
#define LIMIT_MAX	32768
/* The standard streams, the directory and the cache. */
#define OTHER_FDS	5
/* Room for a notice with the longest name. */
#define NOTICE_BYTES	384

static int directory, cache;
static unsigned long records, opens, closes;

static int must(int result, const char *what)
{
	if (result < 0)
		errx(1, "%s: %s", what, strerror(-result));
	return result;
}

static void create_cache(unsigned int limit)
{
	/* A file is opened before its put evicts another, so one place stays free. */
	struct klru_config config = {
		.capacity = limit - 1,
		.max_value = sizeof(int),
		.no_reclaim = 1,
	};
	/* The final clear queues a notice for every open file at once. */
	struct klru_subscribe notices = {
		.queue_bytes = KLRU_QUEUE_MIN + limit * NOTICE_BYTES,
		.value_bytes = sizeof(int),
	};

	cache = must(klru_create(&config), klru_device());
	must(klru_subscribe(cache, &notices), "subscribing to removals");
}

/* The notices that a call causes are readable when it returns, so there is no need to wait. */
static void close_removed(void)
{
	static uint64_t buf[KLRU_NOTICE_MAX / sizeof(uint64_t)];
	const struct klru_notice *notice = NULL;
	int len, file;

	while ((len = must(klru_read_notices(cache, buf, sizeof(buf), 0), "reading removals"))) {
		while ((notice = klru_notice_next(buf, len, notice))) {
			if (notice->cause == KLRU_NOTICE_LOST)
				errx(1, "the queue of removals overflowed");
			memcpy(&file, klru_notice_value(notice), sizeof(file));
			if (close(file))
				err(1, "closing a file");
			closes++;
		}
	}
}

static int file_for(const char *name, size_t len)
{
	int file, result = klru_get(cache, name, len, &file, sizeof(file));

	if (result != -ENOENT) {
		must(result, "looking up a name");
		return file;
	}
	file = openat(directory, name, O_WRONLY | O_APPEND | O_CREAT | O_NOFOLLOW, 0666);
	if (file < 0)
		err(1, "line %lu: opening the file", records);
	opens++;
	must(klru_put(cache, name, len, &file, sizeof(file)), "storing a name");
	close_removed();
	return file;
}

static void append(char *line, size_t len)
{
	size_t name_len = strcspn(line, " /\n");
	const char *record = line + name_len + 1;
	int file;

	if (!name_len || name_len > KLRU_KEY_MAX || line[name_len] != ' ')
		errx(1, "line %lu: expected a name of 1 to %d bytes with no '/', then a space",
		     records, KLRU_KEY_MAX);
	line[name_len] = '\0';
	file = file_for(line, name_len);
	while (record < line + len) {
		ssize_t written = write(file, record, line + len - record);

		if (written < 0)
			err(1, "line %lu: writing the record", records);
		record += written;
	}
}

static unsigned int parse_limit(const char *text)
{
	char *end;
	unsigned long limit = strtoul(text, &end, 10);

	if (*end || limit < 2 || limit > LIMIT_MAX)
		errx(2, "LIMIT must be from 2 to %d", LIMIT_MAX);
	return limit;
}

static void allow_files(unsigned int limit)
{
	struct rlimit files;

	if (getrlimit(RLIMIT_NOFILE, &files))
		err(1, "getrlimit");
	if (files.rlim_max < limit + OTHER_FDS)
		errx(1, "%u open files need a 'ulimit -Hn' of %u", limit, limit + OTHER_FDS);
	files.rlim_cur = files.rlim_max;
	if (setrlimit(RLIMIT_NOFILE, &files))
		err(1, "setrlimit");
}

int main(int argc, char **argv)
{
	unsigned int limit;
	char *line = NULL;
	size_t room = 0;
	ssize_t len;

	if (argc < 2 || argc > 3)
		errx(2, "usage: appender DIRECTORY [LIMIT] < LINES");
	limit = argc > 2 ? parse_limit(argv[2]) : LIMIT_DEFAULT;
	allow_files(limit);
	directory = open(argv[1], O_PATH | O_DIRECTORY);
	if (directory < 0)
		err(1, "opening the directory");
	create_cache(limit);

	while ((len = getline(&line, &room, stdin)) > 0) {
		records++;
		append(line, len);
	}
	if (!feof(stdin))
		err(1, "reading the input");
	free(line);

	must(klru_clear(cache), "clearing the cache");
	close_removed();
	printf("records %lu\nopens %lu\ncloses %lu\nopens_saved %lu\n", records, opens, closes,
	       records - opens);
	return 0;
}

// SPDX-License-Identifier: GPL-2.0
/* Files that leave nothing behind: they have no name while they are written, where that can be. */
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "dump/dump.h"

/* A dump can be as large as the memory, and would push other files out of it. */
#define DROP_BYTES (8 << 20)

/* The name that the output has before its own, or empty. */
static char partial[PATH_MAX];

/* A new private file, whose name goes in @path. */
static int open_named(const char *directory, char path[PATH_MAX])
{
	int fd = -1;

	errno = ENAMETOOLONG;
	if (snprintf(path, PATH_MAX, "%s/.klru-XXXXXX", directory) < PATH_MAX)
		fd = mkostemp(path, O_CLOEXEC);
	if (fd < 0)
		path[0] = '\0';
	return fd;
}

static int open_nameless(const char *directory)
{
	return open(directory, O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);
}

static const char *temporary_directory(void)
{
	const char *chosen = getenv("TMPDIR");

	if (chosen && *chosen)
		return chosen;
	/* The other is often in memory. */
	return access("/var/tmp", W_OK) ? "/tmp" : "/var/tmp";
}

FILE *scratch_open(const char *directory)
{
	const char *where = directory ?: temporary_directory();
	int fd = open_nameless(where);
	char path[PATH_MAX];
	FILE *file;

	if (fd < 0) {
		fd = open_named(where, path);
		if (fd >= 0)
			unlink(path);
	}
	file = fd < 0 ? NULL : fdopen(fd, "w+");
	if (!file)
		cli_die("cannot make a temporary file in %s: %s%s", cli_quote(where).s,
			strerror(errno), directory ? "" : "; set TMPDIR");
	return file;
}

bool drop_behind(FILE *file, off_t *dropped)
{
	const int wait = SYNC_FILE_RANGE_WAIT_BEFORE | SYNC_FILE_RANGE_WRITE |
			 SYNC_FILE_RANGE_WAIT_AFTER;
	/* The latest piece may still be on its way to the disk. A pipe has no position. */
	off_t end = ftello(file) / DROP_BYTES * DROP_BYTES - DROP_BYTES;
	int fd = fileno(file);

	if (end <= *dropped)
		return true;
	/* A failed write is reported only once, so fsync() would not hear of it. */
	if (sync_file_range(fd, *dropped, end - *dropped, wait) &&
	    (errno == EIO || errno == ENOSPC || errno == EDQUOT))
		return false;
	posix_fadvise(fd, *dropped, end - *dropped, POSIX_FADV_DONTNEED);
	sync_file_range(fd, end, 0, SYNC_FILE_RANGE_WRITE);
	*dropped = end;
	return true;
}

static void remove_partial(void)
{
	if (partial[0])
		unlink(partial);
}

static void end_by_signal(int number)
{
	remove_partial();
	signal(number, SIG_DFL);
	raise(number);
}

static int open_replacement(const char *directory)
{
	static const int endings[] = { SIGHUP, SIGINT, SIGTERM };
	/* Only through /proc can such a file get a name. */
	int fd = access("/proc/self/fd", X_OK) ? -1 : open_nameless(directory);

	atexit(remove_partial);
	for (size_t i = 0; i < ARRAY_SIZE(endings); i++)
		if (signal(endings[i], end_by_signal) == SIG_IGN)
			signal(endings[i], SIG_IGN);
	if (fd < 0)
		fd = open_named(directory, partial);
	/* Whatever the umask. A file system with no modes may refuse. */
	if (fd >= 0)
		fchmod(fd, 0600);
	return fd;
}

struct output output_open(const char *file)
{
	struct output output = { .stream = stdout };
	struct stat old;
	bool exists;
	int fd = -1;

	signal(SIGXFSZ, SIG_IGN);
	if (!strcmp(file, "-"))
		return output;
	exists = !stat(file, &old);
	if (exists && !S_ISREG(old.st_mode))
		fd = open(file, O_WRONLY | O_CLOEXEC | O_NOCTTY);
	else if (exists || (errno == ENOENT && *file))
		output.path = exists ? realpath(file, NULL) : strdup(file);
	if (output.path) {
		char copy[PATH_MAX];

		snprintf(copy, sizeof(copy), "%s", output.path);
		output.directory = strdup(dirname(copy));
		fd = output.directory ? open_replacement(output.directory) : -1;
	}
	output.stream = fd < 0 ? NULL : fdopen(fd, "w");
	if (!output.stream)
		cli_die("cannot write %s: %s", cli_quote(file).s, strerror(errno));
	return output;
}

bool directory_sync(const char *directory)
{
	int fd = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	/* One may be allowed to write a directory but not to read it, and not all can be synced. */
	bool good = fd < 0 ? errno == EACCES : !fsync(fd) || errno == EINVAL;

	if (fd >= 0)
		close(fd);
	return good;
}

/* A link cannot replace a file, so it takes a name that has just been found free. */
static bool give_name(int fd, const char *directory)
{
	int placeholder = open_named(directory, partial);

	if (placeholder < 0)
		return false;
	close(placeholder);
	return !unlink(partial) && !linkat(AT_FDCWD, cli_format("/proc/self/fd/%d", fd).s, AT_FDCWD,
					   partial, AT_SYMLINK_FOLLOW);
}

bool output_commit(struct output *output)
{
	int fd = fileno(output->stream);

	if (!output->path)
		return true;
	if (fsync(fd) || (!partial[0] && !give_name(fd, output->directory)) ||
	    fclose(output->stream) || rename(partial, output->path))
		return false;
	partial[0] = '\0';
	return directory_sync(output->directory);
}

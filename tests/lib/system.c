// SPDX-License-Identifier: GPL-2.0
#include <linux/userfaultfd.h>
#include <poll.h>
#include <stdarg.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include "test.h"

#define SETTINGS_MAX	32
#define ZONEINFO	"/proc/zoneinfo"

static struct {
	char path[128];
	char text[32];
} saved[SETTINGS_MAX];
static int nr_saved;
static bool reloaded, device_opened;

void require_guest(void)
{
	if (getenv("KLRU_MODULES") && !geteuid())
		return;
	puts("Bail out! This test changes the whole machine; run it with scripts/vm.");
	exit(1);
}

void need_counted_time(void)
{
	skip_unless(!strcmp(getenv("KLRU_ICOUNT") ?: "", "1"), "scripts/vm --icount");
	/* The clock of an idle guest leaps ahead, so no fault may wait for the host's files. */
	check_sys(mlockall(MCL_CURRENT));
}

bool exists(const char *path)
{
	return !access(path, F_OK);
}

bool is_sanitized(void)
{
	return exists(DEBUGFS "/kmemleak");
}

const char *text_of(const char *format, ...)
{
	static __thread char text[1024];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	return text;
}

const char *read_text(const char *path)
{
	static __thread char text[128 * KIB];
	int fd = open(path, O_RDONLY);
	size_t used = 0, len;

	if (fd < 0)
		fail_with("opening %s: %s", path, strerror(errno));
	while ((len = check_sys(read(fd, text + used, sizeof(text) - 1 - used))))
		used += len;
	close(fd);
	text[used] = '\0';
	return text;
}

static const char *next_line(const char *line)
{
	line = strchr(line, '\n');
	return line ? line + 1 : NULL;
}

uint64_t read_field(const char *path, const char *word)
{
	size_t len = strlen(word);

	for (const char *line = read_text(path); line; line = next_line(line))
		if (!strncmp(line, word, len) && (line[len] == ' ' || line[len] == '\t'))
			return strtoull(line + len, NULL, 0);
	fail_with("%s has no line for %s", path, word);
}

void write_text(const char *path, const char *text)
{
	int fd = open(path, O_WRONLY);

	if (fd < 0 || write(fd, text, strlen(text)) < 0)
		fail_with("writing %s to %s: %s", text, path, strerror(errno));
	close(fd);
}

void change_setting(const char *path, const char *text)
{
	check(nr_saved < SETTINGS_MAX);
	snprintf(saved[nr_saved].path, sizeof(saved->path), "%s", path);
	snprintf(saved[nr_saved].text, sizeof(saved->text), "%.31s", read_text(path));
	nr_saved++;
	write_text(path, text);
}

void open_device_to_all(void)
{
	check_sys(chmod(KLRU_DEVICE, 0666));
	device_opened = true;
}

void restore_settings(void)
{
	if (device_opened)
		check_sys(chmod(KLRU_DEVICE, 0660));
	device_opened = false;
	while (nr_saved) {
		nr_saved--;
		write_text(saved[nr_saved].path, saved[nr_saved].text);
	}
	if (reloaded) {
		reload_module("");
		reloaded = false;
	}
}

void run_shrinkers(void)
{
	write_text("/proc/sys/vm/drop_caches", "2");
}

uint64_t oom_kills(void)
{
	return read_field("/proc/vmstat", "oom_kill");
}

/* The sum of the counts of pages that follow @label. */
static uint64_t bytes_after(const char *at, const char *label)
{
	uint64_t pages = 0;

	while ((at = strstr(at, label))) {
		at += strlen(label);
		pages += strtoull(at, NULL, 10);
	}
	return pages * PAGE;
}

uint64_t zone_bytes(const char *label)
{
	return bytes_after(read_text(ZONEINFO), label);
}

/* Megabytes move between a zone and the CPUs' lists at once, so both come from one reading. */
uint64_t free_bytes(void)
{
	const char *zones = read_text(ZONEINFO);

	return bytes_after(zones, "pages free") + bytes_after(zones, " count:");
}

int load_module(const char *parameters)
{
	int fd = check_sys(open(text_of("%s/klru.ko", getenv("KLRU_MODULES")), O_RDONLY));
	int err = or_errno(syscall(SYS_finit_module, fd, parameters, 0));

	close(fd);
	return err;
}

int try_unload_module(void)
{
	return or_errno(syscall(SYS_delete_module, "klru", O_NONBLOCK));
}

/* A descriptor's last reference can outlive close() for a moment. */
void unload_module(void)
{
	wait_until(!try_unload_module());
}

bool module_is_loaded(void)
{
	return exists("/sys/module/klru");
}

void reload_module(const char *parameters)
{
	if (module_is_loaded())
		unload_module();
	reloaded = true;
	check_ok(load_module(parameters));
}

static char *map(size_t size)
{
	char *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	check(memory != MAP_FAILED);
	return memory;
}

static size_t whole_pages(size_t size)
{
	return (size + PAGE - 1) / PAGE * PAGE;
}

void *before_guard(size_t size)
{
	char *guard = map(whole_pages(size) + PAGE) + whole_pages(size);

	check_sys(mprotect(guard, PAGE, PROT_NONE));
	return guard - size;
}

void *bad_pointer(void)
{
	return before_guard(0);
}

void *read_only(const void *data, size_t size)
{
	void *copy = memcpy(map(size), data, size);

	check_sys(mprotect(copy, size, PROT_READ));
	return copy;
}

struct trap set_trap(size_t size)
{
	struct trap trap = { .memory = map(size) };
	struct uffdio_register request = { .mode = UFFDIO_REGISTER_MODE_MISSING };

	trap.page = trap.memory + whole_pages(size) - PAGE;
	trap.fd = check_sys(syscall(SYS_userfaultfd, O_NONBLOCK));
	check_sys(ioctl(trap.fd, UFFDIO_API, &(struct uffdio_api){ .api = UFFD_API }));
	request.range = (struct uffdio_range){ (uintptr_t)trap.page, PAGE };
	check_sys(ioctl(trap.fd, UFFDIO_REGISTER, &request));
	return trap;
}

void wait_for_trap(const struct trap *trap)
{
	check_eq(poll(&(struct pollfd){ .fd = trap->fd, .events = POLLIN }, 1, DEADLINE_MS), 1);
}

void release_trap(const struct trap *trap)
{
	close(trap->fd);
}

// SPDX-License-Identifier: GPL-2.0
/* Frames to and from the host, on a virtio port apart from the console. */
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/reboot.h>
#include <unistd.h>

#include "guest.h"

#define PORT_POLL_US	5000
#define PORT_POLLS	12000

struct frame_header {
	uint16_t type;
	uint16_t size;
};

static int port = -1;

/* The host announces the port some time after the driver has loaded. */
void channel_open(void)
{
	for (int i = 0; i < PORT_POLLS; i++) {
		glob_t found;

		if (!glob("/dev/vport*p1", 0, NULL, &found)) {
			port = open(found.gl_pathv[0], O_RDWR | O_CLOEXEC);
			globfree(&found);
		}
		if (port >= 0)
			return;
		usleep(PORT_POLL_US);
	}
	die("opening the virtio port");
}

void channel_send(enum frame_type type, const void *data, size_t size)
{
	static char frame[sizeof(struct frame_header) + FRAME_MAX];
	struct frame_header header = { .type = type, .size = size };
	size_t total = sizeof(header) + size;

	memcpy(frame, &header, sizeof(header));
	memcpy(frame + sizeof(header), data, size);

	/* The driver allocates, and tests make allocations fail. */
	for (size_t done = 0; done < total;) {
		ssize_t written = write(port, frame + done, total - done);

		if (written > 0)
			done += written;
		else
			usleep(PORT_POLL_US);
	}
}

static void receive(void *data, size_t size)
{
	for (size_t done = 0; done < size;) {
		ssize_t got = read(port, (char *)data + done, size - done);

		/* Reads return 0 until the host's end is known to be open. */
		if (got > 0)
			done += got;
		else
			usleep(PORT_POLL_US);
	}
}

/* Wait for a frame and return its size. @data has room for FRAME_MAX bytes. */
size_t channel_receive(enum frame_type *type, void *data)
{
	struct frame_header header;

	receive(&header, sizeof(header));
	receive(data, header.size);
	*type = header.type;
	return header.size;
}

void report_problem(const char *format, ...)
{
	static char text[FRAME_MAX];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	channel_send(FRAME_PROBLEM, text, strlen(text));
}

/* Stop without a verdict; the host then shows the console. */
_Noreturn void die(const char *what)
{
	dprintf(open("/dev/kmsg", O_WRONLY), "<3>init: %s: %s\n", what, strerror(errno));
	reboot(RB_AUTOBOOT);
	_exit(1);
}

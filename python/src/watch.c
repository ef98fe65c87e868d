// SPDX-License-Identifier: MIT
/* Watching for the end of a lease. A watch is the descriptor of klru_lease_fd(). */
#include "handle.h"

#include <poll.h>
#include <unistd.h>

/* As in klru/_abi.py. */
enum news { RUNNING, ENDED, GIVEN_UP };

PyObject *handle_watch(struct handle *h, PyObject *args)
{
	struct bytes key;
	int fd;

	if (!PyArg_ParseTuple(args, "O&", to_bytes, &key))
		return NULL;
	fd = without_gil(klru_lease_fd(h->fd, key.data, key.len));
	return fd < 0 ? raise_errno(fd) : PyLong_FromLong(fd);
}

/* A signal ends the wait early, and Python then runs its handler. */
PyObject *handle_news(struct handle *h, PyObject *args)
{
	struct pollfd lease = { .events = POLLIN | POLLPRI };
	int err, wait_ms;

	(void)h;
	if (!PyArg_ParseTuple(args, "ii", &lease.fd, &wait_ms))
		return NULL;
	err = without_gil(poll(&lease, 1, wait_ms) < 0 ? -errno : 0);
	if (err && err != -EINTR)
		return raise_errno(err);
	if (lease.revents & POLLPRI)
		return PyLong_FromLong(GIVEN_UP);
	return PyLong_FromLong(lease.revents ? ENDED : RUNNING);
}

PyObject *handle_unwatch(struct handle *h, PyObject *args)
{
	int fd;

	(void)h;
	if (!PyArg_ParseTuple(args, "i", &fd))
		return NULL;
	close(fd);
	return Py_NewRef(Py_None);
}

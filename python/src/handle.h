/* SPDX-License-Identifier: MIT */
/*
 * klru._klru: libklru for Python. The class Handle in klru/_abi.py describes it.
 *
 * One wheel serves every Python from 3.10 on, whichever built it. So nothing here may use
 * what newer headers compile for newer Pythons alone: Py_RETURN_NONE and its like, which
 * take no reference from 3.12 on, and formats with '#', which 3.13 sends to other functions.
 */
#ifndef KLRU_PYTHON_HANDLE_H
#define KLRU_PYTHON_HANDLE_H

/* Before any other header, so each file includes this one first. */
#include <Python.h>
#include <libklru.h>
#include <stdbool.h>

#undef Py_RETURN_NONE
#undef Py_RETURN_TRUE
#undef Py_RETURN_FALSE

/**
 * struct handle - an open cache; constant, and closed only when nothing refers to it
 * @head: Python's
 * @fd: its descriptor
 * @map: NULL unless it is mapped and may be read
 */
struct handle {
	PyObject head;
	int fd;
	struct klru_map *map;
};

/* The result of a call that may sleep. */
#define without_gil(call)				\
({							\
	PyThreadState *state_ = PyEval_SaveThread();	\
	int result_ = (call);				\
							\
	PyEval_RestoreThread(state_);			\
	result_;					\
})

static inline PyObject *raise_errno(int err)
{
	errno = -err;
	return PyErr_SetFromErrno(PyExc_OSError);
}

/* The inside of a bytes object. */
struct bytes {
	char *data;
	Py_ssize_t len;
};

/* For the format "O&". */
static inline int to_bytes(PyObject *object, void *to)
{
	struct bytes *bytes = to;

	return !PyBytes_AsStringAndSize(object, &bytes->data, &bytes->len);
}

/* entries.c */
PyObject *handle_try_get(struct handle *h, PyObject *key);
PyObject *handle_get(struct handle *h, PyObject *key);
PyObject *handle_get_and(struct handle *h, PyObject *args);
PyObject *handle_lease_get(struct handle *h, PyObject *args);
PyObject *handle_put(struct handle *h, PyObject *const *args, Py_ssize_t count);
PyObject *handle_delete(struct handle *h, PyObject *args);
PyObject *handle_touch(struct handle *h, PyObject *args);
PyObject *handle_incr(struct handle *h, PyObject *args);
PyObject *handle_many(struct handle *h, PyObject *args);

/* watch.c */
PyObject *handle_watch(struct handle *h, PyObject *args);
PyObject *handle_news(struct handle *h, PyObject *args);
PyObject *handle_unwatch(struct handle *h, PyObject *args);

#endif /* KLRU_PYTHON_HANDLE_H */

// SPDX-License-Identifier: MIT
/* The calls on entries. A short get sleeps only for a page fault, so it keeps the GIL. */
#include "handle.h"

/* Room for a value at the first try. */
#define ROOM		4096
#define BATCH_ROOM	1024

static PyObject *to_number(const char *value, size_t len)
{
	PyObject *text = PyUnicode_DecodeUTF8(value, (Py_ssize_t)len, NULL);
	PyObject *number = text ? PyNumber_Long(text) : NULL;

	Py_XDECREF(text);
	return number;
}

/* Numbers and text become objects here. Any other value is a pair of its type and its bytes. */
static PyObject *to_object(const char *value, size_t len, unsigned int type)
{
	if (type == KLRU_TYPE_BYTES)
		return PyBytes_FromStringAndSize(value, (Py_ssize_t)len);
	if (type == KLRU_TYPE_TEXT || type == KLRU_TYPE_NUMBER) {
		PyObject *object = type == KLRU_TYPE_NUMBER ? to_number(value, len) :
				   PyUnicode_DecodeUTF8(value, (Py_ssize_t)len, "surrogatepass");

		/* The writer may have been wrong about the type. */
		if (object || !PyErr_ExceptionMatches(PyExc_ValueError))
			return object;
		PyErr_Clear();
	}
	return Py_BuildValue("IN", type, PyBytes_FromStringAndSize(value, (Py_ssize_t)len));
}

static PyObject *item_to_object(const struct klru_item *item)
{
	return to_object((char *)(uintptr_t)item->value, item->value_len,
			 KLRU_TYPE_OF(item->version));
}

/* A get: through @map unless that is NULL, or with a lease if @lease_ms is not 0. */
struct fetch {
	struct klru_item item;
	struct klru_map *map;
	uint64_t lease_ms;
};

static int submit(int fd, struct fetch *f)
{
	if (f->map)
		return klru_map_get_item(f->map, &f->item);
	if (f->lease_ms)
		return without_gil(klru_lease_item(fd, &f->item, f->lease_ms, 0));
	if (f->item.flags & KLRU_GET_TOUCH || f->item.buf_len > ROOM)
		return without_gil(klru_get_item(fd, &f->item));
	return klru_get_item(fd, &f->item);
}

/* Returns the value, whatever its length, or None on a miss. */
static PyObject *fetch(const struct handle *h, struct fetch *f)
{
	uint64_t ttl_ms = f->item.ttl_ms;
	char room[ROOM], *large = NULL;
	PyObject *result = NULL;
	int err;

	f->item.value = (uintptr_t)room;
	f->item.buf_len = sizeof(room);
	while ((err = submit(h->fd, f)) == -ERANGE || (err == -EINTR && !PyErr_CheckSignals())) {
		if (err == -EINTR)
			continue;
		PyMem_Free(large);
		large = PyMem_Malloc(f->item.value_len);
		if (!large)
			return PyErr_NoMemory();
		f->item.value = (uintptr_t)large;
		f->item.buf_len = f->item.value_len;
		f->item.ttl_ms = ttl_ms;
	}
	if (!err)
		result = item_to_object(&f->item);
	else if (err == -ENOENT)
		result = Py_NewRef(Py_None);
	else if (!PyErr_Occurred())
		raise_errno(err);
	PyMem_Free(large);
	return result;
}

/* Returns the value if the map has it, and otherwise None, with nothing counted. */
PyObject *handle_try_get(struct handle *h, PyObject *key)
{
	unsigned int type;
	char room[ROOM];
	Py_ssize_t len;
	char *bytes;
	int got;

	if (PyBytes_AsStringAndSize(key, &bytes, &len))
		return NULL;
	got = h->map ? klru_map_try(h->map, bytes, len, room, sizeof(room), &type) : -EAGAIN;
	return got < 0 ? Py_NewRef(Py_None) : to_object(room, got, type);
}

PyObject *handle_get(struct handle *h, PyObject *key)
{
	PyObject *value = handle_try_get(h, key);
	struct fetch f;

	if (value != Py_None)
		return value;
	Py_DECREF(value);
	klru_prep_get(&f.item, PyBytes_AsString(key), PyBytes_Size(key), NULL, 0);
	f.lease_ms = 0;
	f.map = h->map;
	return fetch(h, &f);
}

/* A negative TTL is the cache's. */
static void prepare(struct klru_item *item, struct bytes key, unsigned int flags, long long ttl_ms)
{
	klru_prep_delete(item, key.data, key.len);
	item->flags = flags;
	if (ttl_ms >= 0)
		klru_prep_ttl(item, ttl_ms);
}

/* The value, with its version and the TTL that is left. */
static PyObject *fetch_entry(const struct handle *h, struct fetch *f)
{
	PyObject *value = fetch(h, f);

	return value ? Py_BuildValue("NKK", value, (unsigned long long)f->item.version,
				     (unsigned long long)f->item.ttl_ms) : NULL;
}

PyObject *handle_get_and(struct handle *h, PyObject *args)
{
	struct fetch f = {};
	unsigned int flags;
	long long ttl_ms;
	struct bytes key;

	if (!PyArg_ParseTuple(args, "O&IL", to_bytes, &key, &flags, &ttl_ms))
		return NULL;
	prepare(&f.item, key, flags, ttl_ms);
	return fetch_entry(h, &f);
}

PyObject *handle_lease_get(struct handle *h, PyObject *args)
{
	unsigned long long lease_ms;
	struct fetch f = {};
	struct bytes key;

	if (!PyArg_ParseTuple(args, "O&K", to_bytes, &key, &lease_ms))
		return NULL;
	f.lease_ms = lease_ms ?: KLRU_LEASE_DEFAULT;
	prepare(&f.item, key, 0, -1);
	return fetch_entry(h, &f);
}

static bool is_unmet(int err)
{
	return err == -ENOENT || err == -EEXIST || err == -ESTALE || err == -ECANCELED;
}

static PyObject *whether(int err)
{
	return !err || is_unmet(err) ? PyBool_FromLong(!err) : raise_errno(err);
}

/* PyArg_ParseTuple() would cost a third of the put. */
PyObject *handle_put(struct handle *h, PyObject *const *args, Py_ssize_t count)
{
	struct bytes key, value;
	struct klru_item item;
	int err;

	if (count < 4)
		return raise_errno(-EINVAL);
	if (!to_bytes(args[0], &key) || !to_bytes(args[1], &value))
		return NULL;
	prepare(&item, key, PyLong_AsUnsignedLong(args[2]), PyLong_AsLongLong(args[3]));
	item.value = (uintptr_t)value.data;
	item.value_len = klru_len32(value.len);
	item.version = count > 4 ? PyLong_AsUnsignedLongLong(args[4]) : 0;
	if (PyErr_Occurred())
		return NULL;
	err = without_gil(klru_put_item(h->fd, &item));
	return !err || is_unmet(err) ? PyLong_FromLong(-err) : raise_errno(err);
}

PyObject *handle_delete(struct handle *h, PyObject *args)
{
	unsigned long long version = 0;
	struct klru_item item;
	unsigned int flags = 0;
	struct bytes key;

	if (!PyArg_ParseTuple(args, "O&|IK", to_bytes, &key, &flags, &version))
		return NULL;
	prepare(&item, key, flags, -1);
	item.version = version;
	return whether(klru_delete_item(h->fd, &item));
}

PyObject *handle_touch(struct handle *h, PyObject *args)
{
	long long ttl_ms;
	struct bytes key;

	if (!PyArg_ParseTuple(args, "O&L", to_bytes, &key, &ttl_ms))
		return NULL;
	return whether(without_gil(klru_touch(h->fd, key.data, key.len,
					      ttl_ms < 0 ? KLRU_TTL_DEFAULT : (uint64_t)ttl_ms)));
}

PyObject *handle_incr(struct handle *h, PyObject *args)
{
	long long delta, ttl_ms, initial = 0;
	int64_t start, sum;
	struct bytes key;
	int err, makes;

	if (!PyArg_ParseTuple(args, "O&LLpL", to_bytes, &key, &delta, &ttl_ms, &makes, &initial))
		return NULL;
	start = initial;
	err = without_gil(klru_incr(h->fd, key.data, key.len, delta, makes ? &start : NULL,
				    ttl_ms < 0 ? KLRU_TTL_DEFAULT : (uint64_t)ttl_ms, &sum));
	if (err == -ENOENT)
		return Py_NewRef(Py_None);
	return err ? raise_errno(err) : PyLong_FromLongLong(sum);
}

enum operation { GET, PUT, DELETE };

/* The items point into @requests, which is a tuple of tuples of bytes, and so cannot change. */
static bool prepare_many(struct klru_item *items, PyObject *requests, char *room)
{
	for (Py_ssize_t i = 0; i < PyTuple_Size(requests); i++) {
		struct bytes key, value = {};
		long long ttl_ms = -1;
		unsigned int flags = 0;

		if (!PyArg_ParseTuple(PyTuple_GetItem(requests, i), "O&|O&IL", to_bytes, &key,
				      to_bytes, &value, &flags, &ttl_ms))
			return false;
		prepare(&items[i], key, flags, ttl_ms);
		items[i].value = (uintptr_t)(room ? room + i * BATCH_ROOM : value.data);
		items[i].value_len = klru_len32(value.len);
		items[i].buf_len = room ? BATCH_ROOM : 0;
	}
	return true;
}

static PyObject *result_of(const struct handle *h, const struct klru_item *item,
			   enum operation operation)
{
	if (operation != GET)
		return PyLong_FromLong(-item->status);
	if (item->status == -ERANGE)
		return fetch(h, &(struct fetch){ .item = *item });
	if (item->status == -ENOENT)
		return Py_NewRef(Py_None);
	return item->status ? raise_errno(item->status) : item_to_object(item);
}

static PyObject *run_many(const struct handle *h, struct klru_item *items, int count,
			  enum operation operation)
{
	static int (*const calls[])(int fd, struct klru_item *items, size_t count) = {
		[GET] = klru_get_many, [PUT] = klru_put_many, [DELETE] = klru_delete_many,
	};
	int done = without_gil(calls[operation](h->fd, items, count));
	PyObject *results;

	if (done != count)
		return raise_errno(done < 0 ? done : -EINTR);
	results = PyList_New(count);
	for (int i = 0; results && i < count; i++) {
		PyObject *result = result_of(h, &items[i], operation);

		if (!result || PyList_SetItem(results, i, result))
			Py_CLEAR(results);
	}
	return results;
}

PyObject *handle_many(struct handle *h, PyObject *args)
{
	PyObject *requests, *results = NULL;
	struct klru_item *items;
	unsigned int operation;
	Py_ssize_t count;

	if (!PyArg_ParseTuple(args, "IO!", &operation, &PyTuple_Type, &requests))
		return NULL;
	count = PyTuple_Size(requests);
	if (operation > DELETE || count > KLRU_ITEMS_MAX)
		return raise_errno(-EINVAL);
	items = PyMem_Malloc(count * (sizeof(*items) + (operation == GET ? BATCH_ROOM : 0)));
	if (!items)
		return PyErr_NoMemory();
	if (prepare_many(items, requests, operation == GET ? (char *)(items + count) : NULL))
		results = run_many(h, items, (int)count, operation);
	PyMem_Free(items);
	return results;
}

// SPDX-License-Identifier: MIT
/* The module, and the calls on a cache as a whole. */
#include "handle.h"

#include <ensure.h>
#include <unistd.h>

static PyObject *to_dict(const struct klru_config *config)
{
	PyObject *dict = PyDict_New();

	for (const struct klru_setting *f = klru_settings; dict && f->name; f++) {
		PyObject *number = PyLong_FromUnsignedLongLong(klru_setting_get(f, config));

		if (!number || PyDict_SetItemString(dict, f->name, number))
			Py_CLEAR(dict);
		Py_XDECREF(number);
	}
	return dict;
}

/* Sets the fields that @dict names, and their bits of the mask. -1 is all ones. */
static bool from_dict(struct klru_config *config, PyObject *dict)
{
	klru_for_each_setting(f) {
		PyObject *number = PyDict_GetItemString(dict, f->name);

		if (!number)
			continue;
		klru_setting_set(f, config, PyLong_AsUnsignedLongLongMask(number));
		if (PyErr_Occurred())
			return false;
		config->mask |= f->bit;
	}
	return true;
}

static PyObject *raise_refusal(int err, const struct klru_config *config)
{
	PyObject *args;

	if (!config->reason[0])
		return raise_errno(err);
	args = Py_BuildValue("iN", -err, PyUnicode_DecodeFSDefault(config->reason));
	if (args)
		PyErr_SetObject(PyExc_OSError, args);
	Py_XDECREF(args);
	return NULL;
}

static PyObject *handle_new(PyTypeObject *type, PyObject *args, PyObject *keywords)
{
	struct klru_config config = {}, given = {};
	PyObject *values, *bits;
	struct handle *h;
	const char *name;
	struct bytes device;
	int fd;

	(void)keywords;
	if (!PyArg_ParseTuple(args, "O&sO!O!", to_bytes, &device, &name, &PyDict_Type, &values,
			      &PyDict_Type, &bits) ||
	    !from_dict(&config, values) || !from_dict(&given, bits))
		return NULL;
	/* One that is too long has no end there, and the module explains that. */
	memcpy(config.name, name, strnlen(name, sizeof(config.name)));
	fd = without_gil(klru_ensure_given(device.data, &config, &given));
	if (fd < 0)
		return raise_refusal(fd, &config);
	h = (struct handle *)PyType_GenericAlloc(type, 0);
	if (!h) {
		close(fd);
		return NULL;
	}
	h->fd = fd;
	/* Without a map, gets go by ioctl. */
	without_gil(klru_map_open(fd, &h->map));
	return &h->head;
}

static void handle_free(struct handle *h)
{
	PyObject *type = (PyObject *)Py_TYPE(&h->head);

	klru_map_close(h->map);
	close(h->fd);
	PyObject_Free(h);
	Py_DECREF(type);
}

static PyObject *handle_config(struct handle *h, PyObject *unused)
{
	struct klru_config config;
	int err = klru_read_config(h->fd, &config);

	(void)unused;
	return err ? raise_errno(err) : to_dict(&config);
}

static PyObject *handle_access(struct handle *h, PyObject *unused)
{
	struct klru_config config;
	int err = klru_read_config(h->fd, &config);

	(void)unused;
	return err ? raise_errno(err) : Py_BuildValue("II", config.uid, config.mode);
}

static PyObject *handle_stats(struct handle *h, PyObject *unused)
{
	union {
		struct klru_stats stats;
		__u64 numbers[sizeof(struct klru_stats) / sizeof(__u64)];
	} got;
	const Py_ssize_t count = sizeof(got) / sizeof(__u64);
	int err = without_gil(klru_read_stats(h->fd, &got.stats));
	PyObject *list = err ? raise_errno(err) : PyList_New(count);

	(void)unused;
	for (Py_ssize_t i = 0; list && i < count; i++) {
		PyObject *number = PyLong_FromUnsignedLongLong(got.numbers[i]);

		if (!number || PyList_SetItem(list, i, number))
			Py_CLEAR(list);
	}
	return list;
}

static PyObject *handle_keys(struct handle *h, PyObject *unused)
{
	struct klru_key_iter iter;
	const void *key = NULL;
	PyObject *keys;
	int len = 0;

	(void)unused;
	klru_keys_start(&iter, h->fd);
	keys = PyList_New(0);
	/* Only a call that finds the buffer empty goes to the kernel. */
	while (keys && (len = iter.offset < iter.used ? klru_keys_next(&iter, &key) :
			      without_gil(klru_keys_next(&iter, &key))) > 0) {
		PyObject *bytes = PyBytes_FromStringAndSize(key, len);

		if (!bytes || PyList_Append(keys, bytes))
			Py_CLEAR(keys);
		Py_XDECREF(bytes);
	}
	if (len >= 0)
		return keys;
	Py_DECREF(keys);
	return raise_errno(len);
}

static PyObject *handle_delete_prefix(struct handle *h, PyObject *args)
{
	struct bytes prefix;
	uint64_t removed;
	int err;

	if (!PyArg_ParseTuple(args, "O&", to_bytes, &prefix))
		return NULL;
	err = without_gil(klru_delete_prefix(h->fd, prefix.data, prefix.len, &removed));
	return err ? raise_errno(err) : PyLong_FromUnsignedLongLong(removed);
}

static PyObject *handle_clear(struct handle *h, PyObject *unused)
{
	int err = without_gil(klru_clear(h->fd));

	(void)unused;
	return err ? raise_errno(err) : Py_NewRef(Py_None);
}

static PyObject *handle_destroy(struct handle *h, PyObject *unused)
{
	int err = without_gil(klru_destroy(h->fd));

	(void)unused;
	return err ? raise_errno(err) : Py_NewRef(Py_None);
}

#define METHOD(name, flags) { #name, (PyCFunction)(void (*)(void))handle_##name, flags, NULL }

static PyMethodDef methods[] = {
	METHOD(try_get, METH_O),
	METHOD(get, METH_O),
	METHOD(get_and, METH_VARARGS),
	METHOD(lease_get, METH_VARARGS),
	METHOD(watch, METH_VARARGS),
	METHOD(news, METH_VARARGS),
	METHOD(unwatch, METH_VARARGS),
	METHOD(put, METH_FASTCALL),
	METHOD(delete, METH_VARARGS),
	METHOD(touch, METH_VARARGS),
	METHOD(incr, METH_VARARGS),
	METHOD(many, METH_VARARGS),
	METHOD(config, METH_NOARGS),
	METHOD(access, METH_NOARGS),
	METHOD(stats, METH_NOARGS),
	METHOD(keys, METH_NOARGS),
	METHOD(delete_prefix, METH_VARARGS),
	METHOD(clear, METH_NOARGS),
	METHOD(destroy, METH_NOARGS),
	{}
};

static int fill_module(PyObject *module)
{
	static PyType_Slot slots[] = {
		{ Py_tp_new, handle_new }, { Py_tp_dealloc, handle_free },
		{ Py_tp_methods, methods }, {}
	};
	static PyType_Spec spec = {
		"klru._klru.Handle", sizeof(struct handle), 0, Py_TPFLAGS_DEFAULT, slots
	};
	PyObject *type = PyType_FromSpec(&spec);
	int err = PyModule_AddObjectRef(module, "Handle", type);

	Py_XDECREF(type);
	return err;
}

PyMODINIT_FUNC PyInit__klru(void);

PyMODINIT_FUNC PyInit__klru(void)
{
	static PyModuleDef_Slot slots[] = {
		{ Py_mod_exec, fill_module },
#ifdef Py_GIL_DISABLED
		{ Py_mod_gil, Py_MOD_GIL_NOT_USED },
#endif
		{}
	};
	static struct PyModuleDef module = {
		PyModuleDef_HEAD_INIT, .m_name = "klru._klru", .m_slots = slots,
	};

	return PyModuleDef_Init(&module);
}

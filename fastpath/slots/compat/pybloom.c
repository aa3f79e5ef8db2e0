/* The base classes of pybloom-live's two filters, which find and add one key.
 *
 * Programs assign to a filter's attributes, so each call reads them anew and keeps nothing. If they
 * are not the usual `Hashes` and `Bits`, the filter's own Python code does the work. */
#include "compat.h"

#include "foreign/pybloom.h"
#include "foreign/sha.h"

enum { UNUSUAL = -2, FAILED = -1 }; /* results beside false and true */
enum { SHORT_MESSAGE = 512 };       /* for a longer one, hashlib's speed makes up for the call */

/* Interned when the module loads. */
enum { MAKE_HASHES, PLAN, WIDTH, BITARRAY, CELLS, LENGTH, FILTERS, NAMES };
static PyObject *names[NAMES];

/* A key, and what has been worked out from it so far. The stages of a scalable filter share one. */
typedef struct {
    PyObject *object;
    const char *text; /* as UTF-8; NULL until it is needed */
    Py_ssize_t size;
    char digits[24];      /* the text of a small integer, or else */
    PyObject *text_owner; /* the object that holds the text */
    PyObject *salt;       /* that of `digest` */
    uint8_t digest[VB_SHA_MAX_DIGEST + 8];
} Key;

/* Find the key's text: a str's own, or else `str(key)`. False with an error set. */
static bool encode(Key *key)
{
    int overflow = !PyLong_CheckExact(key->object);
    long long number = overflow ? 0 : PyLong_AsLongLongAndOverflow(key->object, &overflow);
    if (!overflow && number >= 0) {
        char *first = key->digits + sizeof key->digits;
        do
            *--first = (char)('0' + number % 10);
        while (number /= 10);
        key->size = key->digits + sizeof key->digits - first;
        return (key->text = first);
    }
    PyObject *text = PyUnicode_Check(key->object) ? Py_NewRef(key->object)
                                                  : PyObject_Str(key->object);
    /* Any but an ASCII str would keep a second copy of itself if it were asked for its UTF-8. */
    if (text && PyUnicode_CheckExact(text) && PyUnicode_IS_COMPACT_ASCII(text))
        return (key->text = PyUnicode_AsUTF8AndSize(key->text_owner = text, &key->size));
    if (text)
        key->text_owner = PyUnicode_CheckExact(text)
                              ? PyUnicode_AsUTF8String(text)
                              : PyObject_CallMethod(text, "encode", "s", "utf-8");
    Py_XDECREF(text);
    return key->text_owner &&
           !PyBytes_AsStringAndSize(key->text_owner, (char **)&key->text, &key->size);
}

/* Set `key->digest` to the hash of `salt` followed by the key's text. A salt is as long as its
 * digest. What `vb_sha` does not take goes to `function`, a Python callable from bytes to bytes. */
static bool hash_salted(Key *key, PyObject *salt, PyObject *function)
{
    if (key->salt == salt)
        return true;
    if (!key->text && !encode(key))
        return false;
    Py_XSETREF(key->salt, Py_NewRef(salt));
    const size_t digest_size = (size_t)PyBytes_GET_SIZE(salt), size = (size_t)key->size;
    if (digest_size > 16 && digest_size + size <= SHORT_MESSAGE) {
        uint8_t room[SHORT_MESSAGE + VB_SHA_PADDING];
        memcpy(room, PyBytes_AS_STRING(salt), digest_size);
        memcpy(room + digest_size, key->text, size);
        if (vb_sha(digest_size, room, digest_size + size, key->digest))
            return true;
    }
    PyObject *message = PyBytes_FromStringAndSize(NULL, (Py_ssize_t)(digest_size + size));
    if (!message)
        return false;
    memcpy(PyBytes_AS_STRING(message), PyBytes_AS_STRING(salt), digest_size);
    memcpy(PyBytes_AS_STRING(message) + digest_size, key->text, size);
    PyObject *result = PyObject_CallOneArg(function, message);
    const bool valid = result && PyBytes_Check(result) && Py_SIZE(result) == Py_SIZE(salt);
    if (valid)
        memcpy(key->digest, PyBytes_AS_STRING(result), digest_size);
    else if (result)
        PyErr_SetString(PyExc_TypeError, "a digest must be bytes, as many as its salt has");
    Py_DECREF(message);
    Py_XDECREF(result);
    return valid;
}

/* Whether all the key's bits were set. It sets them if `adding`. `plan` is the tuple (slices,
 * width, chunk, hash function, salt, salt, ...), and must agree with the other arguments. */
static int visit(PyObject *plan, PyObject *bits_per_slice, const Py_buffer *cells, size_t length,
                 Key *key, bool adding)
{
    if (!PyTuple_CheckExact(plan) || PyTuple_GET_SIZE(plan) < 5)
        return UNUSUAL;
    const size_t slices = PyLong_AsSize_t(PyTuple_GET_ITEM(plan, 0));
    const size_t width = PyLong_AsSize_t(PyTuple_GET_ITEM(plan, 1));
    const size_t chunk = PyLong_AsSize_t(PyTuple_GET_ITEM(plan, 2));
    size_t bits;
    if (PyLong_AsSize_t(bits_per_slice) != width || width == 0 || chunk == 0 || chunk > 8 ||
        __builtin_mul_overflow(slices, width, &bits) ||
        bits > vb_min(length, (size_t)cells->len / 8 * 64) || PyErr_Occurred())
        return UNUSUAL;
    bool found = true;
    for (size_t i = 4, done = 0; i < (size_t)PyTuple_GET_SIZE(plan) && (found || adding); i++) {
        PyObject *salt = PyTuple_GET_ITEM(plan, i);
        if (!PyBytes_Check(salt) || PyBytes_GET_SIZE(salt) > VB_SHA_MAX_DIGEST)
            return UNUSUAL;
        if (!hash_salted(key, salt, PyTuple_GET_ITEM(plan, 3)))
            return FAILED;
        const size_t count = vb_min(slices - done, (size_t)PyBytes_GET_SIZE(salt) / chunk);
        found &= vb_pybloom_visit(cells->buf, width, done, count, key->digest, chunk, adding);
        done += count;
    }
    return found;
}

/* Read an attribute. It skips `__getattr__`, so that a proxy is not taken for what it wraps. */
VB_INLINE bool fetch(PyObject **values, int name, PyObject *owner)
{
    return (values[name] = PyObject_GenericGetAttr(owner, names[name]));
}

/* `visit`, with a filter's attributes. An error in reading them is left for Python to meet. */
static int probe(PyObject *filter, Key *key, bool adding)
{
    PyObject *values[] = {[LENGTH] = NULL};
    Py_buffer cells;
    int result = UNUSUAL;
    if (fetch(values, MAKE_HASHES, filter) && fetch(values, PLAN, values[MAKE_HASHES]) &&
        fetch(values, WIDTH, filter) && fetch(values, BITARRAY, filter) &&
        fetch(values, CELLS, values[BITARRAY]) && fetch(values, LENGTH, values[BITARRAY]) &&
        !PyObject_GetBuffer(values[CELLS], &cells, PyBUF_WRITABLE)) {
        const size_t length = PyLong_AsSize_t(values[LENGTH]);
        result = visit(values[PLAN], values[WIDTH], &cells, length, key, adding);
        PyBuffer_Release(&cells);
    }
    if (result == UNUSUAL)
        PyErr_Clear();
    for (size_t i = 0; i <= LENGTH; i++)
        Py_XDECREF(values[i]);
    return result;
}

/* Release what `key` holds, and pass `result` on. */
static int finish(Key *key, int result)
{
    Py_XDECREF(key->text_owner);
    Py_XDECREF(key->salt);
    return result;
}

static PyObject *as_object(int result)
{
    return result == UNUSUAL ? Py_NewRef(Py_None) : result < 0 ? NULL : PyBool_FromLong(result);
}

/* -- A plain filter */

static PyObject *add(PyObject *self, PyObject *object)
{
    Key key = {.object = object};
    return as_object(finish(&key, probe(self, &key, true)));
}

static int find(PyObject *filter, Key *key)
{
    int result = probe(filter, key, false);
    if (result == UNUSUAL) {
        PyObject *answer = PyObject_CallMethod(filter, "_contains_in_python", "(O)", key->object);
        result = answer ? PyObject_IsTrue(answer) : FAILED;
        Py_XDECREF(answer);
    }
    return result;
}

static int contains(PyObject *self, PyObject *object)
{
    Key key = {.object = object};
    return finish(&key, find(self, &key));
}

/* -- A scalable filter */

static int stages_find(PyObject *self, Key *key)
{
    PyObject *stages = PyObject_GetAttr(self, names[FILTERS]);
    Py_ssize_t left = stages ? PySequence_Size(stages) : -1;
    int result = left < 0 ? FAILED : false;
    while (result == false && left > 0) {
        PyObject *stage = PySequence_GetItem(stages, --left);
        if (!stage)
            result = FAILED;
        else if (PyType_GetSlot(Py_TYPE(stage), Py_sq_contains) == contains)
            result = find(stage, key);
        else /* it has a `__contains__` of its own */
            result = PySequence_Contains(stage, key->object);
        Py_XDECREF(stage);
    }
    Py_XDECREF(stages);
    return result;
}

static int stages_contain(PyObject *self, PyObject *object)
{
    Key key = {.object = object};
    return finish(&key, stages_find(self, &key));
}

/* _add_in_c(stage, key) hashes the key once, where `in` and then the stage's `add` would twice. */
static PyObject *stages_add(PyObject *self, PyObject *const *args, Py_ssize_t count)
{
    if (count != 2 || PyType_GetSlot(Py_TYPE(self), Py_sq_contains) != stages_contain)
        Py_RETURN_NONE;
    Key key = {.object = args[1]};
    int result = stages_find(self, &key);
    if (result == false && (result = probe(args[0], &key, true)) == true)
        result = false; /* the lookup's answer stands */
    return as_object(finish(&key, result));
}

/* -- The types. They have no fields, so a program's class may have any other base too. */

static bool add_type(PyObject *module, const char *name, objobjproc in, PyMethodDef *methods)
{
    PyType_Slot slots[] = {{Py_sq_contains, in}, {Py_tp_methods, methods}, {0}};
    PyObject *type = PyType_FromSpec(&(PyType_Spec){name, 0, 0, Py_TPFLAGS_BASETYPE, slots});
    const bool added = type && !PyModule_AddType(module, (PyTypeObject *)type);
    Py_XDECREF(type);
    return added;
}

bool compat_install_pybloom(PyObject *module)
{
    static const char *const spellings[NAMES] = {
        "make_hashes", "plan", "bits_per_slice", "bitarray", "cells", "_length", "filters"};
    static PyMethodDef methods[] = {{"_add_in_c", add, METH_O, NULL}, {0}};
    static PyMethodDef stages_methods[] = {
        {"_add_in_c", (PyCFunction)(void (*)(void))stages_add, METH_FASTCALL, NULL}, {0}};
    for (size_t i = 0; i < NAMES; i++)
        if (!(names[i] = PyUnicode_InternFromString(spellings[i])))
            return false;
    return add_type(module, "veribloom_fastpath._slots.PybloomCore", contains, methods) &&
           add_type(module, "veribloom_fastpath._slots.ScalablePybloomCore", stages_contain,
                    stages_methods);
}

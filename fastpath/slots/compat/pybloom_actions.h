/* What the stand-ins for pybloom-live do with one key, in a filter or in a list of stages. */
#pragma once
#include "shared.h"

#include "keys/keys.h"
#include "foreign/pybloom.h"

typedef struct {
    PyObject_HEAD
    vb_pybloom filter; /* its cells are NULL unless it is attached */
    Py_buffer cells;
    long long capacity;
    bool stock; /* no subclass has its own `add` or `__contains__` */
} Slices;

static PyTypeObject SlicesType, StagesType;
static PyObject *count_name, *filters_name;

#define SLICES(object) ((Slices *)(object))

enum { HAND_BACK = -2, FAILED = -1 }; /* beside false and true */

/* -- Keys */

enum { SHORT_TEXT = 1024, AROUND_TEXT = VB_PYBLOOM_DIGEST + VB_SHA_ROOM };
typedef uint8_t Room[SHORT_TEXT + AROUND_TEXT];

/* Write a str as UTF-8, or an int as `str` does, in at most `limit` bytes. This runs no Python
 * code, and raises nothing. */
VB_INLINE bool write_key(PyObject *object, uint8_t *room, size_t limit, vb_pybloom_key *key)
{
    key->text = room + VB_PYBLOOM_DIGEST;
    key->known = 0;
    if (is_text(object)) {
        const size_t length = (size_t)PyUnicode_GET_LENGTH(object);
        const void *data = PyUnicode_DATA(object);
        if (VB_LIKELY(PyUnicode_IS_ASCII(object)) && length <= limit) {
            memcpy(key->text, data, key->size = length);
            return true;
        }
        if (length > limit / 4)
            return false;
        const int kind = PyUnicode_KIND(object);
        for (size_t i = 0; kind > 1 && i < length; i++)
            if (Py_UNICODE_IS_SURROGATE(PyUnicode_READ(kind, data, i)))
                return false;
        key->size = vb_encode_text(key->text, data, length, (size_t)kind, false);
        return key->size != SIZE_MAX;
    }
    int overflow = !PyLong_CheckExact(object);
    const long long value = overflow ? 0 : PyLong_AsLongLongAndOverflow(object, &overflow);
    if (overflow)
        return false;
    char *end = (char *)key->text + MAX_DIGITS + 1;
    char *first = write_decimal(end, value < 0 ? 0 - (uint64_t)value : (uint64_t)value);
    if (value < 0)
        *--first = '-';
    key->text = (uint8_t *)first;
    key->size = (size_t)(end - first);
    return true;
}

/* -- Actions */

static int slices_find(PyObject *self, vb_pybloom_key *key)
{
    return SLICES(self)->filter.cells ? vb_pybloom_contains(&SLICES(self)->filter, key) : HAND_BACK;
}

/* An attribute, or NULL with no error: the plain method will meet the same error. */
static PyObject *peek(PyObject *self, PyObject *name)
{
    PyObject *value = PyObject_GenericGetAttr(self, name);
    if (!value)
        PyErr_Clear();
    return value;
}

/* The count, if it is at least `spare` below the capacity of an attached filter. Else negative. */
static long long count_with_room(PyObject *self, int spare)
{
    PyObject *number = peek(self, count_name);
    int overflow;
    const bool is_int = number && PyLong_CheckExact(number);
    const long long count = is_int ? PyLong_AsLongLongAndOverflow(number, &overflow) : -1;
    Py_XDECREF(number);
    return SLICES(self)->filter.cells && count <= SLICES(self)->capacity - spare ? count : -1;
}

/* Returns whether the key was present. */
static int insert(PyObject *self, vb_pybloom_key *key, bool skip_check, int spare)
{
    const long long count = count_with_room(self, spare);
    if (count < 0)
        return HAND_BACK;
    PyObject *number = PyLong_FromLongLong(count + 1); /* first: a failure then changes nothing */
    if (!number)
        return FAILED;
    int result = vb_pybloom_add(&SLICES(self)->filter, key) && !skip_check;
    if (!result && PyObject_GenericSetAttr(self, count_name, number))
        result = FAILED;
    Py_DECREF(number);
    return result;
}

static int slices_insert(PyObject *self, vb_pybloom_key *key)
{
    return insert(self, key, false, 0);
}

static int slices_insert_unchecked(PyObject *self, vb_pybloom_key *key)
{
    return insert(self, key, true, 0);
}

/* The stage that is `back` from the last, or NULL if C cannot stand in for it. */
static Slices *stage_at(PyObject *stages, Py_ssize_t back)
{
    if (back >= PyList_GET_SIZE(stages))
        return NULL;
    PyObject *stage = PyList_GET_ITEM(stages, PyList_GET_SIZE(stages) - 1 - back);
    const bool usable = PyObject_TypeCheck(stage, &SlicesType) && SLICES(stage)->stock;
    return usable && SLICES(stage)->filter.cells ? SLICES(stage) : NULL;
}

static int stages_find(PyObject *stages, vb_pybloom_key *key)
{
    for (Py_ssize_t back = 0; back < PyList_GET_SIZE(stages); back++) {
        const Slices *stage = stage_at(stages, back);
        if (!stage || vb_pybloom_contains(&stage->filter, key))
            return stage ? true : HAND_BACK;
    }
    return false;
}

static int stages_insert(PyObject *stages, vb_pybloom_key *key)
{
    int result = stages_find(stages, key);
    if (result != false)
        return result;
    PyObject *last = Py_XNewRef((PyObject *)stage_at(stages, 0));
    result = last ? insert(last, key, true, 1) : HAND_BACK;
    Py_XDECREF(last);
    return result;
}

static int stages_contains(PyObject *self, PyObject *key);

/* A new reference to what the actions work on, or NULL if the plain method has to run. */
VB_INLINE PyObject *target_of(PyObject *self, bool staged, bool adding)
{
    if (!staged)
        return SLICES(self)->filter.cells ? Py_NewRef(self) : NULL;
    if (adding && Py_TYPE(self)->tp_as_sequence->sq_contains != stages_contains)
        return NULL; /* `add` has to ask the subclass */
    PyObject *stages = peek(self, filters_name);
    if (stages && !(PyList_CheckExact(stages) && stage_at(stages, 0)))
        Py_CLEAR(stages);
    return stages;
}

/* What to do with a key, in a `Slices` or in a list of them. */
typedef int action(PyObject *target, vb_pybloom_key *key);

__attribute__((noinline)) static int with_other_key(PyObject *target, PyObject *object, action *act)
{
    if (PyUnicode_Check(object) && !PyUnicode_CheckExact(object))
        return HAND_BACK; /* it may have an `encode` of its own */
    if ((act == slices_insert || act == slices_insert_unchecked) && count_with_room(target, 0) < 0)
        return HAND_BACK; /* a full filter refuses before it reads the key */
    PyObject *text = PyObject_Str(object);
    if (!text)
        return FAILED;
    Room small;
    const size_t limit = 4 * (size_t)PyUnicode_GetLength(text);
    uint8_t *room = limit <= SHORT_TEXT ? small : PyMem_Malloc(limit + AROUND_TEXT);
    vb_pybloom_key key;
    const int result = room && write_key(text, room, limit, &key) ? act(target, &key) : HAND_BACK;
    if (room != small)
        PyMem_Free(room);
    Py_DECREF(text);
    return result;
}

VB_INLINE int with_key(PyObject *target, PyObject *object, action *act)
{
    Room room;
    vb_pybloom_key key;
    return write_key(object, room, SHORT_TEXT, &key) ? act(target, &key)
                                                     : with_other_key(target, object, act);
}

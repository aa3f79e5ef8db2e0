/* The calls for many keys. `drive` takes every batch to the table, whatever holds its keys. */
#pragma once
#include "calls.h"

enum { OBJECT_STAGE = 256, OBJECTS_AHEAD = 16, SHORT_LIST = 4096 };

/* For each `vb_op`, the method that does it to one key. */
static struct {
    const char *text;
    PyCFunction in_c;
    PyObject *name; /* `text`, once the module is made */
} single[] = {{"__contains__", NULL, NULL}, {"add", core_add, NULL},
              {"add_if_absent", core_add_if_absent, NULL}, {"remove", core_remove, NULL},
              {"_digest", NULL, NULL}};

/* Whether a subclass has its own method for one key. Its batches must then loop over that. */
static bool is_overridden(PyObject *self, vb_op op)
{
    if (op == VB_DIGEST)
        return false;
    if (op == VB_CONTAINS)
        return Py_TYPE(self)->tp_as_sequence->sq_contains != core_contains;
    PyObject *method = PyObject_GetAttr(self, single[op].name);
    const bool ours = method && PyCFunction_Check(method) && PyCFunction_GET_SELF(method) == self &&
                      PyCFunction_GET_FUNCTION(method) == single[op].in_c;
    if (!method)
        PyErr_Clear(); /* the loop meets the error again */
    Py_XDECREF(method);
    return !ours;
}

static PyObject *core_is_overridden(PyObject *self, PyObject *args)
{
    unsigned op;
    return PyArg_ParseTuple(args, "I", &op) ? PyBool_FromLong(op > VB_DIGEST || is_overridden(self, op))
                                            : NULL;
}

VB_INLINE PyObject *item_at(const char *items, Py_ssize_t stride, size_t index)
{
    PyObject *item;
    memcpy(&item, items + (Py_ssize_t)index * stride, sizeof item);
    return item;
}

/* As vb_apply_column. No Python code runs meanwhile, so the items cannot change. */
static size_t apply_items(vb_table *table, vb_op op, const char *items, Py_ssize_t stride,
                          size_t start, size_t stop, uint8_t *answers)
{
    _Alignas(64) uint64_t digests[OBJECT_STAGE];
    while (start < stop) {
        size_t n = 0, wanted = vb_min(OBJECT_STAGE, stop - start);
        for (; n < wanted; n++) {
            if (start + n + OBJECTS_AHEAD < stop) {
                uintptr_t later = (uintptr_t)item_at(items, stride, start + n + OBJECTS_AHEAD);
                VB_PREFETCH((void *)later);
                VB_PREFETCH((void *)(later + 64));
            }
            PyObject *key = item_at(items, stride, start + n);
            if (key == NULL || !digest_object(table, key, &digests[n]))
                break;
        }
        size_t done = vb_apply(table, op, digests, n, vb_answer_at(op, answers, start));
        start += done;
        if (done < wanted)
            break;
    }
    return start;
}

/* The keys of a list, a tuple or a NumPy array of objects. */
static size_t apply_objects(vb_table *table, vb_op op, PyObject *keys, size_t start, size_t stop,
                            uint8_t *answers)
{
    Py_buffer array;
    if (PyList_Check(keys) || PyTuple_Check(keys))
        return apply_items(table, op, (char *)PySequence_Fast_ITEMS(keys), sizeof(PyObject *), start,
                           vb_min(stop, (size_t)Py_SIZE(keys)), answers);
    if (PyObject_GetBuffer(keys, &array, PyBUF_RECORDS_RO))
        return start;
    if (array.ndim == 1 && strcmp(array.format, "O") == 0)
        start = apply_items(table, op, array.buf, array.strides[0], start,
                            vb_min(stop, (size_t)array.shape[0]), answers);
    PyBuffer_Release(&array);
    return start;
}

/* The keys of a column, with the GIL released. */
static size_t apply_column(vb_table *table, vb_op op, const vb_column *column, size_t start,
                           size_t stop, uint8_t *answers)
{
    Py_BEGIN_ALLOW_THREADS
    start = vb_apply_column(table, op, column, start, stop, answers);
    Py_END_ALLOW_THREADS
    return start;
}

/* Give `keys[index]` to the method for one key, and store its answer. False if that raises. */
static bool apply_singly(PyObject *self, vb_op op, PyObject *keys, size_t index, uint8_t *answers)
{
    PyObject *key = PySequence_GetItem(keys, (Py_ssize_t)index);
    if (key && op == VB_DIGEST)
        learn_types();
    PyObject *result = key ? PyObject_CallMethodOneArg(self, single[op].name, key) : NULL;
    if (result && op == VB_DIGEST)
        vb_store64(vb_answer_at(op, answers, index), PyLong_AsUnsignedLongLongMask(result));
    else if (result && answers)
        answers[index] = result == Py_True;
    Py_XDECREF(result);
    Py_XDECREF(key);
    return !PyErr_Occurred();
}

/* Apply `op` to keys start..stop of `keys`, whose memory `column` describes unless it is NULL.
 * A key that C cannot hash, or that the table refuses, goes to the method for one key. Returns
 * `stop`; or less, if Python code cut a list short meanwhile; or -1, with an exception set. */
static Py_ssize_t drive(PyObject *object, vb_op op, PyObject *keys, const vb_column *column,
                        size_t start, size_t stop, uint8_t *answers)
{
    Core *self = (Core *)object;
    const bool change = is_change(op);
#ifdef Py_GIL_DISABLED /* another thread could free an item, so read them from copied slices */
    const bool is_ours = PyList_Check(keys) && !PyList_CheckExact(keys); /* see rows.py */
    for (size_t end; !column && !is_ours && !PyTuple_Check(keys) && start < stop; start = end) {
        end = vb_min(start + VB_STAGE, stop);
        PyObject *slice = PySequence_GetSlice(keys, (Py_ssize_t)start, (Py_ssize_t)end);
        PyObject *copy = slice ? PySequence_Tuple(slice) : NULL;
        const Py_ssize_t done =
            copy ? drive(object, op, copy, NULL, 0, end - start, vb_answer_at(op, answers, start)) : -1;
        Py_XDECREF(copy);
        Py_XDECREF(slice);
        if (done < (Py_ssize_t)(end - start))
            return done < 0 ? -1 : (Py_ssize_t)start + done;
    }
#endif
    for (; start < stop; start++) {
        if (!lock_acquire(self->lock, change))
            return -1;
        if (change)
            self->lock->changing++;
        if (is_ready(self, change))
            start = column ? apply_column(&self->table, op, column, start, stop, answers)
                           : apply_objects(&self->table, op, keys, start, stop, answers);
        if (change)
            self->lock->changing--;
        lock_release(self->lock, change);
        if (start == stop || PyErr_Occurred() || (Py_ssize_t)start >= PyObject_Size(keys) ||
            !apply_singly(object, op, keys, start, answers))
            break;
    }
    return PyErr_Occurred() ? -1 : (Py_ssize_t)start;
}

/* _apply(op, keys, address of their column or 0, start, stop, a buffer for answers or None) */
static PyObject *core_apply(PyObject *self, PyObject *args)
{
    unsigned op;
    unsigned long long column;
    Py_ssize_t start, stop, end = -1;
    PyObject *keys, *out;
    Py_buffer answers = {0};
    if (!PyArg_ParseTuple(args, "IOKnnO", &op, &keys, &column, &start, &stop, &out) ||
        (out != Py_None && PyObject_GetBuffer(out, &answers, PyBUF_WRITABLE)))
        return NULL;
    const bool answered = answers.buf || (op != VB_ADD && op != VB_REMOVE);
    if (op > VB_DIGEST || start < 0 || stop < 0 ||
        (answered && stop > answers.len / (op == VB_DIGEST ? 8 : 1)))
        PyErr_SetString(PyExc_ValueError, "expected an operation, and room for its answers");
    else
        end = drive(self, op, keys, (const vb_column *)(uintptr_t)column, (size_t)start,
                    (size_t)stop, answers.buf);
    PyBuffer_Release(&answers);
    return end < 0 ? NULL : PyLong_FromSsize_t(end);
}

/* -- The public calls. One short list goes straight to `drive`, since Python's checks of the
 * arguments would take ten times as long as its keys. */

static bool is_short_list(PyObject *self, vb_op op, PyObject *const *args, Py_ssize_t count,
                          PyObject *keywords)
{
    if (count != 1 || keywords || !(PyList_CheckExact(args[0]) || PyTuple_CheckExact(args[0])))
        return false;
    const Py_ssize_t length = PyObject_Size(args[0]);
    return 0 < length && length <= SHORT_LIST && !((Core *)self)->has_rule &&
           !is_overridden(self, op);
}

static PyObject *core_update(PyObject *self, PyObject *const *args, Py_ssize_t count,
                             PyObject *keywords)
{
    if (!is_short_list(self, VB_ADD, args, count, keywords))
        return call_reference(self, "update", args, count, keywords);
    const Py_ssize_t done = drive(self, VB_ADD, args[0], NULL, 0, (size_t)PyObject_Size(args[0]), NULL);
    return done < 0 ? NULL : Py_NewRef(Py_None);
}

/* A NumPy bool array, made by NumPy's own `empty`, which spares a dependency on its headers. */
static PyObject *new_answers(Py_ssize_t length)
{
    static PyObject *_Atomic empty, *_Atomic dtype;
    if (!empty) {
        PyObject *numpy = PyImport_ImportModule("numpy");
        PyObject *bools = numpy ? PyObject_CallMethod(numpy, "dtype", "s", "?") : NULL;
        if (bools && (dtype = bools))
            empty = PyObject_GetAttrString(numpy, "empty");
        Py_XDECREF(numpy);
    }
    PyObject *args[] = {empty ? PyLong_FromSsize_t(length) : NULL, dtype};
    PyObject *answers = args[0] ? PyObject_Vectorcall(empty, args, 2, NULL) : NULL;
    Py_XDECREF(args[0]);
    return answers;
}

static PyObject *answer(PyObject *self, vb_op op, const char *name, PyObject *const *args,
                        Py_ssize_t count, PyObject *keywords)
{
    if (!is_short_list(self, op, args, count, keywords))
        return call_reference(self, name, args, count, keywords);
    Py_buffer view;
    PyObject *answers = new_answers(PyObject_Size(args[0]));
    if (!answers || PyObject_GetBuffer(answers, &view, PyBUF_WRITABLE)) {
        Py_XDECREF(answers);
        return NULL;
    }
    const Py_ssize_t length = view.len;
    const Py_ssize_t done = drive(self, op, args[0], NULL, 0, (size_t)length, view.buf);
    PyBuffer_Release(&view);
    if (done < length)
        Py_SETREF(answers, done < 0 ? NULL : PySequence_GetSlice(answers, 0, done));
    return answers;
}

static PyObject *core_contains_many(PyObject *self, PyObject *const *args, Py_ssize_t count,
                                    PyObject *keywords)
{
    return answer(self, VB_CONTAINS, "contains_many", args, count, keywords);
}

static PyObject *core_add_if_absent_many(PyObject *self, PyObject *const *args, Py_ssize_t count,
                                         PyObject *keywords)
{
    return answer(self, VB_ADD_IF_ABSENT, "add_if_absent_many", args, count, keywords);
}

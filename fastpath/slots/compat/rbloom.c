/* The base class of veribloom.compat.rbloom.Bloom, which adds and finds keys. All else is there.
 *
 * Its fields never change, so Python code that runs in the middle of a call cannot spoil them. */
#include "compat.h"

#include "foreign/rbloom.h"

typedef struct {
    PyObject_HEAD
    vb_rbloom filter;
    Py_buffer cells;
    PyObject *hash_func; /* None for the built-in `hash` */
} RbloomCore;

#define CORE(object) ((RbloomCore *)(object))

static bool hash_by_function(PyObject *function, PyObject *key, vb_uint128 *hash)
{
    PyObject *result = PyObject_CallOneArg(function, key);
    PyObject *number = result ? PyNumber_Index(result) : NULL;
    Py_XDECREF(result);
    if (!number)
        return false;
#if PY_VERSION_HEX >= 0x030D0000
    const Py_ssize_t size =
        PyLong_AsNativeBytes(number, hash, sizeof *hash, Py_ASNATIVEBYTES_LITTLE_ENDIAN);
    const bool fits = 0 <= size && size <= (Py_ssize_t)sizeof *hash;
#else
    const bool fits = !_PyLong_AsByteArray((PyLongObject *)number, (void *)hash, 16, 1, 1);
#endif
    Py_DECREF(number);
    if (!fits)
        PyErr_SetString(PyExc_OverflowError, "hash_func must return from -2**127 to 2**127 - 1");
    return fits;
}

/* False with an error set. */
VB_INLINE bool hash_key(PyObject *self, PyObject *key, vb_uint128 *hash)
{
    if (CORE(self)->hash_func != Py_None)
        return hash_by_function(CORE(self)->hash_func, key, hash);
    const Py_hash_t small = PyObject_Hash(key);
    *hash = (vb_uint128)small; /* extends the sign */
    return small != -1;
}

static PyObject *add(PyObject *self, PyObject *key)
{
    vb_uint128 hash;
    if (!hash_key(self, key, &hash))
        return NULL;
    vb_rbloom_add(CORE(self)->filter, hash);
    Py_RETURN_NONE;
}

static int contains(PyObject *self, PyObject *key)
{
    vb_uint128 hash;
    return hash_key(self, key, &hash) ? vb_rbloom_contains(CORE(self)->filter, hash) : -1;
}

static PyObject *add_all(PyObject *self, PyObject *keys)
{
    PyObject *iterator = PyObject_GetIter(keys), *key;
    for (size_t done = 1; iterator && (key = PyIter_Next(iterator)); done++) {
        PyObject *result = add(self, key);
        Py_DECREF(key);
        Py_XDECREF(result);
        if (!result || (done % 4096 == 0 && PyErr_CheckSignals()))
            break;
    }
    Py_XDECREF(iterator);
    return PyErr_Occurred() ? NULL : Py_NewRef(Py_None);
}

/* RbloomCore(cells, size_in_bits, hashes, hash_func) */
static PyObject *create(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords))
{
    Py_buffer cells;
    Py_ssize_t bits, hashes;
    PyObject *hash_func, *self = NULL;
    if (!PyArg_ParseTuple(args, "w*nnO", &cells, &bits, &hashes, &hash_func))
        return NULL;
    if (hashes < 0 || bits < (hashes > 0) || bits > cells.len / 8 * 64)
        PyErr_SetString(PyExc_ValueError, "no filter has this shape");
    else
        self = type->tp_alloc(type, 0);
    if (!self) {
        PyBuffer_Release(&cells);
        return NULL;
    }
    CORE(self)->filter = (vb_rbloom){cells.buf, (uint64_t)hashes, vb_modulus_of((uint64_t)bits)};
    CORE(self)->cells = cells;
    CORE(self)->hash_func = Py_NewRef(hash_func);
    return self;
}

static int traverse(PyObject *self, visitproc visit, void *arg)
{
    Py_VISIT(CORE(self)->hash_func);
    return 0;
}

static void destroy(PyObject *self)
{
    PyObject_GC_UnTrack(self);
    Py_XDECREF(CORE(self)->hash_func);
    PyBuffer_Release(&CORE(self)->cells);
    Py_TYPE(self)->tp_free(self);
}

PyTypeObject RbloomCoreType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "veribloom_fastpath._slots.RbloomCore",
    .tp_basicsize = sizeof(RbloomCore),
    .tp_flags = Py_TPFLAGS_BASETYPE | Py_TPFLAGS_HAVE_GC,
    .tp_new = create,
    .tp_traverse = traverse,
    .tp_dealloc = destroy,
    .tp_as_sequence = &(PySequenceMethods){.sq_contains = contains},
    .tp_methods = (PyMethodDef[]){{"add", add, METH_O, "add($self, o, /)\n--\n\nAdd a key."},
                                  {"_add_all", add_all, METH_O, NULL},
                                  {0}},
};

/* Union and intersection for both stand-ins, and the list of what Python sees. */
#include "compat.h"

#include "api/bloom.h"

static void merge(uint64_t *cells, const uint64_t *others, size_t size, bool either)
{
#ifdef Py_GIL_DISABLED /* other threads may be setting bits in both */
    for (size_t i = 0; i < size / 8; i++) {
        const uint64_t word = __atomic_load_n(others + i, __ATOMIC_RELAXED);
        if (either)
            __atomic_fetch_or(cells + i, word, __ATOMIC_RELAXED);
        else
            __atomic_fetch_and(cells + i, word, __ATOMIC_RELAXED);
    }
#else
    (either ? vb_bits_union : vb_bits_intersection)((void *)cells, (const void *)others, size);
#endif
}

/* merge_bits(cells, others, either): `cells |= others` if `either`, or else `cells &= others`.
 * It is not called through cffi, which releases the GIL: a key added meanwhile could lose a bit. */
static PyObject *merge_bits(PyObject *Py_UNUSED(module), PyObject *args)
{
    Py_buffer cells, others;
    int either;
    if (!PyArg_ParseTuple(args, "w*y*p", &cells, &others, &either))
        return NULL;
    const bool aligned = cells.len == 0 || ((uintptr_t)cells.buf | (uintptr_t)others.buf) % 8 == 0;
    const bool fits = aligned && cells.len == others.len && cells.len % 8 == 0;
    if (fits && cells.len > 0)
        merge(cells.buf, others.buf, (size_t)cells.len, either);
    PyBuffer_Release(&cells);
    PyBuffer_Release(&others);
    return fits ? Py_NewRef(Py_None) : PyErr_Format(PyExc_ValueError, "expected equal whole words");
}

static PyMethodDef functions[] = {
    {"merge_bits", merge_bits, METH_VARARGS, NULL},
    {0},
};

bool compat_install(PyObject *module)
{
    return !PyModule_AddFunctions(module, functions) && compat_install_pybloom(module) &&
           !PyModule_AddType(module, &RbloomCoreType);
}

/* What the files of the compat types share. */
#pragma once
#define PY_SSIZE_T_CLEAN
#include "compat.h"

#include "base.h"

bool compat_install_pybloom(PyObject *module);
bool compat_install_rbloom(PyObject *module);

/* A function of any signature, for a PyMethodDef. */
#define METHOD(function) ((PyCFunction)(void (*)(void))(function))

enum { KEYS_AHEAD = 16, MAX_DIGITS = 20 };

/* A key's header and first characters may lie in two lines. */
VB_INLINE void prefetch_key(const PyObject *key)
{
    VB_PREFETCH(key);
    VB_PREFETCH((const void *)((uintptr_t)key + 64));
}

/* Whether it is a plain str whose characters can be read in place. */
VB_INLINE bool is_text(PyObject *key)
{
    return PyUnicode_CheckExact(key) && PyUnicode_IS_COMPACT(key);
}

/* Write at most MAX_DIGITS digits that stop before `end`, and return the first. */
VB_INLINE char *write_decimal(char *end, uint64_t value)
{
    do
        *--end = (char)('0' + value % 10);
    while (value /= 10);
    return end;
}

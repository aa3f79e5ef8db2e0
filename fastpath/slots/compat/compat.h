/* The C behind veribloom.compat: three base classes and one function.
 *
 * It takes no lock: it changes a word of bits with the GIL held, or atomically if there is none.
 * It keeps no state but a filter's own, and holds each buffer for as long as it uses it. */
#pragma once
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <stdbool.h>

/* Add them to `module`. */
bool compat_install(PyObject *module);

bool compat_install_pybloom(PyObject *module);
extern PyTypeObject RbloomCoreType;

/* The CPython types behind veribloom.compat.
 *
 * They never release the GIL, and read their fields only after any Python code that a call runs,
 * so they need no lock. */
#pragma once
#include <Python.h>
#include <stdbool.h>

/* Add the types to `module`. */
bool compat_install(PyObject *module);

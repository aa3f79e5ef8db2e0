/* The module veribloom_fastpath._slots, which shares one shared object with cffi's `_kernels`.
 *
 * It gives structures CPython slots, because a cffi call takes ten times as long as one key.
 * There is no filter logic in it. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <structmember.h>

#include "batches.h"
#include "cells.h"

bool compat_install(PyObject *module);

#define FAST(function) (PyCFunction)(void (*)(void))function

/* Each has its signature here, and takes the rest of its docstring from the reference. */
static PyMethodDef bound_methods[] = {
    {"add", core_add, METH_O, "($self, key, /)"},
    {"add_if_absent", core_add_if_absent, METH_O, "($self, key, /)"},
    {"remove", core_remove, METH_O, "($self, key, /)"},
    {"discard", core_discard, METH_O, "($self, key, /)"},
    {"update", FAST(core_update), METH_FASTCALL | METH_KEYWORDS, "($self, /, *iterables, threads=1)"},
    {"contains_many", FAST(core_contains_many), METH_FASTCALL | METH_KEYWORDS,
     "($self, /, keys, *, threads=1)"},
    {"add_if_absent_many", FAST(core_add_if_absent_many), METH_FASTCALL | METH_KEYWORDS,
     "($self, /, keys)"},
};

static bool document(PyMethodDef *method, PyObject *inherited)
{
    if (method->ml_doc[0] != '(')
        return true;
    PyObject *doc = PyObject_GetAttrString(inherited, "__doc__");
    PyObject *whole = doc ? PyUnicode_FromFormat("%s%s\n--\n\n%S", method->ml_name, method->ml_doc, doc)
                          : NULL;
    const char *text = whole ? PyUnicode_AsUTF8(whole) : NULL;
    char *kept = text ? PyMem_RawMalloc(strlen(text) + 1) : NULL; /* for the life of the process */
    if (kept)
        method->ml_doc = strcpy(kept, text);
    Py_XDECREF(whole);
    Py_XDECREF(doc);
    return !PyErr_Occurred();
}

/* Put the C methods in the place of those that a class inherits. A method that is merely inherited
 * from a C type would miss the interpreter's fastest call. */
static PyObject *bind(PyObject *Py_UNUSED(module), PyObject *cls)
{
    if (!PyType_Check(cls) || !PyType_IsSubtype((PyTypeObject *)cls, &CoreType))
        return PyErr_Format(PyExc_TypeError, "expected a subclass of Core");
    for (size_t i = 0; i < Py_ARRAY_LENGTH(bound_methods); i++) {
        PyMethodDef *definition = &bound_methods[i];
        if (!PyObject_HasAttrString(cls, definition->ml_name))
            continue;
        PyObject *inherited = PyObject_GetAttrString(cls, definition->ml_name);
        PyObject *method = inherited && document(definition, inherited)
                               ? PyDescr_NewMethod((PyTypeObject *)cls, definition)
                               : NULL;
        int failed = !method || PyObject_SetAttrString(cls, definition->ml_name, method);
        Py_XDECREF(method);
        Py_XDECREF(inherited);
        if (failed)
            return NULL;
    }
    return Py_NewRef(cls);
}

static PyTypeObject CoreType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "veribloom_fastpath._slots.Core",
    .tp_basicsize = sizeof(Core),
    .tp_flags = Py_TPFLAGS_BASETYPE,
    .tp_new = core_new,
    .tp_dealloc = core_dealloc,
    .tp_as_sequence = &(PySequenceMethods){.sq_contains = core_contains},
    .tp_methods = (PyMethodDef[]){{"_attach", core_attach, METH_VARARGS, NULL},
                                  {"_is_overridden", core_is_overridden, METH_VARARGS, NULL},
                                  {"_apply_digest", core_apply_digest, METH_VARARGS, NULL},
                                  {"_apply", core_apply, METH_VARARGS, NULL},
                                  {0}},
    .tp_members = (PyMemberDef[]){{"_lock", T_OBJECT_EX, offsetof(Core, lock), READONLY, NULL},
                                  {"_has_rule", T_BOOL, offsetof(Core, has_rule), 0, NULL}, {0}},
    .tp_getset = (PyGetSetDef[]){
        {"_shape", core_attached, NULL, NULL, (void *)offsetof(Core, shape)},
        {"_payload", core_attached, NULL, NULL, (void *)offsetof(Core, payload.obj)},
        {"_table_changes", core_table_changes, NULL, NULL, NULL},
        {"_table_address", core_table_address, NULL, NULL, NULL},
        {0}},
};

static PyModuleDef definition = {
    PyModuleDef_HEAD_INIT,
    .m_name = "veribloom_fastpath._slots",
    .m_size = -1,
    .m_methods = (PyMethodDef[]){{"bind", bind, METH_O, NULL},
                                 {"encode_cells", encode_cells, METH_O, NULL},
                                 {"enter_with", lock_enter_with, METH_O, NULL},
                                 {0}},
};

VB_EXPORT PyObject *PyInit__slots(void)
{
    if (!known.utcoffset) {
        if (!vb_call_after_fork(lock_count_fork))
            return PyErr_NoMemory();
        for (size_t op = 0; op < Py_ARRAY_LENGTH(single); op++)
            if (!(single[op].name = PyUnicode_InternFromString(single[op].text)))
                return NULL;
        known.utcoffset = PyUnicode_InternFromString("utcoffset");
    }
    PyObject *module = known.utcoffset ? PyModule_Create(&definition) : NULL;
    if (module && (PyModule_AddType(module, &LockType) || PyModule_AddType(module, &CoreType) ||
                   !compat_install(module)))
        Py_CLEAR(module);
#ifdef Py_GIL_DISABLED
    if (module)
        PyUnstable_Module_SetGIL(module, Py_MOD_GIL_NOT_USED);
#endif
    return module;
}

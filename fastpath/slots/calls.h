/* The calls for one key.
 *
 * When a key is unusual, the table refuses it, or another thread is inside, the reference's method
 * of the same name runs instead, so errors exist only there. */
#pragma once
#include "core.h"
#include "objects.h"

__attribute__((noinline)) static PyObject *call_reference(PyObject *self, const char *name,
                                                          PyObject *const *args, Py_ssize_t count,
                                                          PyObject *keywords)
{
    PyObject *super = PyObject_CallFunctionObjArgs((PyObject *)&PySuper_Type, &CoreType, self, NULL);
    PyObject *method = super ? PyObject_GetAttrString(super, name) : NULL;
    PyObject *result = method ? PyObject_Vectorcall(method, args, (size_t)count, keywords) : NULL;
    Py_XDECREF(method);
    Py_XDECREF(super);
    return result;
}

__attribute__((noinline)) static PyObject *hand_back(PyObject *self, const char *name, PyObject *key)
{
    learn_types();
    return call_reference(self, name, &key, 1, NULL);
}

/* The table, if this call can go straight to it with `*digest`. */
VB_INLINE vb_table *direct(PyObject *object, bool write, PyObject *key, uint64_t *digest)
{
    Core *self = (Core *)object;
    return VB_LIKELY(is_free(self, write) && digest_object(&self->table, key, digest)) ? &self->table
                                                                                       : NULL;
}

static int core_contains(PyObject *self, PyObject *key)
{
    uint64_t digest;
    const vb_table *table = direct(self, false, key, &digest);
    if (table)
        return table->ops->contains(table, digest);
    PyObject *result = hand_back(self, "__contains__", key);
    int found = result ? PyObject_IsTrue(result) : -1;
    Py_XDECREF(result);
    return found;
}

static PyObject *core_add(PyObject *self, PyObject *key)
{
    uint64_t digest;
    vb_table *table = direct(self, true, key, &digest);
    if (table && table->ops->add && table->ops->add(table, digest))
        Py_RETURN_NONE;
    return hand_back(self, "add", key);
}

static PyObject *core_add_if_absent(PyObject *self, PyObject *key)
{
    uint64_t digest;
    vb_table *table = direct(self, true, key, &digest);
    bool added;
    if (table && vb_add_absent(table, digest, &added))
        return Py_NewRef(added ? Py_True : Py_False);
    return hand_back(self, "add_if_absent", key);
}

static PyObject *core_remove(PyObject *self, PyObject *key)
{
    uint64_t digest;
    vb_table *table = direct(self, true, key, &digest);
    if (table && vb_remove(table, digest))
        Py_RETURN_NONE;
    return hand_back(self, "remove", key);
}

static PyObject *core_discard(PyObject *self, PyObject *key)
{
    uint64_t digest;
    vb_table *table = direct(self, true, key, &digest);
    if (!table)
        return hand_back(self, "discard", key);
    vb_remove(table, digest);
    Py_RETURN_NONE;
}

VB_INLINE bool is_change(vb_op op)
{
    return op != VB_CONTAINS && op != VB_DIGEST;
}

/* _apply_digest(op, digest): its answer, or None if the table refuses. The caller holds the lock. */
static PyObject *core_apply_digest(PyObject *object, PyObject *args)
{
    Core *self = (Core *)object;
    unsigned op;
    unsigned long long given;
    if (!PyArg_ParseTuple(args, "IK", &op, &given))
        return NULL;
    const uint64_t digest = given;
    uint8_t answer = true;
    if (op > VB_REMOVE || !is_ready(self, is_change(op)) ||
        !vb_apply(&self->table, op, &digest, 1, &answer))
        Py_RETURN_NONE;
    return PyBool_FromLong(answer);
}

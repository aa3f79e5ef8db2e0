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

VB_INLINE bool is_change(vb_op op)
{
    return op != VB_CONTAINS && op != VB_DIGEST;
}

typedef enum { UNUSUAL, REFUSED, DONE } outcome;

/* Apply `op` to one key, unless that is left to the reference as UNUSUAL. */
VB_INLINE outcome apply_one(PyObject *object, vb_op op, PyObject *key, bool *answer)
{
    Core *self = (Core *)object;
    vb_table *table = &self->table;
    const bool change = is_change(op);
    outcome result = UNUSUAL;
    uint64_t digest;
    latch_take(&self->lock->latch, change);
    if (VB_LIKELY(is_ready(self, change) && lock_is_open(self->lock, change) && !self->has_rule &&
                  digest_object(table, key, &digest))) {
        bool done = true;
        if (op == VB_CONTAINS)
            *answer = table->ops->contains(table, digest);
        else if (op == VB_ADD)
            done = table->ops->add && table->ops->add(table, digest);
        else
            done = op == VB_REMOVE ? vb_remove(table, digest) : vb_add_absent(table, digest, answer);
        result = done ? DONE : REFUSED;
    }
    latch_drop(&self->lock->latch, change);
    return result;
}

static int core_contains(PyObject *self, PyObject *key)
{
    bool present = false;
    if (apply_one(self, VB_CONTAINS, key, &present) == DONE)
        return present;
    PyObject *result = hand_back(self, "__contains__", key);
    int found = result ? PyObject_IsTrue(result) : -1;
    Py_XDECREF(result);
    return found;
}

static PyObject *core_add(PyObject *self, PyObject *key)
{
    if (apply_one(self, VB_ADD, key, NULL) == DONE)
        Py_RETURN_NONE;
    return hand_back(self, "add", key);
}

static PyObject *core_add_if_absent(PyObject *self, PyObject *key)
{
    bool added = false;
    if (apply_one(self, VB_ADD_IF_ABSENT, key, &added) == DONE)
        return Py_NewRef(added ? Py_True : Py_False);
    return hand_back(self, "add_if_absent", key);
}

static PyObject *core_remove(PyObject *self, PyObject *key)
{
    if (apply_one(self, VB_REMOVE, key, NULL) == DONE)
        Py_RETURN_NONE;
    return hand_back(self, "remove", key);
}

static PyObject *core_discard(PyObject *self, PyObject *key)
{
    if (apply_one(self, VB_REMOVE, key, NULL) != UNUSUAL)
        Py_RETURN_NONE;
    return hand_back(self, "discard", key);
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

/* A fair readers-writer lock whose state the GIL protects.
 *
 * A call that keeps the GIL throughout need not take it: it only checks that nobody is inside,
 * which costs no atomic instruction. Whoever works without the GIL, or in Python code, takes it. */
#pragma once
#include <Python.h>
#include <stdbool.h>
#include <time.h>

typedef struct Waiter {
    struct Waiter *next;
    unsigned long thread;
} Waiter;

typedef struct {
    PyObject_HEAD
    size_t readers;
    size_t depth; /* how often `owner`, the writer, has entered */
    unsigned long owner;
    Waiter *waiters; /* in order of arrival */
    size_t forks;    /* `gate_forks` when this state was last known to be of this process */
} Gate;

static size_t gate_forks;
static unsigned long gate_survivor; /* the one thread that came along in the last fork */

static void gate_count_fork(void)
{
    gate_forks++;
    gate_survivor = PyThread_get_thread_ident();
}

static inline bool gate_is_open(const Gate *gate, bool write)
{
    return gate->depth == 0 && (!write || gate->readers == 0);
}

static bool gate_is_mine(const Gate *gate)
{
    return gate->depth > 0 && gate->owner == PyThread_get_thread_ident();
}

/* Waiters poll: waits are rare, and a batch leaves after every chunk. A signal's handler may raise,
 * or may itself wait here, in the place that its thread already has. */
static bool gate_queue(Gate *gate, bool write)
{
    Waiter *me = PyMem_RawMalloc(sizeof *me), **link = &gate->waiters;
    if (!me)
        return PyErr_NoMemory() != NULL;
    *me = (Waiter){.thread = PyThread_get_thread_ident()};
    while (*link)
        link = &(*link)->next;
    *link = me;
    struct timespec nap = {0, 10000};
    bool failed = false;
    while (!failed && ((gate->waiters && gate->waiters->thread != me->thread) ||
                       !gate_is_open(gate, write))) {
        Py_BEGIN_ALLOW_THREADS
        nanosleep(&nap, NULL);
        Py_END_ALLOW_THREADS
        if (nap.tv_nsec < 200000)
            nap.tv_nsec *= 2;
        failed = PyErr_CheckSignals() != 0;
    }
    for (link = &gate->waiters; *link && *link != me;)
        link = &(*link)->next;
    if (*link)
        *link = me->next;
    PyMem_RawFree(me);
    return !failed;
}

/* False, with an exception set, if the wait was given up. It can run Python code. */
static bool gate_wait(Gate *gate, bool write)
{
    if (gate->forks != gate_forks) { /* the other threads did not come along, and never leave */
        if (gate->depth > 0 && gate->owner != gate_survivor) {
            PyErr_SetString(PyExc_RuntimeError, "the process forked while another thread had this "
                                                "structure locked, so it may be half changed");
            return false;
        }
        gate->readers = 0;
        gate->waiters = NULL;
        gate->forks = gate_forks;
    }
    return gate_is_mine(gate) || (!gate->waiters && gate_is_open(gate, write)) ||
           gate_queue(gate, write);
}

/* Become the one writer, as the reference's `Lock` does. A thread may enter again. */
static PyObject *gate_entered(PyObject *self, void *Py_UNUSED(closure))
{
    Gate *gate = (Gate *)self;
    if (!gate_wait(gate, true))
        return NULL;
    gate->owner = PyThread_get_thread_ident();
    gate->depth++;
    Py_RETURN_NONE;
}

static PyObject *gate_exit(PyObject *self, PyObject *Py_UNUSED(error))
{
    if (!gate_is_mine((Gate *)self))
        return PyErr_Format(PyExc_RuntimeError, "this thread does not hold the lock");
    ((Gate *)self)->depth--;
    Py_RETURN_NONE;
}

/* No bytecode runs while it counts as a reader, so no signal handler can wait for its own thread. */
static PyObject *gate_reading(PyObject *self, PyObject *args)
{
    PyObject *function, *arguments;
    if (!PyArg_ParseTuple(args, "OO!", &function, &PyTuple_Type, &arguments) ||
        !gate_wait((Gate *)self, false))
        return NULL;
    ((Gate *)self)->readers++;
    PyObject *result = PyObject_Call(function, arguments, NULL);
    ((Gate *)self)->readers--;
    return result;
}

static PyMethodDef gate_methods[] = {
    {"__exit__", gate_exit, METH_VARARGS, NULL},
    {"reading", gate_reading, METH_VARARGS, "Call a C function as one of any number of readers."},
    {0},
};

static PyTypeObject GateType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "veribloom_fastpath._slots.Gate",
    .tp_basicsize = sizeof(Gate),
    .tp_methods = gate_methods,
    .tp_getset = (PyGetSetDef[]){{"_entered", gate_entered, NULL, NULL, NULL}, {0}},
};

/* Its `__enter__` has to be a Python function: the reference's `thread_lock.py` says why. */
static PyObject *gate_enter_with(PyObject *Py_UNUSED(module), PyObject *function)
{
    if (PyDict_SetItemString(GateType.tp_dict, "__enter__", function))
        return NULL;
    PyType_Modified(&GateType);
    Py_RETURN_NONE;
}

/* A fair readers-writer lock whose state the GIL protects.
 *
 * A call that keeps the GIL throughout need not take it: it only checks that nobody is inside,
 * which costs no atomic instruction. Whoever works without the GIL, or in Python code, takes it. */
#pragma once
#include <Python.h>
#include <stdbool.h>
#include <time.h>

typedef struct {
    PyObject_HEAD
    size_t readers;
    size_t depth; /* how often `owner`, the writer, has entered */
    unsigned long owner;
    size_t tickets, serving;
    size_t forks; /* `gate_forks` when this state was last known to be of this process */
} Gate;

static size_t gate_forks;

static void gate_count_fork(void)
{
    gate_forks++;
}

static inline bool gate_is_open(const Gate *gate, bool write)
{
    return gate->depth == 0 && (!write || gate->readers == 0);
}

static bool gate_is_mine(const Gate *gate)
{
    return gate->depth > 0 && gate->owner == PyThread_get_thread_ident();
}

/* Waiters poll, in order of arrival: waits are rare, and a batch leaves after every chunk. */
static bool gate_wait(Gate *gate, bool write)
{
    if (gate->forks != gate_forks) { /* the other threads did not come along, and never leave */
        if (gate->depth > 0 && !gate_is_mine(gate)) {
            PyErr_SetString(PyExc_RuntimeError, "the process forked while another thread had this "
                                                "structure locked, so it may be half changed");
            return false;
        }
        gate->readers = gate->tickets = gate->serving = 0;
        gate->forks = gate_forks;
    }
    if (gate_is_mine(gate))
        return true;
    const size_t ticket = gate->tickets++;
    struct timespec nap = {0, 10000};
    while (gate->serving != ticket || !gate_is_open(gate, write)) {
        Py_BEGIN_ALLOW_THREADS
        nanosleep(&nap, NULL);
        Py_END_ALLOW_THREADS
        if (nap.tv_nsec < 200000)
            nap.tv_nsec *= 2;
    }
    gate->serving++;
    return true;
}

static PyObject *gate_enter(PyObject *self, PyObject *Py_UNUSED(none))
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

/* No bytecode runs in here, so no signal handler can wait for a reader on its own thread. */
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
    {"__enter__", gate_enter, METH_NOARGS, "Become the one writer. A thread may enter again."},
    {"__exit__", gate_exit, METH_VARARGS, NULL},
    {"reading", gate_reading, METH_VARARGS, "Call a C function as one of any number of readers."},
    {0},
};

static PyTypeObject GateType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "veribloom_fastpath._slots.Gate",
    .tp_basicsize = sizeof(Gate),
    .tp_methods = gate_methods,
};

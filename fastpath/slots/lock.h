/* A structure's fair readers-writer lock. The GIL, or else the latch, protects its state.
 *
 * Batches and Python code take the lock. A call for one key does not: it keeps the GIL or the
 * latch throughout, and only checks that nobody has the lock. With a GIL that costs no atomic
 * instruction. */
#pragma once
#include <Python.h>
#include <structmember.h>

#include "latch.h"

typedef struct Waiter {
    struct Waiter *next;
    unsigned long thread;
} Waiter;

typedef struct {
    PyObject_HEAD
    size_t readers;
    size_t depth; /* how often `owner`, the writer, has entered */
    unsigned long owner;
    Py_ssize_t changing; /* above 0 while `owner` changes the structure */
    Waiter *waiters; /* in order of arrival */
    size_t forks;    /* `lock_forks` when this state was last known to be of this process */
    Latch latch;
} Lock;

static size_t lock_forks;
static unsigned long lock_survivor; /* the one thread that came along in the last fork */

static void lock_count_fork(void)
{
    lock_forks++;
    lock_survivor = PyThread_get_thread_ident();
}

static inline bool lock_is_open(const Lock *lock, bool write)
{
    return lock->depth == 0 && (!write || lock->readers == 0);
}

static bool lock_is_mine(const Lock *lock)
{
    return lock->depth > 0 && lock->owner == PyThread_get_thread_ident();
}

/* Waiters poll: waits are rare, and a batch leaves after every chunk. A signal's handler may raise,
 * or may itself wait here, in the place that its thread already has. */
static bool lock_queue(Lock *lock, bool write)
{
    Waiter *me = PyMem_RawMalloc(sizeof *me), **link = &lock->waiters;
    if (!me)
        return PyErr_NoMemory() != NULL;
    *me = (Waiter){.thread = PyThread_get_thread_ident()};
    while (*link)
        link = &(*link)->next;
    *link = me;
    unsigned nap = 10; /* microseconds */
    bool failed = false;
    while (!failed && ((lock->waiters && lock->waiters->thread != me->thread) ||
                       !lock_is_open(lock, write))) {
        latch_drop(&lock->latch, true);
        sleep_outside_python(nap);
        nap = nap < 200 ? 2 * nap : nap;
        failed = PyErr_CheckSignals() != 0;
        latch_take(&lock->latch, true);
    }
    for (link = &lock->waiters; *link && *link != me;)
        link = &(*link)->next;
    if (*link)
        *link = me->next;
    PyMem_RawFree(me);
    return !failed;
}

static bool lock_wait(Lock *lock, bool write)
{
    if (lock->forks != lock_forks) { /* the other threads did not come along, and never leave */
        if (lock->changing > 0 && lock->owner != lock_survivor) {
            PyErr_SetString(PyExc_RuntimeError, "the process forked while another thread was changing "
                                                "this structure, so it may be half changed");
            return false;
        }
        if (lock->owner != lock_survivor)
            lock->depth = 0;
        lock->readers = 0;
        lock->waiters = NULL;
        lock->forks = lock_forks;
    }
    return lock_is_mine(lock) || (!lock->waiters && lock_is_open(lock, write)) ||
           lock_queue(lock, write);
}

/* Take the lock as a reader, or as the one writer. The writer may take it again. False, with an
 * exception set, if the wait was given up. It can run Python code. */
static bool lock_acquire(Lock *lock, bool write)
{
    latch_take(&lock->latch, true);
    const bool acquired = lock_wait(lock, write);
    if (acquired && write)
        lock->owner = PyThread_get_thread_ident();
    *(write ? &lock->depth : &lock->readers) += acquired;
    latch_drop(&lock->latch, true);
    return acquired;
}

/* False if this thread is not the writer that it claims to be. */
static bool lock_release(Lock *lock, bool write)
{
    latch_take(&lock->latch, true);
    const bool held = !write || lock_is_mine(lock);
    *(write ? &lock->depth : &lock->readers) -= held;
    latch_drop(&lock->latch, true);
    return held;
}

/* `with lock:` takes it as the writer, as the reference's `Lock` does. */
static PyObject *lock_entered(PyObject *self, void *Py_UNUSED(closure))
{
    return lock_acquire((Lock *)self, true) ? Py_NewRef(Py_None) : NULL;
}

static PyObject *lock_exit(PyObject *self, PyObject *Py_UNUSED(error))
{
    if (!lock_release((Lock *)self, true))
        return PyErr_Format(PyExc_RuntimeError, "this thread does not hold the lock");
    Py_RETURN_NONE;
}

static PyTypeObject LockType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "veribloom_fastpath._slots.Lock",
    .tp_basicsize = sizeof(Lock),
    .tp_methods = (PyMethodDef[]){{"__exit__", lock_exit, METH_VARARGS, NULL}, {0}},
    .tp_members = (PyMemberDef[]){{"changing", T_PYSSIZET, offsetof(Lock, changing), 0, NULL}, {0}},
    .tp_getset = (PyGetSetDef[]){{"_entered", lock_entered, NULL, NULL, NULL}, {0}},
};

/* Its `__enter__` has to be a Python function: the reference's `thread_lock.py` says why. */
static PyObject *lock_enter_with(PyObject *Py_UNUSED(module), PyObject *function)
{
    if (PyDict_SetItemString(LockType.tp_dict, "__enter__", function))
        return NULL;
    PyType_Modified(&LockType);
    Py_RETURN_NONE;
}

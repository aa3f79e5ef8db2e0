/* A fair readers-writer lock whose state the GIL protects.
 *
 * A call that keeps the GIL throughout need not take it: it only checks that nobody is inside,
 * which costs no atomic instruction. Whoever works without the GIL, or in Python code, takes it. */
#pragma once
#include <Python.h>
#include <stdbool.h>
#include <structmember.h>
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
    Py_ssize_t changing; /* above 0 while `owner` changes the structure */
    Waiter *waiters; /* in order of arrival */
    size_t forks;    /* `lock_forks` when this state was last known to be of this process */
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
    struct timespec nap = {0, 10000};
    bool failed = false;
    while (!failed && ((lock->waiters && lock->waiters->thread != me->thread) ||
                       !lock_is_open(lock, write))) {
        Py_BEGIN_ALLOW_THREADS
        nanosleep(&nap, NULL);
        Py_END_ALLOW_THREADS
        if (nap.tv_nsec < 200000)
            nap.tv_nsec *= 2;
        failed = PyErr_CheckSignals() != 0;
    }
    for (link = &lock->waiters; *link && *link != me;)
        link = &(*link)->next;
    if (*link)
        *link = me->next;
    PyMem_RawFree(me);
    return !failed;
}

/* False, with an exception set, if the wait was given up. It can run Python code. */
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

/* Enter after `lock_wait`, as a reader or as the one writer. */
static void lock_enter(Lock *lock, bool write)
{
    if (write)
        lock->owner = PyThread_get_thread_ident();
    *(write ? &lock->depth : &lock->readers) += 1;
}

static void lock_leave(Lock *lock, bool write)
{
    *(write ? &lock->depth : &lock->readers) -= 1;
}

/* Become the one writer, as the reference's `Lock` does. A thread may enter again. */
static PyObject *lock_entered(PyObject *self, void *Py_UNUSED(closure))
{
    Lock *lock = (Lock *)self;
    if (!lock_wait(lock, true))
        return NULL;
    lock_enter(lock, true);
    Py_RETURN_NONE;
}

static PyObject *lock_exit(PyObject *self, PyObject *Py_UNUSED(error))
{
    if (!lock_is_mine((Lock *)self))
        return PyErr_Format(PyExc_RuntimeError, "this thread does not hold the lock");
    lock_leave((Lock *)self, true);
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

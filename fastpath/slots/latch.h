/* A latch: a readers-writer spin lock for short stretches of C that run no Python code.
 *
 * It stands in for the GIL on a free-threaded Python. With a GIL, it compiles to nothing. */
#pragma once
#include <Python.h>

#include "base.h"
#include "system.h"

/* Sleep with the GIL released, or detached, so that Python's other threads can go on. */
static inline void sleep_outside_python(unsigned microseconds)
{
    Py_BEGIN_ALLOW_THREADS
    vb_sleep(microseconds);
    Py_END_ALLOW_THREADS
}

#ifdef Py_GIL_DISABLED
#include <stdatomic.h>

enum { LATCH_STRIPES = 8, LATCH_SPINS = 2000 };

/* Readers count themselves in separate cache lines, so that they do not slow each other. */
typedef struct {
    atomic_bool writer;
    struct {
        char padding[60];
        atomic_uint readers;
    } stripes[LATCH_STRIPES];
} Latch;

VB_INLINE atomic_uint *my_stripe(Latch *latch)
{
    static atomic_uint num_threads;
    static _Thread_local unsigned number;
    if (number == 0)
        number = ++num_threads;
    return &latch->stripes[number % LATCH_STRIPES].readers;
}

VB_INLINE void latch_drop(Latch *latch, bool write)
{
    if (write)
        atomic_store_explicit(&latch->writer, false, memory_order_release);
    else
        atomic_fetch_sub_explicit(my_stripe(latch), 1, memory_order_release);
}

/* Each side writes its own word before it reads the other's, so at least one sees the other.
 * A reader then gives way at once. A writer waits a while first, or readers could starve it. */
VB_INLINE bool latch_try(Latch *latch, bool write)
{
    if (latch->writer || (write && atomic_exchange(&latch->writer, true)))
        return false;
    bool alone = true;
    if (write) {
        for (unsigned stripe = 0, spins = 0; alone && stripe < LATCH_STRIPES; stripe++)
            while (alone && latch->stripes[stripe].readers > 0)
                alone = ++spins < LATCH_SPINS;
    } else {
        ++*my_stripe(latch);
        alone = !latch->writer;
    }
    if (!alone)
        latch_drop(latch, write);
    return alone;
}

VB_INLINE void latch_take(Latch *latch, bool write)
{
    for (unsigned tries = 1; !latch_try(latch, write); tries++)
        if (tries % LATCH_SPINS == 0)
            sleep_outside_python(1);
}
#else
typedef bool Latch;
#define latch_take(latch, write) ((void)(latch))
#define latch_drop(latch, write) ((void)(latch))
#endif

/* All that the C needs from the operating system, and so all that differs between systems.
 *
 * On POSIX, include Python.h or define _POSIX_C_SOURCE first. */
#pragma once
#include <stdbool.h>

#ifdef _WIN32
#define WIN32_LEAN_AND_MEAN
#include <windows.h>

#define VB_EXPORT __declspec(dllexport)

/* Windows sleeps in whole milliseconds. For 0 it lets another thread run. */
static inline void vb_sleep(unsigned microseconds)
{
    Sleep(microseconds >= 200);
}

static inline bool vb_call_after_fork(void (*in_child)(void))
{
    (void)in_child;
    return true;
}
#else
#include <pthread.h>
#include <time.h>

#define VB_EXPORT __attribute__((visibility("default")))

/* For under a second. */
static inline void vb_sleep(unsigned microseconds)
{
    nanosleep(&(struct timespec){.tv_nsec = 1000 * (long)microseconds}, NULL);
}

static inline bool vb_call_after_fork(void (*in_child)(void))
{
    return pthread_atfork(NULL, NULL, in_child) == 0;
}
#endif

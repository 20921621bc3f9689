/* Locks that are held until the end of the enclosing block. */
#pragma once

#include <pthread.h>

static inline void mutex_release(pthread_mutex_t **mutex)
{
	pthread_mutex_unlock(*mutex);
}

static inline void rwlock_release(pthread_rwlock_t **lock)
{
	pthread_rwlock_unlock(*lock);
}

// NOLINTBEGIN(bugprone-macro-parentheses): it is a declaration
#define HOLD_AS(name, take, release, lock) \
	__attribute__((cleanup(release), unused)) typeof(*(lock)) *name = (take(lock), (lock))
// NOLINTEND(bugprone-macro-parentheses)
#define HOLD(mutex) HOLD_AS(held_mutex_, pthread_mutex_lock, mutex_release, mutex)
#define HOLD_SHARED(lock) HOLD_AS(held_lock_, pthread_rwlock_rdlock, rwlock_release, lock)
#define HOLD_EXCLUSIVE(lock) HOLD_AS(held_lock_, pthread_rwlock_wrlock, rwlock_release, lock)

/* A stream of readers must not starve a writer. Such a lock cannot be taken twice by a thread. */
#define FAIR_RWLOCK ((pthread_rwlock_t)PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP)

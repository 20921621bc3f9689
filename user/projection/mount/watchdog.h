/*
 * A mount that is killed while one thread notifies the kernel can hang for good: that thread waits
 * for a lock, whose holder waits for a reply, which is only given up on once every thread is gone.
 * A small child process breaks the circle by aborting the connection when the mount dies.
 */
#pragma once

#include <sys/types.h>

/* Call it from the main thread before any other starts. -1 if there is no means to abort. */
pid_t watchdog_start(dev_t device);
void watchdog_stop(pid_t watchdog);

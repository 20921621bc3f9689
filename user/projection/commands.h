/* The projection's commands. Each returns its exit status. */
#pragma once

#include <stdbool.h>

/* For the type fuse.rootcache, mount(8) has "rootcache SOURCE MOUNTPOINT -o OPTIONS" run. */
bool is_mount_helper_call(int argc, char **argv);
int cmd_mount(int argc, char **argv);
int cmd_cached(int argc, char **argv);
int cmd_prefetch(int argc, char **argv);
int cmd_evict(int argc, char **argv);

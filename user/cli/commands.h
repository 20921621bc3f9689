/* The handlers of the core commands. Each returns its exit status. */
#pragma once

#define PENDING __attribute__((weak))
PENDING int cmd_run(int argc, char **argv);
PENDING int cmd_start(int argc, char **argv);
PENDING int cmd_stop(int argc, char **argv);
PENDING int cmd_status(int argc, char **argv);
PENDING int cmd_doctor(int argc, char **argv);
PENDING int cmd_add(int argc, char **argv);
PENDING int cmd_remove(int argc, char **argv);
PENDING int cmd_list(int argc, char **argv);
PENDING int cmd_which(int argc, char **argv);
PENDING int cmd_invalidate(int argc, char **argv);
PENDING int cmd_dump(int argc, char **argv);
PENDING int cmd_stats(int argc, char **argv);
PENDING int cmd_top(int argc, char **argv);
PENDING int cmd_watch(int argc, char **argv);
PENDING int cmd_changes(int argc, char **argv);
PENDING int cmd_fsmonitor(int argc, char **argv);
PENDING int cmd_names(int argc, char **argv);
PENDING int cmd_path(int argc, char **argv);
PENDING int cmd_mount(int argc, char **argv);
PENDING int cmd_cached(int argc, char **argv);
PENDING int cmd_prefetch(int argc, char **argv);
PENDING int cmd_evict(int argc, char **argv);

/* The handlers of the core commands. Each returns its exit status. */
#pragma once

int cmd_run(int argc, char **argv);
int cmd_start(int argc, char **argv);
int cmd_stop(int argc, char **argv);
int cmd_reload(int argc, char **argv);
int cmd_status(int argc, char **argv);
int cmd_add(int argc, char **argv);
int cmd_remove(int argc, char **argv);
int cmd_list(int argc, char **argv);
int cmd_which(int argc, char **argv);
int cmd_invalidate(int argc, char **argv);
int cmd_dump(int argc, char **argv);

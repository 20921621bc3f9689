/* The change stream's commands. Each returns its exit status. */
#pragma once

int cmd_watch(int argc, char **argv);
int cmd_changes(int argc, char **argv);
int cmd_fsmonitor(int argc, char **argv);

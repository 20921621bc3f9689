/* The dashboard's commands. Each returns its exit status. */
#pragma once

int cmd_stats(int argc, char **argv);
int cmd_top(int argc, char **argv);

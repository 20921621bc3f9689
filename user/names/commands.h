/* The name cache's commands. Each returns its exit status. */
#pragma once

int cmd_names(int argc, char **argv);
int cmd_path(int argc, char **argv);

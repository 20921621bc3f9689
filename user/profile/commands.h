/* The commands that show where a tree's I/O goes. */
#pragma once

int cmd_hot(int argc, char **argv);
int cmd_trace(int argc, char **argv);

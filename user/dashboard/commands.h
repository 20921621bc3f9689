#pragma once

int cmd_stats(int argc, char **argv);
int cmd_top(int argc, char **argv);

#pragma once

int cmd_names(int argc, char **argv);
int cmd_path(int argc, char **argv);

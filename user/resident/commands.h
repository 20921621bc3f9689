/* The command that looks into the page cache. */
#pragma once

int cmd_resident(int argc, char **argv);

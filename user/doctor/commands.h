/* The handler of `rootcache doctor`. */
#pragma once

int cmd_doctor(int argc, char **argv);

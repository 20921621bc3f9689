/* Where autofs is mounted. */
#pragma once

#include <stdint.h>

/* The device of the autofs that is mounted at an absolute path, or 0. Only for the loop's thread.
 */
uint32_t automount_at(const char *path);

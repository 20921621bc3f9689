/*
 * An instance's folders, for root to write in. Where another user could redirect their paths, they
 * are opened once and reached through /proc/self/fd for the rest of the process's life.
 */
#pragma once

#include "base/error.h"
#include "base/home.h"

/* An absolute path, to be freed, or NULL. It makes the folder, but for HOME_PINS, which comes last.
 */
char *home_anchor(enum home_place place, struct error *error);
/* mkdir(2), after which the path leads to what is there now, such as a new mount. */
int home_make_pins(const char *pins);
void home_remove_pins(const char *pins);
/* Puts the folders' names in place of their anchors. */
void home_reveal(struct error *error);

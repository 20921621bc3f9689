/* Roots, as `add` and `list` print them. */
#pragma once

#include "base/json.h"

/* Takes the array of a reply. In text, it also warns of those that are mounted over. */
void root_table_print(json_object *roots, bool json);

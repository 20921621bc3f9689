/* The results of doctor's checks, as an array of JSON objects. */
#pragma once

#include "base/json.h"

/* Appends one, which has passed if `result` is 0. Returns whether it has. */
bool checks_record(json_object *checks, const char *name, int result, const char *detail);

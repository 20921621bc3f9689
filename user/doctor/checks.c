/* Recording a check. */
#include "doctor/checks.h"

#include "base/alloc.h"

bool checks_record(json_object *checks, const char *name, int result, const char *detail)
{
	json_object *check = must(json_object_new_object());

	json_add_text(check, "name", name);
	json_add_bool(check, "ok", !result);
	json_add_name(check, "detail", detail);
	json_object_array_add(checks, check);
	return !result;
}

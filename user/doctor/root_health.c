/* Asking the daemon about its roots and rules. Without a daemon there is nothing to say. */
#include "doctor/root_health.h"

#include "base/alloc.h"
#include "doctor/consult.h"
#include "roots/root.h"

enum {
	NAMED = 5
};

/* Names the entries that have `flag`, or all of them. */
static void add_paths(json_object *entries, const char *flag, const char *fault,
		      struct buffer *faults)
{
	size_t count = 0;

	for (size_t i = 0; entries && i < json_object_array_length(entries); i++) {
		json_object *entry = json_object_array_get_idx(entries, i);
		AUTO_FREE char *path = json_get_name(entry, "path");

		if ((!flag || json_get_bool(entry, flag)) && count++ < NAMED)
			buffer_printf(faults, "%s%s %s", faults->length ? ". " : "", path, fault);
	}
	if (count > NAMED)
		buffer_printf(faults, ". So it is with %zu more", count - NAMED);
}

void root_health_find_faults(struct rootcache *daemon, struct buffer *faults)
{
	AUTO_JSON json_object *list = consult(daemon, "list", faults);
	AUTO_JSON json_object *rules = NULL;
	AUTO_FREE char *warning = NULL;

	if (daemon && !list && !faults->length)
		buffer_puts(faults, rootcache_error(daemon));
	if (!list)
		return;
	rules = consult(daemon, "rules", faults);
	add_paths(json_get(list, "roots", json_type_array), "mounted_over", MOUNTED_OVER_ADVICE,
		  faults);
	add_paths(json_get(rules, "awaited", json_type_array), NULL,
		  "is not there yet, and becomes a root when it comes", faults);
	warning = json_get_name(list, "warning");
	if (warning)
		buffer_printf(faults, "%s%s", faults->length ? ". " : "", warning);
}

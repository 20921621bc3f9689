/* Telling what could be counted and is not. */
#include "stats/advice.h"

#include <string.h>

char *advice_on_counting(const struct snapshot *snapshot)
{
	struct buffer line = { 0 };
	const char *missing[4];
	size_t count = 0;
	bool timed = false;

	for (size_t i = 0; i < snapshot->root_count; i++)
		timed |= snapshot->roots[i].latency != NULL;
	if (snapshot->totals[ROOT_OPENS] == UNMEASURED)
		missing[count++] = "operations";
	if (!timed)
		missing[count++] = "latency";
	if (snapshot->totals[ROOT_PAGE_MISS_BYTES] == UNMEASURED)
		missing[count++] = "page cache";
	/* No option makes the other backend see lookups. */
	if (snapshot->totals[ROOT_LOOKUPS] == UNMEASURED && !strcmp(snapshot->backend, "vfs"))
		missing[count++] = "dentry cache";
	if (!count || !snapshot->root_count)
		return NULL;
	for (size_t i = 0; i < count; i++)
		buffer_printf(&line, "%s%s",
			      !i	      ? "For "
			      : i + 1 < count ? ", "
					      : " and ",
			      missing[i]);
	buffer_puts(&line, ": rootcache add --count all DIR");
	return buffer_take(&line);
}

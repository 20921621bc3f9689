/* Reading the length and the depth of a record. */
#include "config/recording.h"

#include "base/args.h"
#include "base/text.h"

int recording_parse_seconds(const char *text, uint32_t *seconds, struct error *error)
{
	double parsed = 0;

	if (strcmp(text, "none") != 0 &&
	    (!args_parse_duration(text, &parsed) || parsed < SHORTEST_RECORD_SECONDS ||
	     parsed > LONGEST_RECORD_SECONDS))
		return fail(
			error, EINVAL,
			"takes a duration from 10s to 366d, such as 12h or 7d, or 'none', not '%.200s'",
			text);
	*seconds = (uint32_t)parsed;
	return 0;
}

int recording_parse_depth(const char *text, uint32_t *depth, struct error *error)
{
	uint64_t parsed;

	if (!parse_u64(text, &parsed) || parsed > DEEPEST_RECORD)
		return fail(error, EINVAL, "takes a whole number from 0 to %d, not '%.200s'",
			    DEEPEST_RECORD, text);
	*depth = parsed;
	return 0;
}

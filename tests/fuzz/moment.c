/* Points in time: whatever is accepted is in range, and means the same when it is written in full.
 */
#include <time.h>

#include "fuzz.h"
#include "profile/commands/moment.h"

#define NOW_MS 1798200000000

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	AUTO_FREE char *text = text_of(data, size);
	int64_t moment_ms, again_ms;
	char written[64];
	struct tm fields;

	if (!moment_parse(text, NOW_MS, size % 2 ? NOW_MS / 2 : 0, &moment_ms))
		return 0;
	assert(moment_ms >= 0 && gmtime_r(&(time_t){ moment_ms / 1000 }, &fields));
	strftime(written, sizeof(written), "%FT%TZ", &fields);
	assert(moment_parse(written, NOW_MS, 0, &again_ms) &&
	       again_ms == moment_ms - moment_ms % 1000);
	return 0;
}

/* The statistics' document: what has been read is written as JSON, which reads back the same. */
#include "stats/snapshot.h"
#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	AUTO_BUFFER struct buffer first = { 0 };
	AUTO_BUFFER struct buffer second = { 0 };
	AUTO_SNAPSHOT struct snapshot read, again;

	snapshot_init(&again);
	if (!snapshot_parse(&read, size ? (const char *)data : "", size))
		return 0;
	snapshot_append_json(&read, &first);
	assert(snapshot_parse(&again, first.data, first.length));
	snapshot_append_json(&again, &second);
	assert(!strcmp(first.data, second.data));
	return 0;
}

/* The entries that answer "resident": however they are cut into reads, they make the same report.
 */
#include "fuzz.h"
#include "resident/command/assembly.h"

/* Returns the total, or else what the assembly has said. */
static int64_t assemble(const uint8_t *data, size_t size, size_t step)
{
	AUTO_BUFFER struct buffer entries = { 0 };
	struct assembly assembly = { 0 };
	struct error error;
	int64_t result = 1;

	for (size_t at = 0; at < size && result > 0; at += step) {
		buffer_append(&entries, data + at, size - at < step ? size - at : step);
		result = assembly_take(&assembly, &entries, &error);
	}
	if (!result) {
		report_rank(assembly.report, BY_BYTES);
		result = assembly.report->top->of[RESIDENT_BYTES];
		assert(result == assembly.bytes &&
		       assembly.report->items[0] == assembly.report->top);
	}
	assembly_free(&assembly);
	return result;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	const int64_t at_once = assemble(data, size, size), in_pieces = assemble(data, size, 7);

	assert(at_once == in_pieces);
	return 0;
}

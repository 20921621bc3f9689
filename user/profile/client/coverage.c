/* Telling what a report from the record covers. */
#include "profile/client/coverage.h"

#include <string.h>
#include <time.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "base/json.h"
#include "base/text.h"

enum {
	GAPS_NAMED = 3
};

int64_t coverage_duration_ms(const struct coverage *coverage)
{
	int64_t duration_ms = coverage->until_ms - coverage->since_ms;

	for (size_t i = 0; i < coverage->gap_count; i++)
		if (coverage->gaps[i][0] >= coverage->since_ms &&
		    coverage->gaps[i][1] <= coverage->until_ms)
			duration_ms -= coverage->gaps[i][1] - coverage->gaps[i][0];
	return duration_ms;
}

/* How the times of one paragraph are written. */
struct notation {
	char day[32]; /* of the last; it is named only where it changes */
	bool has_offsets;
};

static struct tm local_time(int64_t time_ms)
{
	struct tm local = { 0 };

	localtime_r(&(time_t){ time_ms / 1000 }, &local);
	return local;
}

static bool spans_offsets(const struct coverage *coverage)
{
	const int64_t some_ms = coverage->gap_count ? coverage->gaps[0][0] : coverage->since_ms;
	const long offset = local_time(some_ms).tm_gmtoff;

	for (size_t i = 0; i < 2 * coverage->gap_count; i++)
		if (local_time(coverage->gaps[i / 2][i % 2]).tm_gmtoff != offset)
			return true;
	return coverage->until_ms && (local_time(coverage->since_ms).tm_gmtoff != offset ||
				      local_time(coverage->until_ms).tm_gmtoff != offset);
}

static void append_time(int64_t time_ms, struct notation *notation, struct buffer *out)
{
	const struct tm local = local_time(time_ms);
	char day[sizeof(notation->day)] = "", clock[32] = "";

	strftime(day, sizeof(day), "%F ", &local);
	strftime(clock, sizeof(clock), notation->has_offsets ? "%T %z" : "%T", &local);
	buffer_printf(out, "%s%s", strcmp(notation->day, day) ? day : "", clock);
	memcpy(notation->day, day, sizeof(day));
}

static void append_stretch(int64_t since_ms, int64_t until_ms, struct notation *notation,
			   struct buffer *out)
{
	append_time(since_ms, notation, out);
	buffer_puts(out, " to ");
	append_time(until_ms, notation, out);
}

void coverage_append_sentences(const struct coverage *coverage, struct buffer *out)
{
	struct notation notation = { .has_offsets = spans_offsets(coverage) };

	if (coverage->until_ms) {
		buffer_puts(out, "From the record: ");
		append_stretch(coverage->since_ms, coverage->until_ms, &notation, out);
		buffer_puts(out, coverage->gap_count ? ". " : "");
	}
	for (size_t i = 0; i < coverage->gap_count && i < GAPS_NAMED; i++) {
		buffer_puts(out, i ? ", " : "Not recorded: ");
		append_stretch(coverage->gaps[i][0], coverage->gaps[i][1], &notation, out);
	}
	if (coverage->gap_count > GAPS_NAMED)
		buffer_printf(out, ", and %zu more", coverage->gap_count - GAPS_NAMED);
	buffer_puts(out, coverage->until_ms || coverage->gap_count ? ".\n" : "");
	if (!coverage->stopped)
		return;
	buffer_puts(out, "Recording has stopped: ");
	text_append_safe(out, coverage->stopped);
	buffer_puts(out, ".\n");
}

void coverage_append_json(const struct coverage *coverage, struct buffer *out)
{
	static const char stretch[] = "\"since_ns\":%lld,\"until_ns\":%lld";

	buffer_puts(out, ",");
	if (coverage->until_ms) {
		buffer_printf(out, stretch, coverage->since_ms * NS_PER_MS,
			      coverage->until_ms * NS_PER_MS);
		buffer_printf(out, ",\"depth\":%u", coverage->depth);
	} else {
		buffer_puts(out, "\"since_ns\":null,\"until_ns\":null,\"depth\":null");
	}
	buffer_puts(out, ",\"gaps\":[");
	for (size_t i = 0; i < coverage->gap_count; i++) {
		buffer_puts(out, i ? ",{" : "{");
		buffer_printf(out, stretch, coverage->gaps[i][0] * NS_PER_MS,
			      coverage->gaps[i][1] * NS_PER_MS);
		buffer_puts(out, "}");
	}
	buffer_puts(out, coverage->stopped ? "]," : "],\"stopped\":null");
	if (coverage->stopped)
		json_append_name(out, "stopped", coverage->stopped);
}

void coverage_free(struct coverage *coverage)
{
	if (!coverage)
		return;
	free(coverage->gaps);
	free(coverage->stopped);
	free(coverage);
}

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

/* In local time. A day is named only where it differs from the last, which `day` holds. */
static void append_time(int64_t time_ms, char day[32], struct buffer *out)
{
	const time_t seconds = time_ms / 1000;
	char own_day[32] = "";
	struct tm local = { 0 };

	localtime_r(&seconds, &local);
	strftime(own_day, sizeof(own_day), "%F ", &local);
	buffer_printf(out, "%s%02d:%02d:%02d", strcmp(day, own_day) ? own_day : "", local.tm_hour,
		      local.tm_min, local.tm_sec);
	memcpy(day, own_day, sizeof(own_day));
}

static void append_stretch(int64_t since_ms, int64_t until_ms, char day[32], struct buffer *out)
{
	append_time(since_ms, day, out);
	buffer_puts(out, " to ");
	append_time(until_ms, day, out);
}

void coverage_append_sentences(const struct coverage *coverage, struct buffer *out)
{
	char day[32] = "";

	if (coverage->until_ms) {
		buffer_puts(out, "From the record: ");
		append_stretch(coverage->since_ms, coverage->until_ms, day, out);
		buffer_puts(out, coverage->gap_count ? ". " : "");
	}
	for (size_t i = 0; i < coverage->gap_count && i < GAPS_NAMED; i++) {
		buffer_puts(out, i ? ", " : "Not recorded: ");
		append_stretch(coverage->gaps[i][0], coverage->gaps[i][1], day, out);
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

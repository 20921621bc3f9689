/* Summing a survey's files by directory, and leaving out the smallest of those. */
#include "resident/service/outline.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <sys/param.h>

#include "base/alloc.h"
#include "base/json.h"
#include "profile/client/report.h"
#include "resident/entries.h"

enum {
	/* Further ones count for the directory above. Each level near the top has a reserve. */
	MOST_KEPT = 32768,
	RESERVE = 4096,
	NEAR_THE_TOP = 3,
	MOST_TOLD = 2048,
	DEEPEST = 64,
	SIZE_CLASSES = 64
};

/* What a directory's number stands for: itself, or the one above that it counts for. */
struct place {
	struct item *item;
	bool is_folded;
};

struct outline {
	struct report *report;
	struct buffer places; /* by number */
	bool has_overflowed;
	bool is_cut_short;
	struct error failure;
};

static struct place *place_at(struct outline *outline, uint32_t number)
{
	while (outline->places.length / sizeof(struct place) <= number)
		buffer_append(&outline->places, &(struct place){ outline->report->top, false },
			      sizeof(struct place));
	return (struct place *)outline->places.data + number;
}

struct outline *outline_new(void)
{
	struct outline *outline = xcalloc(1, sizeof(*outline));

	outline->report = report_new();
	return outline;
}

static void take_directory(struct outline *outline, const struct resident_entry *entry,
			   const char *name)
{
	const struct place above = *place_at(outline, entry->directory);
	const size_t room = MOST_KEPT - RESERVE * MIN(above.item->depth, NEAR_THE_TOP);
	struct item *item = NULL;

	if (!above.is_folded && above.item->depth < DEEPEST)
		item = report_item(outline->report, above.item, name, true,
				   outline->report->item_count < room);
	outline->has_overflowed |= !item;
	*place_at(outline, entry->number) = (struct place){ item ?: above.item, !item };
}

void outline_take(struct outline *outline, const struct buffer *entries)
{
	struct resident_entry entry;

	for (size_t at = 0; at < entries->length; at += sizeof(entry) + entry.name_length) {
		memcpy(&entry, entries->data + at, sizeof(entry));
		if (entry.kind == ENTRY_FILE) {
			place_at(outline, entry.directory)->item->of[RESIDENT_BYTES] += entry.bytes;
			continue;
		}

		AUTO_FREE char *name =
			must(strndup(entries->data + at + sizeof(entry), entry.name_length));

		if (entry.kind == ENTRY_DIRECTORY)
			take_directory(outline, &entry, name);
		else if (entry.kind == ENTRY_END)
			outline->is_cut_short = entry.number & GAP_CUT_SHORT;
		else
			error_describe(&outline->failure, ECANCELED, "%s", name);
	}
}

static int size_class(const struct item *item)
{
	return SIZE_CLASSES - 1 - __builtin_clzll(item->of[RESIDENT_BYTES] | 1);
}

/* The class that cannot be told whole, or -1; and how many of it there is room for. */
static int split_class(const struct report *report, size_t *room)
{
	size_t counts[SIZE_CLASSES] = { 0 };
	int split = SIZE_CLASSES - 1;

	for (size_t i = 0; i < report->item_count; i++)
		counts[size_class(report->items[i])]++;
	for (*room = MOST_TOLD; split >= 0 && counts[split] <= *room; split--)
		*room -= counts[split];
	return split;
}

/* Each names its parent by number. That is no smaller and was made earlier, so it comes first. */
static void append_directories(const struct report *report, struct buffer *out)
{
	size_t room;
	const int split = split_class(report, &room);
	int64_t told = 0;

	for (size_t i = 0; i < report->item_count; i++) {
		struct item *item = report->items[i];
		const int64_t bytes = item->of[RESIDENT_BYTES];

		if (size_class(item) < split || (size_class(item) == split && !room))
			continue;
		room -= size_class(item) == split;
		buffer_puts(out, told ? ",{" : "{");
		json_append_name(out, "name", item->name);
		buffer_printf(out, ",\"parent\":%" PRId64 ",\"bytes\":%" PRId64 "}",
			      item->parent ? item->parent->of[RESIDENT_BYTES] : -1, bytes);
		/* From here on, its figure is its number. */
		item->of[RESIDENT_BYTES] = told++;
	}
}

int outline_append(struct outline *outline, struct buffer *out, struct error *error)
{
	if (outline->failure.code) {
		*error = outline->failure;
		return -error->code;
	}
	report_sum_up(outline->report);
	buffer_printf(
		out, "\"is_cut_short\":%d,\"is_folded\":%d,\"has_overflowed\":%d,\"directories\":[",
		outline->is_cut_short, outline->report->item_count > MOST_TOLD,
		outline->has_overflowed);
	append_directories(outline->report, out);
	buffer_puts(out, "]");
	return 0;
}

void outline_free(struct outline *outline)
{
	if (!outline)
		return;
	report_free(outline->report);
	buffer_free(&outline->places);
	free(outline);
}

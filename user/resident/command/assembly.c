/* Decoding the entries of resident/entries.h. */
#include "resident/command/assembly.h"

#include <errno.h>
#include <string.h>

#include "base/alloc.h"
#include "resident/entries.h"

#define LONGEST_TEXT sizeof((struct error){ 0 }.text)

static void number_directory(struct assembly *assembly, uint32_t number, struct item *item)
{
	if (number == assembly->directory_count)
		assembly->directories = xreallocarray(
			assembly->directories, ++assembly->directory_count, sizeof(struct item *));
	assembly->directories[number] = item;
}

static void conclude(struct report *report, const struct resident_entry *end)
{
	report->unplaced_bytes = end->bytes;
	report->state.unseen = end->number & GAP_HIDDEN ? UNSEEN_HIDDEN : 0;
	report->state.has_doubts = !!(end->number & GAP_DOUBTS);
	report->state.is_cut_short = !!(end->number & GAP_CUT_SHORT);
	report_sum_up(report);
}

static int refuse(struct error *error)
{
	return fail(error, EPROTO, "the daemon is of another version; restart it");
}

static int take_entry(struct assembly *assembly, const struct resident_entry *entry,
		      const char *name, struct error *error)
{
	struct report *report = assembly->report;
	struct item *item;

	if (entry->kind == ENTRY_FAILURE)
		return fail(error, ECANCELED, "%s", name);
	if (entry->kind == ENTRY_END) {
		conclude(report, entry);
		return 0;
	}
	if (entry->directory >= assembly->directory_count)
		return refuse(error);
	item = assembly->directories[entry->directory];
	if (entry->kind == ENTRY_DIRECTORY && entry->number &&
	    entry->number <= assembly->directory_count) {
		number_directory(assembly, entry->number,
				 report_item(report, item, name, true, true));
		return 1;
	}
	if (entry->kind != ENTRY_FILE || entry->bytes < 0 ||
	    __builtin_add_overflow(assembly->bytes, entry->bytes, &assembly->bytes))
		return refuse(error);
	if (*name)
		item = report_add_item(report, item, name, false);
	item->of[RESIDENT_BYTES] += entry->bytes;
	return 1;
}

int assembly_take(struct assembly *assembly, struct buffer *entries, struct error *error)
{
	struct resident_entry entry;
	size_t at = 0;
	int result = 1;

	if (!assembly->report) {
		assembly->report = report_new();
		assembly->report->is_residency = true;
		number_directory(assembly, 0, assembly->report->top);
	}
	while (result > 0 && entries->length - at >= sizeof(entry)) {
		char name[LONGEST_TEXT];

		memcpy(&entry, entries->data + at, sizeof(entry));
		if (entry.name_length >= sizeof(name))
			return refuse(error);
		if (entries->length - at < sizeof(entry) + entry.name_length)
			break;
		memcpy(name, entries->data + at + sizeof(entry), entry.name_length);
		name[entry.name_length] = '\0';
		at += sizeof(entry) + entry.name_length;
		result = take_entry(assembly, &entry, name, error);
	}
	if (at)
		buffer_consume(entries, at);
	return result;
}

void assembly_free(struct assembly *assembly)
{
	report_free(assembly->report);
	free(assembly->directories);
}

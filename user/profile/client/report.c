/* The tree of a profile's paths: building it, summing it up and ranking it. */
#include "profile/client/report.h"

#include <inttypes.h>
#include <search.h>
#include <string.h>

#include "base/alloc.h"

const char *const measure_names[MEASURES] = { "opens", "bytes", "time", "misses", "growth" };

int64_t measure_of(const int64_t of[HOT_FIGURES], enum measure by)
{
	if (by == BY_BYTES)
		return of[HOT_READ_BYTES] + of[HOT_WRITTEN_BYTES];
	if (by == BY_GROWTH)
		return of[HOT_GROWN_BYTES];
	return of[by == BY_OPENS ? HOT_OPENS : by == BY_TIME ? HOT_TIME_NS : HOT_MISS_BYTES];
}

/* Makes room for one more. The capacity is the next power of two. */
static void *grown(void *array, size_t count, size_t size)
{
	return count & (count - 1) ? array : xreallocarray(array, count ? 2 * count : 1, size);
}

static int compare_names(const void *one, const void *other)
{
	const struct item *first = one, *second = other;

	if (first->parent != second->parent)
		return (uintptr_t)first->parent < (uintptr_t)second->parent ? -1 : 1;
	return strcmp(first->name, second->name) ?: first->is_directory - second->is_directory;
}

static struct item *new_item(struct item *parent, const char *name, bool is_directory)
{
	const size_t size = strlen(name) + 1;
	struct item *item = xcalloc(1, sizeof(*item) + size);

	item->parent = parent;
	item->depth = parent ? parent->depth + 1 : 0;
	item->is_directory = is_directory;
	memcpy(item->name, name, size);
	return item;
}

static struct item *keep_item(struct report *report, struct item *item)
{
	report->items = grown(report->items, report->item_count, sizeof(struct item *));
	report->items[report->item_count++] = item;
	return item;
}

struct item *report_add_item(struct report *report, struct item *parent, const char *name,
			     bool is_directory)
{
	return keep_item(report, new_item(parent, name, is_directory));
}

struct item *report_item(struct report *report, struct item *parent, const char *name,
			 bool is_directory, bool creates)
{
	struct item *item = new_item(parent, name, is_directory);
	struct item **found = creates ? must(tsearch(item, &report->index, compare_names))
				      : tfind(item, &report->index, compare_names);

	if (found && *found == item)
		return keep_item(report, item);
	free(item);
	return found ? *found : NULL;
}

struct actor *report_add_actor(struct report *report)
{
	report->actors = grown(report->actors, report->actor_count, sizeof(*report->actors));
	return &report->actors[report->actor_count++];
}

struct report *report_new(void)
{
	struct report *report = xcalloc(1, sizeof(*report));

	report->top = report_item(report, NULL, ".", true, true);
	return report;
}

static void leave_item(void *item __attribute__((unused)))
{
}

void report_free(struct report *report)
{
	if (!report)
		return;
	for (size_t i = 0; i < report->item_count; i++) {
		free(report->items[i]->errors.counts);
		free(report->items[i]);
	}
	for (size_t i = 0; i < report->actor_count; i++) {
		free(report->actors[i].errors.counts);
		free(report->coverage ? (char *)report->actors[i].cgroup : NULL);
	}
	coverage_free(report->coverage);
	tdestroy(report->index, leave_item);
	free(report->items);
	free(report->actors);
	free(report);
}

void report_sum_up(struct report *report)
{
	/* Each was made after its directory. */
	for (size_t i = report->item_count; i--;) {
		struct item *item = report->items[i];

		for (size_t figure = 0; item->parent && figure < HOT_FIGURES; figure++)
			item->parent->of[figure] += item->of[figure];
		for (size_t kind = 0; item->parent && kind < item->errors.length; kind++)
			error_list_add(&item->parent->errors, item->errors.counts[kind]);
		error_list_rank(&item->errors);
	}
	for (size_t i = 0; i < report->actor_count; i++)
		error_list_rank(&report->actors[i].errors);
}

static int compare_figures(const int64_t *first, const int64_t *second, enum measure by)
{
	const enum measure order[] = { by, BY_BYTES, BY_OPENS, BY_TIME };

	for (size_t i = 0; i < ARRAY_SIZE(order); i++)
		if (measure_of(first, order[i]) != measure_of(second, order[i]))
			return measure_of(first, order[i]) > measure_of(second, order[i]) ? -1 : 1;
	return 0;
}

static int compare_items(const void *one, const void *other, void *by)
{
	const struct item *first = *(struct item *const *)one,
			  *second = *(struct item *const *)other;

	return compare_figures(first->of, second->of, *(enum measure *)by) ?:
		       (int)(first->depth - second->depth) ?: strcmp(first->name, second->name);
}

static int compare_actors(const void *one, const void *other, void *by)
{
	const struct actor *first = one, *second = other;

	return compare_figures(first->of, second->of, *(enum measure *)by);
}

void report_rank(struct report *report, enum measure by)
{
	report->by = by;
	qsort_r(report->items, report->item_count, sizeof(struct item *), compare_items, &by);
	if (report->actor_count)
		qsort_r(report->actors, report->actor_count, sizeof(*report->actors),
			compare_actors, &by);
	for (size_t i = 0; i < report->item_count; i++)
		report->items[i]->first_child = NULL;
	for (size_t i = report->item_count; i--;) {
		struct item *item = report->items[i];

		if (!item->parent)
			continue;
		item->next_sibling = item->parent->first_child;
		item->parent->first_child = item;
	}
}

bool report_knows(const struct report *report, enum hot_figure figure, int64_t value)
{
	if (report->coverage && !report->coverage->until_ms)
		return false;
	return value || !(report->state.unseen & (figure == HOT_MISS_BYTES ? UNSEEN_PAGE_MISS
						  : figure == HOT_FAULTS   ? UNSEEN_FAULT
									   : 0));
}

bool report_is_complete(const struct report *report)
{
	const struct state_record *state = &report->state;

	return !(state->lost || state->spilled || state->skipped_hooks || state->is_cut_short ||
		 state->has_doubts || (report->coverage && report->coverage->gap_count));
}

void report_append_caveats(const struct report *report, struct buffer *out)
{
	const struct state_record *state = &report->state;

	if (report->coverage)
		coverage_append_sentences(report->coverage, out);
	if (state->spilled)
		buffer_printf(
			out,
			"%s: %" PRIu64 " operations count only for a directory above theirs.\n",
			report->coverage ? "Quiet directories were folded" : "Not all files fitted",
			(uint64_t)state->spilled);
	if (state->lost)
		buffer_printf(out,
			      "%" PRIu64
			      " operations lack their place, their process or their time.\n",
			      (uint64_t)state->lost);
	if (state->skipped_hooks)
		buffer_printf(out,
			      "The kernel skipped %" PRIu64
			      " hooks on this machine; as many operations may be missing.\n",
			      (uint64_t)state->skipped_hooks);
	if (state->has_doubts)
		buffer_puts(out,
			    "Some work is left out, since it is not sure that you may see it.\n");
	if (state->is_cut_short)
		buffer_puts(out, "The profile ended before its time.\n");
}

void item_append_path(const struct item *item, struct buffer *out)
{
	size_t size = 0;
	char *end;

	if (!item->parent) {
		buffer_puts(out, ".");
		return;
	}
	for (const struct item *at = item; at->parent; at = at->parent)
		size += strlen(at->name) + (at != item);
	end = buffer_reserve(out, size) + size;
	for (const struct item *at = item; at->parent; at = at->parent) {
		const size_t length = strlen(at->name);

		if (at != item)
			*--end = '/';
		end -= length;
		memcpy(end, at->name, length);
	}
	buffer_grew(out, size);
}

const struct item *item_next(const struct item *item, int *depth)
{
	if (item->first_child) {
		++*depth;
		return item->first_child;
	}
	for (; item && !item->next_sibling; item = item->parent)
		--*depth;
	return item ? item->next_sibling : NULL;
}

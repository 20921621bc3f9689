/* From the reply to "record" to a report. Its rows are of a directory, a program and a cgroup each.
 */
#include "profile/client/recorded.h"

#include <stdio.h>
#include <string.h>

#include "base/alloc.h"
#include "base/clock.h"

#define OTHERS "(others)"

static struct item *directory_of(struct report *report, json_object *row)
{
	AUTO_FREE char *path = json_get_name(row, "directory");
	struct item *item = report->top;

	for (char *rest = path, *name; (name = strsep(&rest, "/"));)
		if (*name)
			item = report_item(report, item, name, true, true);
	return item;
}

static int compare_texts(json_object *one, json_object *other, const char *key)
{
	AUTO_FREE char *first = json_get_name(one, key);
	AUTO_FREE char *second = json_get_name(other, key);

	return strcmp(first ?: "", second ?: "");
}

static int compare_actors(const void *one, const void *other)
{
	json_object *first = *(json_object *const *)one, *second = *(json_object *const *)other;

	return compare_texts(first, second, "program") ?: compare_texts(first, second, "cgroup");
}

static struct actor *add_actor(struct report *report, json_object *row)
{
	AUTO_FREE char *program = json_get_name(row, "program");
	AUTO_FREE char *cgroup = json_get_name(row, "cgroup");
	struct actor *actor = report_add_actor(report);

	*actor = (struct actor){ .cgroup = cgroup && *cgroup ? xstrdup(cgroup) : NULL };
	snprintf(actor->name, sizeof(actor->name), "%s", program && *program ? program : OTHERS);
	return actor;
}

static void add_rows(struct report *report, json_object *rows)
{
	struct actor *actor = NULL;
	json_object *last = NULL;

	json_object_array_sort(rows, compare_actors);
	for (size_t i = 0; i < json_object_array_length(rows); i++) {
		json_object *row = json_object_array_get_idx(rows, i);
		json_object *figures = json_get(row, "of", json_type_array);
		struct item *item = directory_of(report, row);

		if (!actor || compare_actors(&last, &row))
			actor = add_actor(report, row);
		last = row;
		for (size_t figure = 0; figures && figure < HOT_FIGURES; figure++) {
			const int64_t value =
				json_object_get_int64(json_object_array_get_idx(figures, figure));

			item->of[figure] += value;
			actor->of[figure] += value;
		}
	}
}

static struct coverage *coverage_of(json_object *reply)
{
	json_object *ends = json_get(reply, "gaps", json_type_array);
	AUTO_FREE char *stopped = json_get_name(reply, "stopped");
	struct coverage *coverage = xcalloc(1, sizeof(*coverage));

	coverage->since_ms = json_get_int(reply, "since_ms", 0);
	coverage->until_ms = json_get_int(reply, "until_ms", 0);
	coverage->depth = json_get_int(reply, "depth", 0);
	coverage->stopped = stopped && *stopped ? xstrdup(stopped) : NULL;
	coverage->gap_count = ends ? json_object_array_length(ends) / 2 : 0;
	coverage->gaps = xcalloc(coverage->gap_count + 1, sizeof(*coverage->gaps));
	for (size_t i = 0; i < 2 * coverage->gap_count; i++)
		coverage->gaps[i / 2][i % 2] =
			json_object_get_int64(json_object_array_get_idx(ends, i));
	return coverage;
}

struct report *recorded_report(struct rootcache *client, const struct look_back *asked)
{
	json_object *request = client_request("record"), *rows;
	AUTO_JSON json_object *reply = NULL;
	struct report *report;

	json_add_name(request, "path", asked->path);
	json_add_name(request, "cgroup", asked->cgroup);
	json_add_int(request, "since_ms", asked->since_ms);
	json_add_int(request, "until_ms", asked->until_ms ?: INT64_MAX);
	if (client_call(client, request, &asked->directory, asked->directory >= 0, &reply))
		return NULL;
	report = report_new();
	report->coverage = coverage_of(reply);
	report->duration_ns = coverage_duration_ms(report->coverage) * NS_PER_MS;
	report->state = (struct state_record){
		.lost = json_get_int(reply, "lost", 0),
		.spilled = json_get_int(reply, "spilled", 0),
		.skipped_hooks = json_get_int(reply, "skipped_hooks", 0),
		.unseen = json_get_int(reply, "unseen", 0),
		.has_doubts = json_get_bool(reply, "has_doubts"),
	};
	rows = json_get(reply, "rows", json_type_array);
	if (rows)
		add_rows(report, rows);
	report_sum_up(report);
	return report;
}

/* The table has a column only if some root needs it, so older scripts find theirs in place. */
#include "cli/root_table.h"

#include <inttypes.h>

#include "base/alloc.h"
#include "base/table.h"
#include "roots/root.h"

struct columns {
	bool count, record, rule, labels;
};

static struct columns choose_columns(json_object *roots)
{
	struct columns shown = { 0 };

	for (size_t i = 0; i < json_object_array_length(roots); i++) {
		json_object *root = json_object_array_get_idx(roots, i);
		json_object *names = json_get(root, "count", json_type_array);
		json_object *labels = json_get(root, "labels", json_type_object);
		int set;

		shown.count |= names && (!count_set_from_json(names, &set) || set != COUNT_DEFAULT);
		shown.record |= json_get(root, "record", json_type_object) != NULL;
		shown.rule |= json_get_text(root, "rule") != NULL;
		shown.labels |= labels && json_object_object_length(labels);
	}
	return shown;
}

static void add_count_cell(struct table *table, json_object *names)
{
	AUTO_BUFFER struct buffer list = { 0 };

	for (size_t i = 0; names && i < json_object_array_length(names); i++)
		buffer_printf(&list, "%s%s", i ? "," : "",
			      json_object_get_string(json_object_array_get_idx(names, i)));
	table_cell(table, "%s", list.length ? list.data : "none");
}

static void add_flags_cell(struct table *table, json_object *root)
{
	static const char *const flags[][2] = { { "names", "names" },
						{ "temporary", "temporary" },
						{ "mounted_over", "mounted-over" } };
	AUTO_BUFFER struct buffer list = { 0 };

	for (size_t i = 0; i < ARRAY_SIZE(flags); i++)
		if (json_get_bool(root, flags[i][0]))
			buffer_printf(&list, "%s%s", list.length ? "," : "", flags[i][1]);
	table_cell(table, "%s", list.length ? list.data : "-");
}

static void add_record_cell(struct table *table, json_object *record)
{
	static const int units[][2] = { { 86400, 'd' }, { 3600, 'h' }, { 60, 'm' }, { 1, 's' } };
	const int64_t seconds = json_get_int(record, "seconds", 0);
	size_t i = 0;

	while (i + 1 < ARRAY_SIZE(units) && seconds % units[i][0])
		i++;
	if (record)
		table_cell(table, "%" PRId64 "%c,depth=%" PRId64, seconds / units[i][0],
			   units[i][1], json_get_int(record, "depth", 0));
	else
		table_cell(table, "-");
}

static void add_labels_cell(struct table *table, json_object *object)
{
	AUTO_LABELS struct labels labels = { 0 };
	AUTO_BUFFER struct buffer text = { 0 };
	struct error ignored;

	labels_from_json(object, &labels, &ignored);
	labels_append_text(&text, &labels);
	table_cell(table, "%s", text.length ? text.data : "-");
}

static void add_row(struct table *table, json_object *root, struct columns shown)
{
	AUTO_FREE char *path = json_get_name(root, "path");

	table_cell(table, "%" PRId64, json_get_int(root, "handle", 0));
	table_cell(table, "%s", json_get_text(root, "state"));
	add_flags_cell(table, root);
	if (shown.count)
		add_count_cell(table, json_get(root, "count", json_type_array));
	if (shown.record)
		add_record_cell(table, json_get(root, "record", json_type_object));
	if (shown.rule)
		table_cell(table, "%s", json_get_text(root, "rule") ?: "-");
	if (shown.labels)
		add_labels_cell(table, json_get(root, "labels", json_type_object));
	table_cell(table, "%s", path);
	if (json_get_bool(root, "mounted_over"))
		complain("warning: %s " MOUNTED_OVER_ADVICE, path);
}

void root_table_print(json_object *roots, bool json)
{
	const struct columns shown = choose_columns(roots);
	AUTO_FREE char *titles = xformat(">HANDLE,STATE,FLAGS,%s%s%s%sPATH",
					 shown.count ? "COUNT," : "", shown.record ? "RECORD," : "",
					 shown.rule ? "RULE," : "", shown.labels ? "LABELS," : "");
	struct table *table;

	if (json) {
		json_print_line(roots);
		return;
	}
	table = table_new(titles);
	for (size_t i = 0; i < json_object_array_length(roots); i++)
		add_row(table, json_object_array_get_idx(roots, i), shown);
	table_finish(table, stdout);
}

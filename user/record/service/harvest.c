/* From the kernel's ids to paths. */
#include <string.h>

#include "base/alloc.h"
#include "base/path.h"
#include "record/service/internal.h"

enum {
	DEEPEST_NAME = 64
};

static int compare_handles(const void *one, const void *other)
{
	const struct record_row *first = one, *second = other;

	return (first->handle > second->handle) - (first->handle < second->handle);
}

static size_t row_count(const struct harvest *harvest)
{
	return harvest->rows.length / sizeof(struct record_row);
}

void harvest_order(struct harvest *harvest)
{
	if (row_count(harvest))
		qsort(harvest->rows.data, row_count(harvest), sizeof(struct record_row),
		      compare_handles);
}

/* With a slash before each name. False unless its names lead to `top`, and so lie below it. */
static bool spell(const struct harvest *harvest, uint64_t id, uint64_t top, struct buffer *path)
{
	AUTO_BUFFER struct buffer names = { 0 };

	for (int level = 0; id != top; level++) {
		const struct harvested_name *name = harvest_name(harvest, id);

		if (!name || level == DEEPEST_NAME)
			return false;
		buffer_append(&names, name->name, 1 + name->name[0]);
		id = name->parent;
	}
	if (names.length)
		path_append_names(path, names.data, names.length);
	else
		buffer_puts(path, "/");
	return true;
}

static void take_row(const struct harvest *harvest, const struct record_row *from,
		     struct step *step)
{
	static const struct figures none;
	AUTO_BUFFER struct buffer directory = { 0 };
	AUTO_BUFFER struct buffer cgroup = { 0 };
	char program[sizeof(from->program) + 1] = "";
	const bool is_placed =
		spell(harvest, from->directory, record_top_id(from->handle), &directory);
	struct row row = {
		.directory = is_placed ? directory.data + 1 : "",
		.program = memcpy(program, from->program, sizeof(from->program)),
		.cgroup =
			spell(harvest, from->cgroup, record_top_id(0), &cgroup) ? cgroup.data : "",
		.viewer = from->viewer,
		.sight = from->sight,
		.is_folded = !is_placed,
	};

	memcpy(row.of, from->figures.of, sizeof(row.of));
	step->unseen |= from->unseen;
	if (memcmp(&from->figures, &none, sizeof(none)) != 0)
		rows_add(&step->rows, &row);
}

void harvest_take_root(const struct harvest *harvest, uint32_t handle, struct step *step)
{
	const struct record_row *rows = (const void *)harvest->rows.data;
	size_t first = 0;

	for (size_t end = row_count(harvest); first < end;) {
		const size_t middle = first + (end - first) / 2;

		if (rows[middle].handle < handle)
			first = middle + 1;
		else
			end = middle;
	}
	for (; first < row_count(harvest) && rows[first].handle == handle; first++)
		take_row(harvest, &rows[first], step);
}

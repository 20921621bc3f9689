/* Measuring and printing a table's columns. */
#include "base/table.h"

#include <stdarg.h>
#include <string.h>
#include <wchar.h>

#include "base/alloc.h"
#include "base/text.h"

enum {
	MAX_COLUMNS = 32
};

struct table {
	size_t columns;
	int widths[MAX_COLUMNS];
	bool to_right[MAX_COLUMNS];
	size_t cell_count;
	struct buffer cells; /* each ends in a NUL */
};

static int display_width(const char *text)
{
	int width = 0;

	while (*text) {
		uint32_t code_point = 0;
		size_t size = utf8_decode(text, &code_point);
		int columns = wcwidth((wchar_t)code_point);

		width += columns < 0 ? 1 : columns;
		text += size ? size : 1;
	}
	return width;
}

static void add_cell(struct table *table, size_t column, const char *text)
{
	size_t start = table->cells.length;
	int width;

	text_append_safe(&table->cells, text);
	width = display_width(table->cells.data + start);
	if (width > table->widths[column])
		table->widths[column] = width;
	buffer_append(&table->cells, "", 1);
	table->cell_count++;
}

struct table *table_new(const char *titles)
{
	struct table *table = xcalloc(1, sizeof(*table));
	AUTO_FREE char *copy = xstrdup(titles);

	for (char *rest = copy; rest && table->columns < MAX_COLUMNS; table->columns++) {
		const char *title = strsep(&rest, ",");

		table->to_right[table->columns] = *title == '>';
		add_cell(table, table->columns, title + (*title == '>'));
	}
	return table;
}

void table_cell(struct table *table, const char *format, ...)
{
	va_list arguments;
	char *text;

	va_start(arguments, format);
	text = xvformat(format, arguments);
	va_end(arguments);
	add_cell(table, table->cell_count % table->columns, text);
	free(text);
}

void table_finish(struct table *table, FILE *out)
{
	const char *cell = table->cells.data;

	for (size_t i = 0; i < table->cell_count; i++, cell += strlen(cell) + 1) {
		size_t column = i % table->columns;
		bool last = column + 1 == table->columns;
		int padding = table->widths[column] - display_width(cell);

		if (table->to_right[column])
			fprintf(out, "%*s%s", padding, "", cell);
		else
			fprintf(out, "%s%*s", cell, last ? 0 : padding, "");
		fputs(last ? "\n" : "  ", out);
	}
	buffer_free(&table->cells);
	free(table);
}

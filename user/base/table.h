/* Text in aligned columns. Cells are made safe for a terminal. */
#pragma once

#include <stdio.h>

struct table;

/* Titles separated by commas. One that starts with '>' aligns its column to the right. */
struct table *table_new(const char *titles);
/* Appends a cell; a row ends when it is full. */
void table_cell(struct table *table, const char *format, ...) __attribute__((format(printf, 2, 3)));
/* Prints the table and frees it. */
void table_finish(struct table *table, FILE *out);

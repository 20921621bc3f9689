/* The web page: its files, built into the binary, and the data that only it asks for. */
#pragma once

#include "stats/trends.h"

struct page_file {
	const char *path;
	const char *type;
	const char *start;
	const char *end;
};

/* NULL if the page has no such file. */
const struct page_file *page_find_file(const char *path);
/* The tables of figures. */
void page_append_figures(struct buffer *out);
/* The verdict on health, and the rates of each interval after the first `known` samples. */
void page_append_history(const struct history *history, uint64_t known, struct buffer *out);
/* The same for the busiest roots. */
void page_append_trends(const struct trends *trends, uint64_t known, struct buffer *out);

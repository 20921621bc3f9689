/* The ways to write a ranked report. */
#pragma once

#include <stdio.h>

#include "profile/client/report.h"
#include "terminal/cell.h"

/* `title` is the directory's path. Each table has at most `rows` rows. */
void view_text(const struct report *report, const char *title, size_t rows, FILE *out);
void view_json(const struct report *report, const char *title, FILE *out);
/* For flame graph tools. */
void view_folded(const struct report *report, FILE *out);
void view_html(const struct report *report, const char *title, FILE *out);
/* Sentences on what is missing, each with a newline. Returns whether any makes it incomplete. */
bool append_notes(const struct report *report, struct buffer *out);
void view_notes(const struct report *report, FILE *out);

const char *figure_title(const struct report *report, enum hot_figure figure);
struct cell figure_cell(const struct report *report, const int64_t of[HOT_FIGURES],
			enum hot_figure figure);
/* The later figures take a column only if the profile has any of them. */
bool figure_has_column(const struct report *report, enum hot_figure figure);
/* Of the whole directory; from 0 to 1, but for growth. */
double share_of_whole(const struct report *report, const int64_t of[HOT_FIGURES]);
/* The members "pid", "comm" and "cgroup". */
void append_process_json(struct buffer *out, uint32_t pid, const char *name, const char *cgroup);

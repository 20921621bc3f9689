/* The file of --html. It is opened before the work, and keeps what it holds until there is a
 * report. */
#pragma once

#include <stdio.h>

#include "profile/client/report.h"

/* Zeroed, it is closed. */
struct html_file {
	const char *path;
	FILE *stream;
	int folder; /* if the file is new and still empty; otherwise -1 */
};

/* False after complaining. */
bool html_file_open(struct html_file *file, const char *path);
/* Returns an exit status. */
int html_file_write(struct html_file *file, const struct report *report, const char *title);
/* A file that has been made for nothing is removed. */
void html_file_close(struct html_file *file);

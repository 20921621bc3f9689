/* A profile on a terminal, as a tree to descend into. The screen must be open. */
#pragma once

#include "profile/client/report.h"

enum pane {
	PANE_TREE,
	PANE_FILES,
	PANE_PROCESSES,
	PANES
};

/* Zeroed but for the first two, it is ready. */
struct browser {
	const char *title;
	enum measure by;
	struct report *report;
	enum pane pane;
	struct item *directory;
	/* The rows of the pane, unless that is the processes'. */
	struct item **items;
	int count;
	int selected;
	int first_shown;
	bool follows_selection; /* once it has been moved; until then it stays on the first row */
};

/* Takes over the report, and stays where it was. */
void browser_show(struct browser *browser, struct report *report);
/* Acts on the keys that have been pressed. Returns false to quit. */
bool browser_take_keys(struct browser *browser);
void browser_draw(struct browser *browser);
/* How many rows fit. */
int browser_page(void);
void browser_free(struct browser *browser);

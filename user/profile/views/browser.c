/* Where the browser stands, and how keys and new reports move it. */
#include "profile/views/browser.h"

#include <curses.h>
#include <string.h>

#include "base/alloc.h"

#define ESCAPE 27

static bool is_below(const struct item *item, const struct item *directory)
{
	while (item && item != directory)
		item = item->parent;
	return item;
}

static void list_rows(struct browser *browser, const struct item *selected)
{
	const struct report *report = browser->report;

	browser->items = xreallocarray(browser->items, report->item_count, sizeof(struct item *));
	browser->count = 0;
	for (size_t i = 0; i < report->item_count; i++) {
		struct item *item = report->items[i];

		if (browser->pane == PANE_TREE
			    ? item->parent != browser->directory
			    : item->is_directory || !is_below(item, browser->directory))
			continue;
		if (item == selected)
			browser->selected = browser->count;
		browser->items[browser->count++] = item;
	}
	if (browser->pane == PANE_PROCESSES)
		browser->count = (int)report->actor_count;
}

static struct item *selected_item(const struct browser *browser)
{
	return browser->pane != PANE_PROCESSES && browser->selected < browser->count
		       ? browser->items[browser->selected]
		       : NULL;
}

static struct item *child_named(const struct item *directory, const char *name, bool is_directory)
{
	struct item *child = directory->first_child;

	while (child && (child->is_directory != is_directory || strcmp(child->name, name) != 0))
		child = child->next_sibling;
	return child;
}

/* The same path in another ranked report, or as much of it as is there. */
static struct item *counterpart(struct report *report, const struct item *item)
{
	AUTO_BUFFER struct buffer path = { 0 };
	struct item *found = report->top, *next;

	if (!item || !item->parent)
		return found;
	item_append_path(item, &path);
	for (char *rest = path.data, *name; (name = strsep(&rest, "/")); found = next) {
		next = child_named(found, name, rest || item->is_directory);
		if (!next)
			break;
	}
	return found;
}

void browser_show(struct browser *browser, struct report *report)
{
	const struct item *selected;

	report_rank(report, browser->by);
	selected = browser->follows_selection ? counterpart(report, selected_item(browser)) : NULL;
	browser->directory = counterpart(report, browser->directory);
	report_free(browser->report);
	browser->report = report;
	list_rows(browser, selected);
}

static void go_to(struct browser *browser, enum pane pane, struct item *directory,
		  const struct item *selected)
{
	browser->pane = pane;
	browser->directory = directory;
	browser->selected = browser->first_shown = 0;
	browser->follows_selection = selected;
	list_rows(browser, selected);
}

static void rank(struct browser *browser, enum measure by)
{
	if (by == BY_MISSES && !report_knows(browser->report, HOT_MISS_BYTES,
					     browser->report->top->of[HOT_MISS_BYTES]))
		return;
	browser->by = by;
	report_rank(browser->report, by);
	go_to(browser, browser->pane, browser->directory, NULL);
}

static void move_by(struct browser *browser, int rows)
{
	const int wanted = browser->selected + rows;

	browser->selected = wanted >= browser->count ? browser->count - 1 : wanted;
	if (browser->selected < 0)
		browser->selected = 0;
	browser->follows_selection = true;
}

static void take_key(struct browser *browser, int key)
{
	static const char measure_keys[MEASURES] = { 'o', 'b', 't', 'm', 'g' };
	const char *measure = key < 128 ? memchr(measure_keys, key, MEASURES) : NULL;
	struct item *item = selected_item(browser), *directory = browser->directory;
	const int panes = browser->report->is_residency ? PANE_PROCESSES : PANES;

	if (measure && !browser->report->is_residency)
		rank(browser, (enum measure)(measure - measure_keys));
	else if (key == KEY_UP || key == 'k' || key == KEY_DOWN || key == 'j')
		move_by(browser, key == KEY_UP || key == 'k' ? -1 : 1);
	else if (key == KEY_PPAGE || key == KEY_NPAGE)
		move_by(browser, key == KEY_PPAGE ? -browser_page() : browser_page());
	else if (key == KEY_HOME || key == KEY_END)
		move_by(browser, key == KEY_HOME ? -browser->count : browser->count);
	else if (key == '\t')
		go_to(browser, (browser->pane + 1) % panes, directory, NULL);
	else if (item && (key == '\n' || key == KEY_ENTER || key == KEY_RIGHT || key == 'l'))
		go_to(browser, PANE_TREE, item->is_directory ? item : item->parent,
		      item->is_directory ? NULL : item);
	else if (directory->parent && (key == KEY_LEFT || key == KEY_BACKSPACE || key == 'h'))
		go_to(browser, PANE_TREE, directory->parent, directory);
}

bool browser_take_keys(struct browser *browser)
{
	for (int key; (key = getch()) != ERR;) {
		if (key == 'q' || key == ESCAPE)
			return false;
		if (browser->report)
			take_key(browser, key);
	}
	return true;
}

void browser_free(struct browser *browser)
{
	report_free(browser->report);
	free(browser->items);
}

/* The keys, and the loop that draws. */
#include <curses.h>
#include <poll.h>
#include <string.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "dashboard/terminal/top.h"
#include "terminal/screen.h"

enum {
	KEY_ESCAPE = 27,
	KEY_DELETE = 127,
	KEY_REDRAW = 'L' - '@',
	FAR = 1 << 24,
	PATIENCE_MS = 3000,  /* keys wait this long for a daemon that hangs */
	SMOOTHING_MS = 5500, /* five updates at the usual pace, and some slack */
};

static void draw_footer(const struct top *top)
{
	static const char *const keys[][2] = {
		{ "q", "quit" },   { "j/k", "move" },	     { "< > r", "sort" },
		{ "/", "filter" }, { "Enter", "hot files" }, { "Tab", "figures" },
	};
	AUTO_FREE char *position =
		xformat(" %d/%d", top->row_count ? top->selected + 1 : 0, top->row_count);

	screen_move(LINES - 1, 0);
	if (top->failure) {
		screen_print_name(STYLE_BAD, COLS, top->failure);
		return;
	}
	if (!top->monitor->daemon) {
		screen_print(STYLE_BAD, "%s", top->monitor->error.text);
		screen_fill(STYLE_PLAIN);
		return;
	}
	if (top->editing_filter || *top->filter) {
		screen_print(STYLE_LABEL, "Filter: ");
		screen_print(STYLE_STRONG, "%s%s", top->filter, top->editing_filter ? "_" : "");
		screen_print(STYLE_PLAIN, "   %sEsc clears it",
			     top->editing_filter ? "Enter keeps it, " : "");
	} else {
		for (size_t i = 0; i < ARRAY_SIZE(keys); i++) {
			bool back = top->showing_figures && i + 1 == ARRAY_SIZE(keys);

			screen_print(STYLE_STRONG, "%s ", keys[i][0]);
			screen_print(STYLE_LABEL, "%s  ", back ? "roots" : keys[i][1]);
		}
	}
	screen_fill(STYLE_PLAIN);
	screen_move(LINES - 1, COLS - (int)strlen(position));
	screen_print(STYLE_PLAIN, "%s", position);
}

static void draw(struct top *top)
{
	int row;

	erase();
	row = top_draw_summary(top->monitor);
	if (top->showing_figures)
		top_draw_figures(top, row, LINES - 1 - row);
	else
		top_draw_roots(top, row, LINES - 1 - row);
	draw_footer(top);
	refresh();
}

static void edit_filter(struct top *top, int key)
{
	size_t length = strlen(top->filter);

	if (key == '\n' || key == KEY_ENTER) {
		top->editing_filter = false;
	} else if (key == KEY_BACKSPACE || key == KEY_DELETE || key == '\b') {
		while (length && (top->filter[--length] & 0xc0) == 0x80)
			;
	} else if (key >= ' ' && key <= UINT8_MAX && length + 1 < sizeof(top->filter)) {
		top->filter[length++] = (char)key;
	}
	top->filter[length] = '\0';
}

static int step_of(const struct top *top, int key)
{
	switch (key) {
	case KEY_DOWN:
	case 'j':
		return 1;
	case KEY_UP:
	case 'k':
		return -1;
	case KEY_NPAGE:
	case ' ':
		return top->page_rows;
	case KEY_PPAGE:
		return -top->page_rows;
	case KEY_END:
	case 'G':
		return FAR;
	case KEY_HOME:
	case 'g':
		return -FAR;
	default:
		return 0;
	}
}

static void move_by(struct top *top, int step)
{
	int row = top->selected + step;

	if (top->showing_figures) {
		top->figures_scroll += step;
	} else if (row < 0 || !top->row_count) {
		top->chosen = 0;
	} else {
		top->chosen =
			top->rows[row < top->row_count ? row : top->row_count - 1]->root->handle;
	}
}

static void sort_by(struct top *top, enum top_column column, bool reversed)
{
	top->sort = column;
	top->reversed = reversed;
	top->chosen = 0;
}

/* False to quit. */
static bool handle_key(struct top *top, int key)
{
	if (key != KEY_RESIZE) {
		free(top->failure);
		top->failure = NULL;
	}
	if (key == KEY_ESCAPE) {
		top->filter[0] = '\0';
		top->editing_filter = top->showing_figures = false;
	} else if (top->editing_filter) {
		edit_filter(top, key);
	} else if (step_of(top, key)) {
		move_by(top, step_of(top, key));
	} else if (key == '>' || key == KEY_RIGHT) {
		sort_by(top, top_next_column(top, 1), false);
	} else if (key == '<' || key == KEY_LEFT) {
		sort_by(top, top_next_column(top, -1), false);
	} else if (key == 'r') {
		sort_by(top, top->sort, !top->reversed);
	} else if (key == '/') {
		top->editing_filter = true;
	} else if ((key == '\n' || key == KEY_ENTER) && top->row_count) {
		top->failure = top_profile(top->rows[top->selected]->root->path);
	} else if (key == '\t') {
		top->showing_figures = !top->showing_figures;
	} else if (key == KEY_REDRAW) {
		clearok(curscr, true);
	} else if (key == 'q') {
		return false;
	}
	return true;
}

/* Draws and handles keys until the next snapshot is due. False to quit. */
static bool interact(struct top *top, int64_t due_ns)
{
	struct pollfd input = { .fd = STDIN_FILENO, .events = POLLIN };

	for (;;) {
		int64_t left_ns;
		int key;

		top_arrange(top);
		draw(top);
		key = getch();
		if (key != ERR) {
			if (!handle_key(top, key))
				return false;
			if (monotonic_ns() < due_ns)
				continue;
		}
		left_ns = due_ns - monotonic_ns();
		if (left_ns <= 0)
			return true;
		/* A resize interrupts this and then arrives as a key. */
		if (poll(&input, 1, (int)(left_ns / NS_PER_MS) + 1) > 0 && input.revents & ~POLLIN)
			return false;
	}
}

void top_run_screen(struct top *top, struct pace *pace)
{
	top->monitor->timeout_ms = PATIENCE_MS;
	top->monitor->window.span_ns = SMOOTHING_MS * NS_PER_MS;
	while (pace_advance(pace) && interact(top, pace->due_ns))
		monitor_update(top->monitor);
}

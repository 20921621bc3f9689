/* Drawing on a terminal, over ncurses. Text is made safe, and cut at the right edge. */
#pragma once

#include <stdbool.h>

enum style {
	STYLE_PLAIN,
	STYLE_LABEL,
	STYLE_STRONG,
	STYLE_GOOD,
	STYLE_BAD,
	STYLE_GRAPH,
	STYLE_HEADING,
	STYLE_SORTED,
	STYLE_SELECTED,
};

/* False if the terminal cannot be drawn on. */
bool screen_open(void);
void screen_close(void);

/* Moves the pen. Nothing is drawn on a row that the screen lacks. */
void screen_move(int row, int column);
int screen_columns_left(void);
void screen_print(enum style style, const char *format, ...) __attribute__((format(printf, 2, 3)));
/* Exactly `width` columns. A longer name loses its middle: its ends tell paths apart. */
void screen_print_name(enum style style, int width, const char *name);
void screen_print_arrow(enum style style, bool up);
/* One column of a graph, from 0 to 1; blank for anything else. */
void screen_print_level(enum style style, double level);
void screen_print_gauge(int width, double share);
/* Pads the row to the right edge. */
void screen_fill(enum style style);

/* Opening the terminal, and putting text on it. */
#include "terminal/screen.h"

#define NCURSES_WIDECHAR 1
#include <curses.h>
#include <langinfo.h>
#include <math.h>
#include <stdarg.h>
#include <string.h>
#include <wchar.h>

#include "base/alloc.h"
#include "base/text.h"

static const struct {
	short colour; /* -1: the terminal's own */
	attr_t attributes;
} styles[] = {
	[STYLE_PLAIN] = { -1, A_NORMAL },
	[STYLE_LABEL] = { COLOR_CYAN, A_NORMAL },
	[STYLE_STRONG] = { -1, A_BOLD },
	[STYLE_GOOD] = { COLOR_GREEN, A_BOLD },
	[STYLE_BAD] = { COLOR_RED, A_BOLD },
	[STYLE_GRAPH] = { COLOR_GREEN, A_NORMAL },
	[STYLE_HEADING] = { COLOR_CYAN, A_UNDERLINE },
	[STYLE_SORTED] = { COLOR_YELLOW, A_UNDERLINE | A_BOLD },
	[STYLE_SELECTED] = { -1, A_REVERSE },
};

static struct {
	SCREEN *terminal;
	bool coloured;
	bool unicode;
	int row;
	int column;
} screen;

bool screen_open(void)
{
	const char *no_colour = getenv("NO_COLOR");
	const char *addressing;

	screen.terminal = newterm(NULL, stdout, stdin);
	if (!screen.terminal)
		return false;
	addressing = tigetstr("cup");
	if (!addressing) {
		screen_close();
		return false;
	}
	cbreak();
	noecho();
	curs_set(0);
	keypad(stdscr, true);
	nodelay(stdscr, true);
	set_escdelay(50);
	screen.unicode = !strcmp(nl_langinfo(CODESET), "UTF-8");
	screen.coloured = !(no_colour && *no_colour) && has_colors() && start_color() == OK &&
			  use_default_colors() == OK;
	for (size_t i = 1; screen.coloured && i < ARRAY_SIZE(styles); i++)
		init_pair((short)i, styles[i].colour, -1);
	return true;
}

void screen_close(void)
{
	endwin();
	delscreen(screen.terminal);
}

void screen_move(int row, int column)
{
	screen.row = row;
	screen.column = column;
}

int screen_columns_left(void)
{
	return screen.column < COLS ? COLS - screen.column : 0;
}

static void put(enum style style, wchar_t character)
{
	int width = wcwidth(character);
	bool fits = width <= screen_columns_left() && screen.column < COLS;

	attr_set(styles[style].attributes, screen.coloured ? style : 0, NULL);
	if (fits && move(screen.row, screen.column) == OK)
		addnwstr(&character, 1);
	screen.column += width;
}

/* Characters that this terminal can show, to be freed. Any other is spelled out as bytes. */
static wchar_t *printable(const char *text)
{
	AUTO_FREE char *safe = text_safe(text);
	wchar_t *wide = xcalloc(4 * strlen(safe) + 1, sizeof(*wide));
	wchar_t *end = wide;

	for (const char *rest = safe; *rest;) {
		uint32_t code_point = 0;
		size_t size = utf8_decode(rest, &code_point);

		if (size && wcwidth((wchar_t)code_point) >= 0) {
			*end++ = (wchar_t)code_point;
			rest += size;
		} else {
			end += swprintf(end, 5, L"\\x%02x", (unsigned char)*rest++);
		}
	}
	return wide;
}

void screen_print(enum style style, const char *format, ...)
{
	AUTO_FREE wchar_t *wide = NULL;
	va_list arguments;
	char text[1024];

	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	wide = printable(text);
	for (const wchar_t *c = wide; *c; c++)
		put(style, *c);
}

static void pad_to(enum style style, int column)
{
	while (screen.column < column)
		put(style, L' ');
}

void screen_print_name(enum style style, int width, const char *name)
{
	AUTO_FREE wchar_t *wide = printable(name);
	int needed = wcswidth(wide, SIZE_MAX);
	int end = screen.column + width;
	const wchar_t *rest = wide;

	if (width <= 0)
		return;
	if (needed > width) {
		while (end - screen.column - wcwidth(*rest) >= width - width / 3 && *rest) {
			needed -= wcwidth(*rest);
			put(style, *rest++);
		}
		put(style, screen.unicode ? L'…' : L'~');
		while (needed > end - screen.column)
			needed -= wcwidth(*rest++);
	}
	while (*rest)
		put(style, *rest++);
	pad_to(style, end);
}

void screen_print_arrow(enum style style, bool up)
{
	put(style, (screen.unicode ? L"↓↑" : L"v^")[up]);
}

void screen_print_level(enum style style, double level)
{
	const wchar_t *steps = screen.unicode ? L"▁▂▃▄▅▆▇" : L"_.-:=+#";

	put(style, level >= 0 && level <= 1 ? steps[(int)(level * 6 + 0.25)] : L' ');
}

void screen_print_gauge(int width, double share)
{
	for (int i = 0; i < width; i++) {
		if (i < share * width)
			put(STYLE_GRAPH, screen.unicode ? L'■' : L'#');
		else
			put(STYLE_PLAIN, screen.unicode ? L'·' : L'.');
	}
}

void screen_fill(enum style style)
{
	pad_to(style, COLS);
}

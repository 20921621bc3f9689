/* The line that `rootcache stats` prints for each interval. */
#include <string.h>

#include "base/alloc.h"
#include "dashboard/terminal/format.h"
#include "dashboard/terminal/report.h"
#include "stats/activity.h"

enum {
	COLUMN_WIDTH = 6,
	MOST_COLUMNS = 8,
	LINES_PER_HEADING = 20,
};

struct column {
	const char *title;
	struct cell cell;
};

struct group {
	const char *title;
	bool shown;
	struct column columns[MOST_COLUMNS + 1];
};

static struct cell count(double value)
{
	return format_short(value, UNIT_COUNT);
}

static struct cell bytes(double value)
{
	return format_short(value, UNIT_BYTES);
}

static void append_group(const struct group *group, struct buffer lines[3])
{
	const char *gap = lines[0].length ? " " : "";
	size_t start;

	for (int i = 0; i < 3; i++)
		buffer_puts(&lines[i], gap);
	start = lines[0].length;
	for (const struct column *column = group->columns; column->title; column++) {
		buffer_printf(&lines[1], "%*s", COLUMN_WIDTH, column->title);
		buffer_printf(&lines[2], "%*s", COLUMN_WIDTH, column->cell.text);
	}
	while (lines[0].length < lines[1].length)
		buffer_puts(&lines[0], "-");
	start += (lines[0].length - start - strlen(group->title)) / 2;
	memcpy(lines[0].data + start, group->title, strlen(group->title));
}

void interval_print(struct interval_lines *printed, const struct rates *rates, FILE *out)
{
	const double *cache = rates->cache;
	const double *totals = rates->totals;
	const double *names = rates->names;
	const double *mounts = rates->mounts;
	/* clang-format off */
	const struct group groups[] = {
		{ "cache", true, {
			{ "hit%", format_share(rates->hit_share) },
			{ "hits", count(cache[CACHE_HITS]) },
			{ "miss", count(cache[CACHE_MISSES]) },
			{ "stale", count(cache[CACHE_STALE]) },
			{ "inval", count(cache[CACHE_INVALIDATIONS]) },
			{ "lost", count(cache[CACHE_LOST_EVENTS]) } } },
		{ "roots", true, {
			{ "opens", count(totals[ROOT_OPENS]) },
			{ "read", bytes(totals[ROOT_READ_BYTES]) },
			{ "write", bytes(totals[ROOT_WRITTEN_BYTES]) },
			{ "creat", count(totals[ROOT_CREATES]) },
			{ "renam", count(totals[ROOT_RENAMES]) },
			{ "unlnk", count(totals[ROOT_UNLINKS]) } } },
		{ "dentries", !isnan(totals[ROOT_LOOKUPS]), {
			{ "hits", count(totals[ROOT_DENTRY_HITS]) },
			{ "neg", count(totals[ROOT_DENTRY_NEGATIVE_HITS]) },
			{ "miss", count(totals[ROOT_DENTRY_MISSES]) } } },
		{ "names", !isnan(names[NAMES_HITS]), {
			{ "hits", count(names[NAMES_HITS]) },
			{ "neg", count(names[NAMES_NEGATIVE_HITS]) },
			{ "miss", count(names[NAMES_MISSES]) } } },
		{ "projection", !isnan(mounts[MOUNT_CACHE_READ_BYTES]), {
			{ "cache", bytes(mounts[MOUNT_CACHE_READ_BYTES]) },
			{ "src", bytes(mounts[MOUNT_SOURCE_READ_BYTES]) } } },
		{ "pages", !isnan(totals[ROOT_PAGE_MISS_BYTES]), {
			{ "hit%", format_share(hit_shares_of(totals).page) },
			{ "miss", bytes(totals[ROOT_PAGE_MISS_BYTES]) } } },
	};
	/* clang-format on */
	struct buffer lines[3] = { 0 }; /* two of heading, one of figures */
	unsigned int shown = 0;

	for (size_t i = 0; i < ARRAY_SIZE(groups); i++) {
		if (groups[i].shown) {
			shown |= 1U << i;
			append_group(&groups[i], lines);
		}
	}
	if (shown != printed->groups ||
	    (printed->lines >= LINES_PER_HEADING && isatty(fileno(out)))) {
		fprintf(out, "%s\n%s\n", lines[0].data, lines[1].data);
		*printed = (struct interval_lines){ .groups = shown };
	}
	fprintf(out, "%s\n", lines[2].data);
	printed->lines++;
	for (size_t i = 0; i < ARRAY_SIZE(lines); i++)
		buffer_free(&lines[i]);
}

/* Labels, headlines and shares, for the terminal's views. */
#include "dashboard/terminal/format.h"

#include <string.h>
#include <time.h>

#include "base/alloc.h"
#include "stats/history.h"

struct cell format_label(const struct figure *figure)
{
	struct cell label = cell("%s", figure->name);

	for (char *c = label.text; (c = strchr(c, '_'));)
		*c = ' ';
	return label;
}

double measured(int64_t value)
{
	return value < 0 ? NAN : (double)value;
}

double overall_hit_share(const struct snapshot *snapshot)
{
	const int64_t *cache = snapshot->cache;

	return share_of(measured(cache[CACHE_HITS]), measured(cache[CACHE_MISSES]) +
							     measured(cache[CACHE_STALE]) +
							     measured(cache[CACHE_UNKNOWN]));
}

char *format_headline(const struct snapshot *snapshot)
{
	int64_t seconds = time(NULL) - snapshot->counting_since;

	return xformat("rootcache %s, %s backend, counting for %s", snapshot->version,
		       snapshot->backend, format_duration(seconds > 0 ? seconds : 0).text);
}

char *format_mount(const struct mount_stats *mount)
{
	return xformat("%s from %s (%s)", mount->mountpoint, mount->source, mount->mode);
}

struct cell format_brief_time(double nanoseconds)
{
	const struct cell time = format_time(nanoseconds);
	char *unit;
	const double value = strtod(time.text, &unit);

	return unit == time.text ? time : cell("%.0f%s", value, unit);
}

struct cell format_idle(int64_t idle_ms)
{
	return format_duration(idle_ms < 0 ? UNMEASURED : idle_ms / 1000);
}

const char *format_group_name(const struct group_stats *group)
{
	return group->name ?: "(others)";
}

char *format_short_group_name(const struct group_stats *group)
{
	const char *space = labels_get(&group->labels, "namespace");
	const char *pod = labels_get(&group->labels, "pod");
	const char *container = labels_get(&group->labels, "container");
	const char *id = labels_get(&group->labels, "container_id");

	if (space && pod)
		return xformat("%s/%s%s%s", space, pod, container ? "/" : "", container ?: "");
	return id ? xformat("container %.12s", id) : xstrdup(format_group_name(group));
}

char *format_root_labels(const struct root_stats *root)
{
	struct buffer text = { 0 };

	if (root->rule)
		buffer_printf(&text, "rule=%s%s", root->rule, root->labels.count ? "," : "");
	labels_append_text(&text, &root->labels);
	return buffer_take(&text);
}

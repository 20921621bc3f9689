/* Fitting counts, rates and ratios into a few characters. */
#include "dashboard/terminal/format.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "base/alloc.h"
#include "stats/history.h"

__attribute__((format(printf, 1, 2))) static struct cell cell(const char *format, ...)
{
	struct cell made;
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(made.text, sizeof(made.text), format, arguments);
	va_end(arguments);
	return made;
}

struct cell format_exact(int64_t value)
{
	return value < 0 ? cell("n/a") : cell("%" PRId64, value);
}

struct cell format_short(double value, enum figure_unit unit)
{
	const char *suffixes = unit == UNIT_BYTES ? "BKMGTPE" : " kMGTPE";
	int step = 0;

	if (!(value >= 0))
		return cell(isnan(value) ? "n/a" : "-");
	for (; value >= 999.5 && suffixes[step + 1]; step++)
		value /= unit == UNIT_BYTES ? 1024 : 1000;
	if (step || unit == UNIT_BYTES)
		return cell("%.*f%c", step && value < 99.95, value, suffixes[step]);
	/* Something rare must not read as nothing. */
	if (value > 0 && value < 0.95)
		return cell("%.1f", fmax(value, 0.1));
	return cell("%.0f", value);
}

struct cell format_share(double share)
{
	if (!(share >= 0))
		return format_short(share, UNIT_COUNT);
	return share >= 1 ? cell("100%%") : cell("%.1f%%", floor(share * 1000 + 1e-9) / 10);
}

struct cell format_duration(int64_t seconds)
{
	int64_t minutes = seconds / 60;
	int64_t hours = minutes / 60;

	if (seconds < 0)
		return cell("n/a");
	if (!minutes)
		return cell("%" PRId64 "s", seconds);
	if (!hours)
		return cell("%" PRId64 "m%02" PRId64 "s", minutes, seconds % 60);
	if (hours < 24)
		return cell("%" PRId64 "h%02" PRId64 "m", hours, minutes % 60);
	return cell("%" PRId64 "d%02" PRId64 "h", hours / 24, hours % 24);
}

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

struct cell format_idle(const struct process_stats *process)
{
	return format_duration(process->idle_ms < 0 ? UNMEASURED : process->idle_ms / 1000);
}

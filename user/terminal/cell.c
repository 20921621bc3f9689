/* Fitting counts, rates, ratios and times into a few characters. */
#include "terminal/cell.h"

#include <inttypes.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>

struct cell cell(const char *format, ...)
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

struct cell format_time(double nanoseconds)
{
	static const char *const units[] = { "ns", "us", "ms", "s" };
	double value = nanoseconds;
	int step = 0;

	if (!(value >= 0))
		return format_short(value, UNIT_COUNT);
	for (; value >= 999.5 && step < 3; step++)
		value /= 1000;
	return cell("%.*f%s",
		    !step || value >= 99.95 ? 0
		    : value >= 9.995	    ? 1
					    : 2,
		    value, units[step]);
}

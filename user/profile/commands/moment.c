/* Parsing --since and --until. Without an offset, a time is local. */
#include "profile/commands/moment.h"

#include <ctype.h>
#include <errno.h>
#include <string.h>
#include <time.h>

#include "base/alloc.h"
#include "base/args.h"

#define LAST_SECOND 7258118399.0
#define BLANKS " \t\r\n"
#define DAY 86400L

struct written_time {
	struct tm fields;
	int milliseconds;
	bool has_offset;
	int offset_seconds;
};

/* Where the clocks were changed, a local time has two readings. Elsewhere they are the same. */
struct readings {
	int64_t ms[2];	 /* the earlier first */
	bool is_skipped; /* neither is right */
};

/* Each of these takes something off the front of the text, if it is there. */
static bool take(const char **text, const char *one_of)
{
	const bool is_there = **text && strchr(one_of, **text);

	*text += is_there;
	return is_there;
}

static bool take_word(const char **text, const char *word)
{
	const bool is_there = !strncasecmp(*text, word, strlen(word));

	*text += is_there ? strlen(word) : 0;
	return is_there;
}

static bool take_number(const char **text, size_t fewest, size_t most, int *number)
{
	const size_t present = strspn(*text, "0123456789");

	if (present < fewest)
		return false;
	*number = 0;
	for (size_t i = 0; i < present && i < most; i++)
		*number = 10 * *number + *(*text)++ - '0';
	return true;
}

static bool take_date(const char **text, struct tm *fields)
{
	const char *at = *text;
	const bool has_year = take_number(&at, 4, 4, &fields->tm_year);
	const size_t fewest = has_year && take(&at, "-") ? 1 : 2;

	if (!has_year || !take_number(&at, fewest, 2, &fields->tm_mon) ||
	    (fewest == 1 && !take(&at, "-")) || !take_number(&at, fewest, 2, &fields->tm_mday))
		return false;
	fields->tm_year -= 1900;
	fields->tm_mon--;
	*text = at;
	return true;
}

/* Only after a date may it do without colons. */
static bool take_clock(const char **text, bool has_date, struct written_time *time)
{
	struct tm *fields = &time->fields;
	int digit;

	if (!take_number(text, 1, 2, &fields->tm_hour) || !(take(text, ":") || has_date) ||
	    !take_number(text, 2, 2, &fields->tm_min))
		return false;
	if ((take(text, ":") || (has_date && isdigit((unsigned char)**text))) &&
	    !take_number(text, 2, 2, &fields->tm_sec))
		return false;
	if (take(text, ".,"))
		for (int worth = 100; take_number(text, 1, 1, &digit); worth /= 10)
			time->milliseconds += digit * worth;
	return fields->tm_hour < 24 && fields->tm_min < 60 && fields->tm_sec <= 60;
}

static bool take_offset(const char **text, struct written_time *time)
{
	int hours, minutes = 0, sign;

	*text += strspn(*text, BLANKS);
	time->has_offset = **text != '\0';
	if (!strcasecmp(*text, "UTC"))
		*text += strlen("UTC");
	sign = **text == '-' ? -1 : 1;
	if (!**text || take(text, "Zz"))
		return true;
	if (!take(text, "+-") || !take_number(text, 2, 2, &hours) ||
	    ((take(text, ":") || **text) && !take_number(text, 2, 2, &minutes)))
		return false;
	time->offset_seconds = sign * (hours * 60 + minutes) * 60;
	return hours < 24 && minutes < 60;
}

static long offset_at(const struct written_time *time, time_t moment)
{
	struct tm local = { 0 };

	if (time->has_offset)
		return time->offset_seconds;
	localtime_r(&moment, &local);
	return local.tm_gmtoff;
}

/* Not by mktime(), which guesses between two readings and makes one up where there is none. */
static struct readings readings_of(const struct written_time *time, int days_later)
{
	struct tm fields = time->fields;
	const time_t on_clock = timegm(&fields) + days_later * DAY;
	const long before = offset_at(time, on_clock - DAY),
		   after = offset_at(time, on_clock + DAY);
	const bool was_before = offset_at(time, on_clock - before) == before;
	const bool was_after = offset_at(time, on_clock - after) == after;
	const long first = was_before ? before : after, last = was_after ? after : before;

	return (struct readings){ { (on_clock - first) * 1000LL + time->milliseconds,
				    (on_clock - last) * 1000LL + time->milliseconds },
				  !was_before && !was_after };
}

static bool exists(struct tm date)
{
	struct tm normal = { .tm_year = date.tm_year,
			     .tm_mon = date.tm_mon,
			     .tm_mday = date.tm_mday };

	timegm(&normal);
	return normal.tm_mon == date.tm_mon && normal.tm_mday == date.tm_mday;
}

static void set_day(struct written_time *time, int64_t during_ms, int days_later)
{
	const time_t on_clock =
		during_ms / 1000 + offset_at(time, during_ms / 1000) + days_later * DAY;
	struct tm day = { 0 };

	gmtime_r(&on_clock, &day);
	time->fields.tm_year = day.tm_year;
	time->fields.tm_mon = day.tm_mon;
	time->fields.tm_mday = day.tm_mday;
}

/* Walks away from now, or from `after_ms`. False if the time that it meets first was skipped. */
static bool on_nearest_day(struct written_time *time, int64_t now_ms, int64_t after_ms,
			   int64_t *moment_ms)
{
	const int direction = after_ms ? 1 : -1;

	set_day(time, after_ms ?: now_ms, -direction);
	for (int i = 0;; i++) {
		const struct readings readings = readings_of(time, i / 2 * direction);

		*moment_ms = readings.ms[after_ms ? i % 2 : 1 - i % 2];
		if (after_ms ? *moment_ms > after_ms : *moment_ms <= now_ms)
			return !readings.is_skipped;
	}
}

/* Returns 0, or the errno of moment_parse(). */
static int parse_calendar(const char *text, int64_t now_ms, int64_t after_ms, int64_t *moment_ms)
{
	struct written_time time = { 0 };
	const bool is_yesterday = take_word(&text, "yesterday");
	const bool has_word = is_yesterday || take_word(&text, "today");
	const bool has_date = has_word || take_date(&text, &time.fields);
	const bool has_clock = !has_date || *text;
	struct readings readings;

	if (has_date && has_clock && !take(&text, "Tt" BLANKS))
		return EINVAL;
	text += strspn(text, BLANKS);
	if ((has_clock && !(take_clock(&text, has_date, &time) && take_offset(&text, &time))) ||
	    *text)
		return EINVAL;
	if (!has_date)
		return on_nearest_day(&time, now_ms, after_ms, moment_ms) ? 0 : ENOENT;
	if (has_word)
		set_day(&time, now_ms, -is_yesterday);
	if (!exists(time.fields))
		return EINVAL;
	readings = readings_of(&time, 0);
	/* The wider stretch. A day whose midnight was skipped begins with the jump. */
	*moment_ms = readings.ms[readings.is_skipped || (after_ms && has_clock)];
	return readings.is_skipped && has_clock ? ENOENT : 0;
}

/* A unit may be cut short, but M alone could be months. */
static bool take_amount(const char **text, double *seconds)
{
	static const struct {
		const char *name;
		double seconds;
	} units[] = { { "seconds", 1 }, { "secs", 1 },	 { "minutes", 60 },
		      { "mins", 60 },	{ "ms", 0.001 }, { "hours", 3600 },
		      { "hrs", 3600 },	{ "days", DAY }, { "weeks", 7 * DAY } };
	char *unit;
	const double count = strtod(*text, &unit);
	size_t length = 0;

	if (unit == *text || strspn(*text, "0123456789.") != (size_t)(unit - *text))
		return false;
	unit += strspn(unit, BLANKS);
	while (isalpha((unsigned char)unit[length]))
		length++;
	if (!length || (length == 1 && *unit == 'M'))
		return false;
	for (size_t i = 0; i < ARRAY_SIZE(units); i++) {
		if (strncasecmp(unit, units[i].name, length) != 0)
			continue;
		*seconds += count * units[i].seconds;
		*text = unit + length + strspn(unit + length, BLANKS);
		return true;
	}
	return false;
}

/* A number alone could be a time of day or one since 1970, so it takes a unit. */
static bool parse_ago(const char *text, double *seconds)
{
	*seconds = 0;
	if (!strcasecmp(text, "now"))
		return true;
	take(&text, "-");
	while (take_amount(&text, seconds))
		if (!*text || !strcasecmp(text, "ago"))
			return true;
	return false;
}

static int parse_trimmed(const char *text, int64_t now_ms, int64_t after_ms, int64_t *moment_ms)
{
	const bool is_absolute = take(&text, "@");
	double seconds;

	if (!is_absolute && !parse_ago(text, &seconds))
		return parse_calendar(text, now_ms, after_ms, moment_ms);
	if ((is_absolute &&
	     (text[strspn(text, "0123456789.")] || !args_parse_duration(text, &seconds))) ||
	    seconds > LAST_SECOND)
		return EINVAL;
	*moment_ms = is_absolute ? (int64_t)(seconds * 1000) : now_ms - (int64_t)(seconds * 1000);
	return 0;
}

bool moment_parse(const char *text, int64_t now_ms, int64_t after_ms, int64_t *moment_ms)
{
	AUTO_FREE char *trimmed = xstrdup(text + strspn(text, BLANKS));
	int cause;

	for (size_t length = strlen(trimmed); length && strchr(BLANKS, trimmed[length - 1]);)
		trimmed[--length] = '\0';
	cause = parse_trimmed(trimmed, now_ms, after_ms, moment_ms);
	errno = cause ?: EINVAL;
	return !cause && *moment_ms >= 0 && *moment_ms <= (int64_t)LAST_SECOND * 1000;
}

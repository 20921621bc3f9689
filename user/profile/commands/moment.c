/* Parsing --since and --until. Without an offset, a time is local. */
#include "profile/commands/moment.h"

#include <ctype.h>
#include <string.h>
#include <time.h>

#include "base/alloc.h"
#include "base/args.h"

#define LAST_SECOND 7258118399.0
#define BLANKS " \t\r\n"

struct written_time {
	struct tm fields;
	int milliseconds;
	bool has_offset;
	int offset_seconds;
};

/* Each of these takes something off the front of the text, if it is there. */
static bool take(const char **text, const char *one_of)
{
	const bool is_there = **text && strchr(one_of, **text);

	*text += is_there;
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

static int64_t to_milliseconds(const struct written_time *time, int days_later)
{
	struct tm fields = time->fields;

	fields.tm_mday += days_later;
	fields.tm_isdst = -1;
	return (time->has_offset ? timegm(&fields) - time->offset_seconds : mktime(&fields)) *
		       1000LL +
	       time->milliseconds;
}

static bool exists(struct tm date)
{
	struct tm normal = { .tm_year = date.tm_year,
			     .tm_mon = date.tm_mon,
			     .tm_mday = date.tm_mday };

	timegm(&normal);
	return normal.tm_mon == date.tm_mon && normal.tm_mday == date.tm_mday;
}

static int64_t on_nearest_day(struct written_time *time, int64_t now_ms, int64_t after_ms)
{
	const time_t near = (after_ms ?: now_ms) / 1000 + time->offset_seconds;
	struct tm day = { 0 };
	int64_t moment_ms;

	(time->has_offset ? gmtime_r : localtime_r)(&near, &day);
	time->fields.tm_year = day.tm_year;
	time->fields.tm_mon = day.tm_mon;
	time->fields.tm_mday = day.tm_mday;
	moment_ms = to_milliseconds(time, 0);
	if (after_ms)
		return moment_ms > after_ms ? moment_ms : to_milliseconds(time, 1);
	return moment_ms <= now_ms ? moment_ms : to_milliseconds(time, -1);
}

static bool parse_calendar(const char *text, int64_t now_ms, int64_t after_ms, int64_t *moment_ms)
{
	struct written_time time = { 0 };
	const bool has_date = take_date(&text, &time.fields);
	const bool has_clock = !has_date || *text;

	if (has_date && has_clock && !take(&text, "Tt" BLANKS))
		return false;
	text += strspn(text, BLANKS);
	if ((has_clock && !(take_clock(&text, has_date, &time) && take_offset(&text, &time))) ||
	    *text || (has_date && !exists(time.fields)))
		return false;
	*moment_ms = has_date ? to_milliseconds(&time, 0) : on_nearest_day(&time, now_ms, after_ms);
	return true;
}

/* A number alone could be a time of day or one since 1970, so it takes a unit. */
static bool parse_ago(char *text, double *seconds)
{
	char *word = strrchr(text, ' ');

	if (word && !strcasecmp(word, " ago"))
		*word = '\0';
	*seconds = 0;
	return !strcasecmp(text, "now") || (text[strspn(text, "-0123456789. ")] &&
					    args_parse_duration(text + (*text == '-'), seconds));
}

bool moment_parse(const char *text, int64_t now_ms, int64_t after_ms, int64_t *moment_ms)
{
	AUTO_FREE char *trimmed = xstrdup(text + strspn(text, BLANKS));
	double seconds;

	for (size_t length = strlen(trimmed); length && strchr(BLANKS, trimmed[length - 1]);)
		trimmed[--length] = '\0';
	if (*trimmed == '@') {
		if (trimmed[strspn(trimmed + 1, "0123456789.") + 1] ||
		    !args_parse_duration(trimmed + 1, &seconds) || seconds > LAST_SECOND)
			return false;
		*moment_ms = (int64_t)(seconds * 1000);
	} else if (!parse_calendar(trimmed, now_ms, after_ms, moment_ms)) {
		if (!parse_ago(trimmed, &seconds) || seconds > LAST_SECOND)
			return false;
		*moment_ms = now_ms - (int64_t)(seconds * 1000);
	}
	return *moment_ms >= 0 && *moment_ms <= (int64_t)LAST_SECOND * 1000;
}

/* Reading and combining the daemon's settings. */
#include "config/settings.h"

#include <stdio.h>

#include "base/alloc.h"
#include "base/args.h"
#include "base/text.h"
#include "roots/count_set.h"

const char *const setting_names[SETTINGS] = {
	[SETTING_BACKEND] = "backend",	     [SETTING_CAPACITY] = "capacity",
	[SETTING_COUNT] = "count",	     [SETTING_LISTEN] = "listen",
	[SETTING_NAMES] = "names",	     [SETTING_SHOW_DIRECTORIES] = "show-directories",
	[SETTING_USER_ROOTS] = "user-roots",
};

struct daemon_settings settings_default(void)
{
	return (struct daemon_settings){ .capacity = KERNEL_DEFAULT_CAPACITY,
					 .counts = COUNT_UNSAID };
}

static int refuse(const char *wanted, const char *value, struct error *error)
{
	return fail(error, EINVAL, "takes %s, not '%.200s'", wanted, value);
}

static int take_backend(const char *value, enum backend *backend, struct error *error)
{
	for (*backend = BACKEND_AUTO; *backend < BACKENDS; ++*backend)
		if (!strcmp(value, backend_names[*backend]))
			return 0;
	return refuse("auto, vfs or tracepoint", value, error);
}

static int take_number(const char *value, unsigned int max, uint64_t *number, struct error *error)
{
	AUTO_FREE char *wanted = xformat("a whole number from 0 to %u", max);

	return parse_u64(value, number) && *number <= max ? 0 : refuse(wanted, value, error);
}

static int take_flag(const char *value, bool *flag, struct error *error)
{
	static const char *const words[] = { "no", "yes", "false", "true", "off", "on", "0", "1" };

	for (size_t i = 0; i < ARRAY_SIZE(words); i++) {
		*flag = i % 2;
		if (!strcmp(value, words[i]))
			return 0;
	}
	return refuse("yes or no", value, error);
}

static int take_address(const char *value, struct daemon_settings *settings, struct error *error)
{
	AUTO_FREE char *copy = xstrdup(value);
	const char *host, *port;

	if (strlen(value) >= sizeof(settings->listen) || !args_split_address(copy, &host, &port))
		return refuse(
			"PORT (loopback), HOST:PORT or [IPV6]:PORT with a port up to 65535, such as 0.0.0.0:9464 for every interface",
			value, error);
	snprintf(settings->listen, sizeof(settings->listen), "%s", value);
	return 0;
}

int settings_set(struct daemon_settings *settings, enum setting setting, const char *value,
		 struct error *error)
{
	uint64_t number = 0;
	int result;

	settings->given |= 1U << setting;
	switch (setting) {
	case SETTING_BACKEND:
		return take_backend(value, &settings->backend, error);
	case SETTING_CAPACITY:
		result = take_number(value, KERNEL_MAX_CAPACITY, &number, error);
		settings->capacity = (int64_t)number;
		return result;
	case SETTING_COUNT:
		return count_set_parse(value, &settings->counts)
			       ? 0
			       : refuse("a list with commas of " COUNT_CHOICES, value, error);
	case SETTING_LISTEN:
		return take_address(value, settings, error);
	case SETTING_NAMES:
		return take_flag(value, &settings->names, error);
	case SETTING_SHOW_DIRECTORIES:
		return take_flag(value, &settings->shows_directories, error);
	default:
		result = take_number(value, ROOTCACHE_MAX_ROOTS, &number, error);
		settings->user_roots = number;
		return result;
	}
}

static bool was_given(const struct daemon_settings *settings, enum setting setting)
{
	return settings->given >> setting & 1;
}

struct daemon_settings settings_combine(struct daemon_settings base,
					const struct daemon_settings *over)
{
	if (was_given(over, SETTING_BACKEND))
		base.backend = over->backend;
	if (was_given(over, SETTING_CAPACITY))
		base.capacity = over->capacity;
	if (was_given(over, SETTING_COUNT))
		base.counts = over->counts;
	if (was_given(over, SETTING_LISTEN))
		memcpy(base.listen, over->listen, sizeof(base.listen));
	if (was_given(over, SETTING_NAMES))
		base.names = over->names;
	if (was_given(over, SETTING_SHOW_DIRECTORIES))
		base.shows_directories = over->shows_directories;
	if (was_given(over, SETTING_USER_ROOTS))
		base.user_roots = over->user_roots;
	base.given |= over->given;
	return base;
}

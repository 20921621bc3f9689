/* The daemon's settings: the long options of `run`, which are also the keys of [daemon]. */
#pragma once

#include "kernel/kernel.h"

enum setting {
	SETTING_BACKEND,
	SETTING_CAPACITY,
	SETTING_COUNT,
	SETTING_LISTEN,
	SETTING_NAMES,
	SETTING_SHOW_DIRECTORIES,
	SETTING_USER_ROOTS,
	SETTINGS
};

extern const char *const setting_names[SETTINGS];

struct daemon_settings {
	unsigned int given; /* a bit for each enum setting */
	enum backend backend;
	int64_t capacity;
	int counts; /* or COUNT_UNSAID */
	char listen[300];
	bool names;
	bool shows_directories;
	unsigned int user_roots;
};

struct daemon_settings settings_default(void);
/* The error's text follows the option's name: "takes ..., not ...". */
int settings_set(struct daemon_settings *settings, enum setting setting, const char *value,
		 struct error *error);
/* `base`, with what `over` was given. */
struct daemon_settings settings_combine(struct daemon_settings base,
					const struct daemon_settings *over);

/* Looking into one open directory. Either call may ask a question: see control/questions.h. */
#pragma once

#include "config/pattern.h"
#include "kernel/kernel.h"

struct survey {
	int watch;
	struct buffer names; /* of the directories that may match, each with a NUL */
	bool is_cut_short;
};

/* Watches it, and then lists it unless the level is one name. 0 or -errno. */
int survey_take(int inotify, int directory, const struct identity *identity,
		const struct pattern_level *level, struct survey *survey);
/* The text of a symbolic link in it, to be freed. -EPERM if the link is not root's. */
int survey_read_link(int directory, const struct identity *identity, const char *name, char **text);

/* The configuration: a file, and the files FILE.d/NAME.conf. docs/rules.md describes it. */
#pragma once

#include "config/pattern.h"
#include "config/settings.h"

#define FORGET_NEVER INT64_MAX

struct rule {
	char *name;
	char *file; /* where it is written */
	int line;
	struct pattern *patterns;
	size_t pattern_count;
	struct labels labels;
	int counts;
	bool names;
	int64_t forget_after_ns;
};

struct config {
	struct daemon_settings settings;
	struct rule *rules; /* of several that match a directory, the first applies */
	size_t rule_count;
	bool lacks_file; /* FILE itself was not there */
};

struct config *config_new(void);
/* Adds one file's text. A failure names the file and the line, and leaves `config` fit to free. */
int config_parse(struct config *config, const char *file, const char *bytes, size_t size,
		 struct error *error);
/* NULL on failure. */
struct config *config_load(const char *path, bool may_lack_file, struct error *error);
/* Takes NULL. */
void config_free(struct config *config);

const struct rule *config_find_rule(const struct config *config, const char *name);
/* The hooks for its roots, as a set of enum need. */
uint32_t rule_needs(const struct rule *rule);

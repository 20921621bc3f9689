/* The configuration: a file, and the files FILE.d/NAME.conf. docs/rules.md describes it. */
#pragma once

#include "config/pattern.h"
#include "config/settings.h"
#include "roots/root.h"

#define FORGET_NEVER INT64_MAX

struct rule {
	char *name;
	char *file; /* where it is written */
	int line;
	struct pattern *patterns;
	size_t pattern_count;
	struct terms terms; /* without the labels that its patterns give */
	bool has_record_key, has_depth_key;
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

/* What the sections and keys of a configuration file mean. */
#include "config/config.h"

#include <ctype.h>

#include "base/alloc.h"
#include "base/args.h"
#include "base/clock.h"
#include "base/text.h"
#include "config/ini_file.h"
#include "config/recording.h"

#define LABEL_PREFIX "label."
#define DEFAULT_FORGET_AFTER_NS (600 * NS_PER_SECOND)
#define LONGEST_SECONDS 1e9

enum {
	SEEN_FORGET_AFTER = 1U << SETTINGS
};

struct parsing {
	struct config *config;
	const char *file;
	bool is_in_section;
	struct rule *rule; /* NULL in [daemon] */
	/* The keys that may not come again: a bit for each enum setting. */
	unsigned int seen_in_daemon, seen_in_rule;
};

static char *lower_case(const char *text)
{
	char *lower = xstrdup(text);

	for (char *at = lower; *at; at++)
		*at = (char)(isascii(*at) ? tolower(*at) : *at);
	return lower;
}

/* "--User_Roots" is "user-roots". */
static char *plain_key(const char *key)
{
	char *plain = lower_case(key + strspn(key, "-"));

	for (char *at = plain; (at = strchr(at, '_'));)
		*at = '-';
	return plain;
}

/* Without the blanks and quotes around it. */
static char *trimmed(const char *text)
{
	static const char around[] = " \t\"'";
	size_t length;

	text += strspn(text, around);
	for (length = strlen(text); length && strchr(around, text[length - 1]);)
		length--;
	return must(strndup(text, length));
}

const struct rule *config_find_rule(const struct config *config, const char *name)
{
	for (size_t i = 0; i < config->rule_count; i++)
		if (!strcmp(config->rules[i].name, name))
			return &config->rules[i];
	return NULL;
}

static int begin_rule(struct parsing *parsing, const char *name, int line, struct error *error)
{
	struct config *config = parsing->config;
	const struct rule *twin = config_find_rule(config, name);

	if (!is_rule_name(name))
		return fail(
			error, EINVAL,
			"a rule needs a name of up to %d letters, digits, '-', '_' and '.', as in [rule homes]",
			MAX_RULE_NAME);
	if (twin)
		return fail(error, EINVAL, "%s, line %d has a rule '%s' already; rename one",
			    twin->file, twin->line, name);
	config->rules = xreallocarray(config->rules, config->rule_count + 1, sizeof(struct rule));
	parsing->rule = &config->rules[config->rule_count++];
	parsing->seen_in_rule = 0;
	*parsing->rule = (struct rule){ .name = xstrdup(name),
					.file = xstrdup(parsing->file),
					.line = line,
					.terms = { .counts = ROOTCACHE_COUNTS_IO,
						   .record_depth = DEFAULT_RECORD_DEPTH },
					.forget_after_ns = DEFAULT_FORGET_AFTER_NS };
	return 0;
}

static int take_section(void *context, const char *written, int line, struct error *error)
{
	struct parsing *parsing = context;
	AUTO_FREE char *title = trimmed(written);
	const size_t kind_length = strcspn(title, " \t");
	AUTO_FREE char *name = trimmed(title + kind_length);

	parsing->is_in_section = true;
	parsing->rule = NULL;
	if (!strcasecmp(title, "daemon"))
		return 0;
	if (kind_length == strlen("rule") && !strncasecmp(title, "rule", kind_length))
		return begin_rule(parsing, name, line, error);
	return fail(error, EINVAL, "[%s] is not a section; write [daemon] or [rule NAME]", title);
}

static int refuse_second(const char *key, struct error *error)
{
	return fail(error, EINVAL, "%s is set twice in this section; keep one", key);
}

static int check_first(unsigned int *seen, unsigned int bit, const char *key, struct error *error)
{
	if (*seen & bit)
		return refuse_second(key, error);
	*seen |= bit;
	return 0;
}

static int take_setting(struct daemon_settings *settings, enum setting setting, const char *value,
			unsigned int *seen, struct error *error)
{
	const char *key = setting_names[setting];
	AUTO_FREE char *lower = lower_case(value);

	if (settings_set(settings, setting, lower, error))
		return fail(error, EINVAL, "%s %s", key, error->text);
	return check_first(seen, 1U << setting, key, error);
}

static int take_daemon_key(struct parsing *parsing, const char *key, const char *value,
			   struct error *error)
{
	AUTO_BUFFER struct buffer known = { 0 };

	for (enum setting setting = 0; setting < SETTINGS; setting++) {
		if (!strcmp(key, setting_names[setting]))
			return take_setting(&parsing->config->settings, setting, value,
					    &parsing->seen_in_daemon, error);
		buffer_printf(&known, "%s%s", setting ? ", " : "", setting_names[setting]);
	}
	return fail(error, EINVAL,
		    "'%s' is not a key of [daemon]; use one of %s, or begin a [rule NAME] above it",
		    key, known.data);
}

/* A label may come from the path or from a key, but not from both. */
static int check_labels(const struct rule *rule, struct error *error)
{
	int result = 0;

	for (size_t i = 0; i < rule->pattern_count && !result; i++) {
		AUTO_LABELS struct labels all = { 0 };

		labels_merge(&all, &rule->terms.labels);
		result = pattern_list_labels(&rule->patterns[i], &all, error);
	}
	return result;
}

static int take_path(struct rule *rule, const char *value, struct error *error)
{
	struct pattern *pattern;

	rule->patterns = xreallocarray(rule->patterns, rule->pattern_count + 1, sizeof(*pattern));
	pattern = &rule->patterns[rule->pattern_count++];
	*pattern = (struct pattern){ 0 };
	return pattern_parse(value, pattern, error) ?: check_labels(rule, error);
}

static int take_label(struct rule *rule, const char *name, const char *value, struct error *error)
{
	if (labels_get(&rule->terms.labels, name))
		return fail(error, EINVAL, "the label '%s' is given twice; keep one", name);
	if (!*value)
		return fail(
			error, EINVAL,
			"the label '%s' has no value; give one, in quotes if it begins with # or ;",
			name);
	return labels_set(&rule->terms.labels, name, value, error) ?: check_labels(rule, error);
}

static int take_forget_after(struct rule *rule, const char *value, struct error *error)
{
	AUTO_FREE char *lower = lower_case(value);
	double seconds;

	if (!strcmp(lower, "never"))
		rule->forget_after_ns = FORGET_NEVER;
	else if (args_parse_duration(lower, &seconds) && seconds < LONGEST_SECONDS)
		rule->forget_after_ns = (int64_t)(seconds * NS_PER_SECOND);
	else
		return fail(
			error, EINVAL,
			"forget-after takes a duration, such as 90s, 10m, 2h or 7d, or 'never', not '%.200s'",
			value);
	return 0;
}

static int take_record_key(struct rule *rule, const char *key, const char *value,
			   struct error *error)
{
	AUTO_FREE char *lower = lower_case(value);
	const bool is_depth = !strcmp(key, "depth");
	bool *is_set = is_depth ? &rule->has_depth_key : &rule->has_record_key;

	if (*is_set)
		return refuse_second(key, error);
	*is_set = true;
	if (is_depth ? recording_parse_depth(lower, &rule->terms.record_depth, error)
		     : recording_parse_seconds(lower, &rule->terms.record_seconds, error))
		return fail(error, EINVAL, "%s %s", key, error->text);
	return 0;
}

static int take_rule_key(struct parsing *parsing, const char *key, const char *value,
			 struct error *error)
{
	struct rule *rule = parsing->rule;
	struct daemon_settings shared = { .counts = rule->terms.counts,
					  .names = rule->terms.names };
	unsigned int *seen = &parsing->seen_in_rule;
	int result;

	if (!strcmp(key, "path"))
		return take_path(rule, value, error);
	if (!strcmp(key, "forget-after"))
		return check_first(seen, SEEN_FORGET_AFTER, key, error)
			       ?: take_forget_after(rule, value, error);
	if (!strcmp(key, "record") || !strcmp(key, "depth"))
		return take_record_key(rule, key, value, error);
	if (!strcmp(key, "count"))
		result = take_setting(&shared, SETTING_COUNT, value, seen, error);
	else if (!strcmp(key, "names"))
		result = take_setting(&shared, SETTING_NAMES, value, seen, error);
	else
		return fail(
			error, EINVAL,
			"'%s' is not a key of a rule; use one of path, count, names, label.NAME, forget-after, record, depth",
			key);
	rule->terms.counts = shared.counts;
	rule->terms.names = shared.names;
	return result;
}

static int take_entry(void *context, const char *written, const char *value,
		      int line __attribute__((unused)), struct error *error)
{
	struct parsing *parsing = context;
	AUTO_FREE char *key = plain_key(written);

	if (!parsing->is_in_section)
		return fail(error, EINVAL,
			    "'%s' is in no section; put [daemon] or [rule NAME] above it", written);
	if (!parsing->rule)
		return take_daemon_key(parsing, key, value, error);
	if (has_prefix(key, LABEL_PREFIX))
		return take_label(parsing->rule, strchr(written, '.') + 1, value, error);
	return take_rule_key(parsing, key, value, error);
}

static int check_whole(const struct rule *rule, struct error *error)
{
	if (!rule->pattern_count)
		return fail(error, EINVAL,
			    "the rule '%s' has no path; add one, as in path = /home/{user}",
			    rule->name);
	if (rule->has_depth_key && !rule->has_record_key)
		return fail(error, EINVAL,
			    "the rule '%s' has a depth and no record; add one, as in record = 7d",
			    rule->name);
	return 0;
}

int config_parse(struct config *config, const char *file, const char *bytes, size_t size,
		 struct error *error)
{
	struct parsing parsing = { .config = config, .file = file };
	const struct ini_visitor visitor = { take_section, take_entry, &parsing };
	int line;
	int result = ini_file_parse(bytes, size, &visitor, &line, error);

	for (size_t i = 0; i < config->rule_count && !result; i++) {
		line = config->rules[i].line;
		result = check_whole(&config->rules[i], error);
	}
	return result ? fail(error, EINVAL, "%.400s, line %d: %s", file, line, error->text) : 0;
}

struct config *config_new(void)
{
	struct config *config = xcalloc(1, sizeof(*config));

	config->settings = settings_default();
	return config;
}

void config_free(struct config *config)
{
	for (size_t i = 0; config && i < config->rule_count; i++) {
		struct rule *rule = &config->rules[i];

		while (rule->pattern_count)
			pattern_free(&rule->patterns[--rule->pattern_count]);
		free(rule->patterns);
		labels_free(&rule->terms.labels);
		free(rule->name);
		free(rule->file);
	}
	if (config)
		free(config->rules);
	free(config);
}

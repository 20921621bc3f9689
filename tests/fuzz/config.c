/* A configuration is refused with its line or has only usable rules, and any value can be quoted.
 */
#include "config/config.h"
#include "fuzz.h"

static void check_rule(const struct rule *rule, const char *name)
{
	assert(*rule->name && rule->pattern_count && rule->forget_after_ns >= 0);
	for (size_t i = 0; i < rule->pattern_count; i++) {
		for (size_t j = 0; j < rule->patterns[i].count; j++) {
			const struct pattern_level *level = &rule->patterns[i].levels[j];
			AUTO_LABELS struct labels labels = { 0 };

			pattern_matches(level, name, &labels);
			pattern_matches(level, level->text, &labels);
			for (size_t k = 0; k < labels.count; k++)
				assert(*labels.items[k].value);
			assert(!level->literal || pattern_matches(level, level->literal, NULL));
		}
	}
}

static void check_quoting(const char *value)
{
	AUTO_FREE char *text = xformat("[rule a]\npath = /\nlabel.k = \"%s\" ; a comment\n", value);
	struct config *config = config_new();
	struct error error;
	const int result = config_parse(config, "file", text, strlen(text), &error);

	assert(!result && !strcmp(labels_get(&config->rules[0].terms.labels, "k"), value));
	config_free(config);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	AUTO_FREE char *word = text_of(data, size < 255 ? size : 255);
	struct config *config = config_new();
	struct error error;

	if (config_parse(config, "file", (const char *)data, size, &error))
		assert(!strncmp(error.text, "file, line ", strlen("file, line ")));
	else
		for (size_t i = 0; i < config->rule_count; i++)
			check_rule(&config->rules[i], word);
	config_free(config);
	word[strcspn(word, "\"\r\n")] = '\0';
	if (*word)
		check_quoting(word);
	return 0;
}

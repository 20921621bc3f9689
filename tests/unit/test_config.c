/* The configuration's text, patterns and labels. */
#include "unit.h"

#include <fnmatch.h>
#include <string.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "config/config.h"
#include "roots/count_set.h"

static struct config *parse(const char *text, struct error *error)
{
	struct config *config = config_new();

	if (!config_parse(config, "f", text, strlen(text), error))
		return config;
	config_free(config);
	return NULL;
}

TEST(a_file_means_the_same_however_it_is_typed_and_saved)
{
	static const char *const texts[] = {
		"[daemon]\nuser-roots = 2\n[rule a]\npath = /h b/{u}\ncount = io,pages\nlabel.Tier = x y\nforget-after = 2m\n",
		"\xef\xbb\xbf[daemon]\r\nuser-roots=2\r\n\r\n[rule a]\r\npath=/h b/{u}/\r\ncount=io,pages\r\nlabel.Tier=x y\r\nforget-after=120",
		"# caf\xe9\r[Daemon] ; a\r--User_Roots: 2\r[ RULE  \"a\" ] # b\rPATH = //h b/./{ u }\rCount = IO, Pages\rLabel.Tier = x y\rforget_after = 2 Min\r",
		"  [daemon]\n\tuser-roots =\xc2\xa0'2'\xc2\xa0# c\n  [rule a]\n    path = \"/h b/{u}\" ; d\n    count = io,pages\t; e\n    label.Tier = 'x y'\n    ; f\n    forget-after = 2m  \n",
	};

	for (size_t i = 0; i < ARRAY_SIZE(texts); i++) {
		struct error error = { 0 };
		struct config *config = parse(texts[i], &error);
		AUTO_LABELS struct labels labels = { 0 };
		const struct rule *rule;

		assert_string_equal(error.text, "");
		rule = config_find_rule(config, "a");
		assert_int_equal(config->settings.user_roots, 2);
		assert_int_equal(rule->terms.counts, ROOTCACHE_COUNTS_IO | ROOTCACHE_COUNTS_PAGES);
		assert_int_equal(rule->forget_after_ns, 120 * NS_PER_SECOND);
		assert_string_equal(labels_get(&rule->terms.labels, "Tier"), "x y");
		assert_int_equal(rule->patterns[0].count, 2);
		assert_string_equal(rule->patterns[0].levels[0].literal, "h b");
		assert_true(pattern_matches(&rule->patterns[0].levels[1], "\xff", &labels));
		assert_string_equal(labels_get(&labels, "u"), "\xff");
		config_free(config);
	}
}

TEST(a_long_line_is_read_whole_and_a_rule_has_its_defaults)
{
	AUTO_FREE char *text = xformat(
		";%0500d\n[rule a]\npath = /\nlabel.a = \"%0900d ; #\"\nlabel.b = c#;d", 0, 0);
	struct error error;
	struct config *config = parse(text, &error);

	assert_int_equal(strlen(labels_get(&config->rules[0].terms.labels, "a")), 904);
	assert_string_equal(labels_get(&config->rules[0].terms.labels, "b"), "c#;d");
	assert_int_equal(config->rules[0].terms.counts, ROOTCACHE_COUNTS_IO);
	assert_int_equal(config->rules[0].forget_after_ns, 600 * NS_PER_SECOND);
	config_free(config);
}

#define RULE "[rule a]\npath = /{x}\n"

TEST(a_fault_is_named_with_its_line)
{
	static const char *const cases[][2] = {
		{ "\nlisten = 1", "f, line 2: 'listen' is in no section" },
		{ "[deamon]", "line 1: [deamon] is not a section" },
		{ "[daemon]\n\n[rule a\npath = /", "line 3: this is neither" },
		{ "[daemon]\r\nnames\r\nnames = 7", "line 2: this is neither" },
		{ "[daemon] names = yes", "line 1: text follows" },
		{ "[daemon]\nlisten = 99999", "line 2: listen takes PORT" },
		{ "[daemon]\ncapacity = 1,000", "line 2: capacity takes a whole number" },
		{ "[daemon]\nnames = no\nnames = yes", "line 3: names is set twice" },
		{ "[daemon]\npath = /", "line 2: 'path' is not a key of [daemon]" },
		{ "[rule]", "line 1: a rule needs a name" },
		{ "[rule 0123456789012345678901234567890123456789012345678]", "too long" },
		{ "#\n[rule b]\n" RULE, "line 2: the rule 'b' has no path" },
		{ RULE RULE, "line 3: f, line 1 has a rule 'a' already" },
		{ RULE "path = home", "line 3: the path 'home' is not absolute" },
		{ RULE "path = /a/**", "line 3: ** would take a crawl" },
		{ RULE "path = /a/../b", "line 3: the path has '..'" },
		{ RULE "path = /{a/b}", "line 3: the braces in '{a' are not paired" },
		{ RULE "path = /{a,b}", "line 3: 'a,b' is not a label's name" },
		{ RULE "path = /{a}/{a}", "line 3: the label 'a' is given twice" },
		{ RULE "path = /{path}", "line 3: the label 'path' is taken" },
		{ RULE "path = \"/a", "line 3: a quote is not closed" },
		{ RULE "label.x = 1", "line 3: the label 'x' is given twice" },
		{ RULE "label.1x = 1", "line 3: '1x' is not a label's name" },
		{ RULE "label.__x = 1", "line 3: the label '__x' is reserved" },
		{ RULE "label.cgroup_pod = 1", "is taken" },
		{ RULE "label.y = #fff", "line 3: the label 'y' has no value" },
		{ RULE "count = oi", "line 3: count takes a list" },
		{ RULE "forget-after = -1m", "line 3: forget-after takes a duration" },
		{ RULE "record = 9s", "line 3: record takes a duration from 10s" },
		{ RULE "record = 1h\ndepth = 9", "line 4: depth takes a whole number" },
		{ RULE "depth = 1", "line 1: the rule 'a' has a depth and no record" },
		{ RULE "paht = /", "line 3: 'paht' is not a key of a rule" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct error error;

		assert_null(parse(cases[i][0], &error));
		if (!strstr(error.text, cases[i][1]))
			assert_string_equal(error.text, cases[i][1]);
	}
}

static void append_random(struct buffer *text, const char *letters, unsigned short *random)
{
	buffer_append(text, &letters[nrand48(random) % (long)strlen(letters)], 1);
}

/* {NAME} is ?* to fnmatch(3), and the pattern must match still with each label's value put in. */
TEST(patterns_match_as_fnmatch_does_and_labels_take_their_own_part)
{
	const char *seed = getenv("ROOTCACHE_TEST_SEED");
	unsigned short random[3] = { seed ? strtoul(seed, NULL, 10) : 1 };

	for (int round = 0; round < 20000; round++) {
		AUTO_BUFFER struct buffer parts = { 0 }, name = { 0 }, text = { 0 }, glob = { 0 },
					  filled = { 0 };
		AUTO_LABELS struct labels labels = { 0 };
		bool matches;

		for (long left = 1 + nrand48(random) % 5; left; left--)
			append_random(&parts, "ab*?LL", random);
		for (long left = 1 + nrand48(random) % 7; left; left--)
			append_random(&name, "ab", random);
		for (size_t i = 0; i < parts.length; i++) {
			const bool is_label = parts.data[i] == 'L';

			buffer_printf(&text, is_label ? "{%c}" : "%c",
				      is_label ? (char)('p' + i) : parts.data[i]);
			buffer_append(&glob, is_label ? "?*" : parts.data + i, 1 + is_label);
		}
		matches = pattern_matches(&(struct pattern_level){ .text = text.data }, name.data,
					  &labels);
		assert_int_equal(matches, !fnmatch(glob.data, name.data, 0));
		for (size_t i = 0, label = 0; matches && i < parts.length; i++)
			if (parts.data[i] == 'L')
				buffer_puts(&filled, labels.items[label++].value);
			else
				buffer_append(&filled, parts.data + i, 1);
		assert_true(!matches || !fnmatch(filled.data, name.data, 0));
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_file_means_the_same_however_it_is_typed_and_saved),
		cmocka_unit_test(a_long_line_is_read_whole_and_a_rule_has_its_defaults),
		cmocka_unit_test(a_fault_is_named_with_its_line),
		cmocka_unit_test(patterns_match_as_fnmatch_does_and_labels_take_their_own_part),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

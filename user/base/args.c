/* Parsing a command's options and operands with argp. */
#include "base/args.h"

#include <inttypes.h>

#include "base/alloc.h"
#include "base/error.h"
#include "base/text.h"

enum {
	KEY_JSON = 0x7000
};

const char *args_examples;

struct parsing {
	const struct syntax *syntax;
	void *input;
	struct args args;
};

/* NOLINTNEXTLINE(readability-non-const-parameter): argp's signature */
static error_t parse_shared(int key, char *value __attribute__((unused)), struct argp_state *state)
{
	struct parsing *parsing = state->input;
	const struct syntax *syntax = parsing->syntax;
	struct args *args = &parsing->args;

	switch (key) {
	case ARGP_KEY_INIT:
		if (syntax->options)
			state->child_inputs[0] = parsing->input;
		return 0;
	case 'h':
		argp_state_help(state, stdout, ARGP_HELP_STD_HELP);
		return 0;
	case KEY_JSON:
		args->json = true;
		return 0;
	case ARGP_KEY_ARGS:
		args->operands = state->argv + state->next;
		args->count = state->argc - state->next;
		state->next = state->argc;
		return 0;
	case ARGP_KEY_END:
		if (args->count < syntax->min_operands)
			argp_error(state, "missing operand: expected %s", syntax->operands);
		if (args->count > syntax->max_operands) {
			AUTO_FREE char *extra = text_safe(args->operands[syntax->max_operands]);

			argp_error(state, "unexpected operand '%s'", extra);
		}
		return 0;
	default:
		return ARGP_ERR_UNKNOWN;
	}
}

static char *add_examples(int key, const char *text, void *input __attribute__((unused)))
{
	return key == ARGP_KEY_HELP_EXTRA && args_examples ? xformat("Examples:\n%s", args_examples)
							   : (char *)text;
}

struct args args_parse(const struct syntax *syntax, int argc, char **argv, void *input)
{
	static const struct argp_option shared[] = {
		{ "json", KEY_JSON, NULL, 0, "Print JSON", 0 },
		{ NULL, 'h', NULL, OPTION_HIDDEN, NULL, 0 },
		{ 0 },
	};
	const struct argp own = { .options = syntax->options, .parser = syntax->parse_option };
	const struct argp_child children[] = { { .argp = &own }, { 0 } };
	const struct argp parser = {
		.options = syntax->takes_json ? shared : shared + 1,
		.parser = parse_shared,
		.args_doc = syntax->operands,
		.doc = syntax->summary,
		.children = syntax->options ? children : NULL,
		.help_filter = add_examples,
	};
	struct parsing parsing = { .syntax = syntax, .input = input };

	argp_err_exit_status = EXIT_ERROR;
	if (argp_parse(&parser, argc, argv, 0, NULL, &parsing))
		exit(complain("cannot read the command line"));
	return parsing.args;
}

#define refuse(state, ...) ((state) ? argp_error(state, __VA_ARGS__) : exit(complain(__VA_ARGS__)))

uint64_t args_number(struct argp_state *state, const char *option, const char *text, uint64_t min,
		     uint64_t max)
{
	uint64_t value = 0;

	if (!parse_u64(text, &value) || value < min || value > max) {
		AUTO_FREE char *shown = text_safe(text);

		refuse(state, "%s takes a whole number from %" PRIu64 " to %" PRIu64 ", not '%s'",
		       option, min, max, shown);
	}
	return value;
}

double args_seconds(struct argp_state *state, const char *option, const char *text)
{
	char *end;
	double seconds = strtod(text, &end);

	if (end == text || *end || !(seconds > 0 && seconds <= 2e6)) {
		AUTO_FREE char *shown = text_safe(text);

		refuse(state, "%s takes seconds above 0 and up to 2000000, such as 0.5, not '%s'",
		       option, shown);
	}
	return seconds;
}

bool args_parse_duration(const char *text, double *seconds)
{
	static const struct {
		const char *name;
		double seconds;
	} units[] = { { "", 1 },     { "ms", 0.001 }, { "s", 1 },    { "m", 60 },
		      { "min", 60 }, { "h", 3600 },   { "d", 86400 } };
	char *unit;
	const double count = strtod(text, &unit);

	if (unit == text || strspn(text, "0123456789.") < (size_t)(unit - text))
		return false;
	unit += strspn(unit, " ");
	for (size_t i = 0; i < ARRAY_SIZE(units); i++) {
		*seconds = count * units[i].seconds;
		if (!strcmp(unit, units[i].name))
			return true;
	}
	return false;
}

bool args_split_address(char *address, const char **host, const char **port)
{
	char *colon = strrchr(address, ':');
	uint64_t number;

	*host = "127.0.0.1";
	*port = colon ? colon + 1 : address;
	if (colon) {
		bool bracketed = address[0] == '[' && colon[-1] == ']';

		colon[bracketed ? -1 : 0] = '\0';
		*host = address + bracketed;
		if (!**host || strpbrk(*host, bracketed ? "[]" : "[]:"))
			return false;
	}
	return parse_u64(*port, &number) && number <= UINT16_MAX;
}

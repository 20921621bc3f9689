/* What all commands share on top of argp. Usage errors exit with status 2. */
#pragma once

#include <argp.h>
#include <stdbool.h>
#include <stdint.h>

#define ARGS_ANY INT32_MAX

struct syntax {
	const char *operands; /* as in "DIR..." */
	const char *summary;  /* argp's doc string: text before and, after \v, behind the options */
	int min_operands;
	int max_operands;
	bool takes_json;
	/* The command's own options, if any. state->input is what args_parse() was given. */
	const struct argp_option *options;
	argp_parser_t parse_option;
};

struct args {
	char **operands;
	int count;
	bool json;
};

/* After an option: a short form that a release took for it, and that a newer option begins with
 * too. */
#define ABBREVIATION(text)                                           \
	{                                                            \
		text, 0, NULL, OPTION_ALIAS | OPTION_HIDDEN, NULL, 0 \
	}

/* Lines that end the running command's --help. */
extern const char *args_examples;
/* help2man sets a line that starts with a prompt apart. */
#define EXAMPLE(purpose, line) purpose ":\n  $ " line "\n"

/* argv[0] is the command's name as messages show it, such as "rootcache add". */
struct args args_parse(const struct syntax *syntax, int argc, char **argv, void *input);
/* A whole number within limits, or a usage error. Here and below, an operand has no `state`. */
uint64_t args_number(struct argp_state *state, const char *option, const char *text, uint64_t min,
		     uint64_t max);
/* An option's value as a positive number of seconds, fractions allowed, or a usage error. */
double args_seconds(struct argp_state *state, const char *option, const char *text);

/* Seconds, from text such as "90", "500ms", "10m" or "7d". False if it is none. */
bool args_parse_duration(const char *text, double *seconds);
/* Cuts "[HOST:]PORT" in place; a bare port is on loopback. False if it has another form. */
bool args_split_address(char *address, const char **host, const char **port);

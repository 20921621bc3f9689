/* A token names a moment in one journal. Whatever else is offered as one is simply unknown. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* What follows this in a token is a client's own note, which the daemon never sees. */
#define TOKEN_NOTE '+'

struct token {
	uint64_t journal; /* random, so that no other journal or daemon accepts it */
	uint64_t position;
};

struct token_text {
	char text[64];
};

struct token_text token_format(struct token token);
/* Accepts exactly what token_format() gives. */
bool token_parse(const char *bytes, size_t size, struct token *token);

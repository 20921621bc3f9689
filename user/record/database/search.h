/* A query while it is being answered. */
#pragma once

#include "record/database/internal.h"

struct search {
	struct database *database;
	const struct record_query *query;
	struct record_answer *answer;
	/* Roots that have had one path, as a workspace that is made anew for each job, count as
	 * one. */
	char *top;
	const char *within;   /* the directory, below that */
	uint32_t levels;      /* of those names */
	bool is_named;	      /* the directory exists, or a root or a row has had its name */
	struct stretch asked; /* widened to the steps that it touches */
	int64_t first_step_ms;
};

/* Sets `top`, to be freed, and the three after it. False if no root is around the directory. */
bool search_choose_root(struct search *search);
/* Sets the answer's time, gaps and depth. Returns the greatest depth that was ever recorded. */
int64_t search_add_stretches(const struct search *search);

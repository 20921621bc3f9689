/* Doing one thing to many files of a projection: several at once, with progress and a summary. */
#pragma once

#include "base/args.h"

struct batch;

struct batch_job {
	const char *verb; /* in the past tense */
	/* Returns false once it has complained. It calls batch_advance() as it goes. */
	bool (*run)(struct batch *batch, const char *path);
};

/* Returns the exit status. */
int batch_run(const struct batch_job *job, const struct args *args);
void batch_advance(struct batch *batch, uint64_t bytes);
/* Leaves out the files that have not been started. True for the first caller. */
bool batch_give_up(struct batch *batch);

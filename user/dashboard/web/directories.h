/*
 * /page/directories: a root's directories, by residency or from the record. A visitor's question
 * joins a queue, and the visitor asks again until it is answered. So no request waits for a scan
 * or a query, and the daemon works on one at a time, with rests.
 */
#pragma once

#include "client/client.h"
#include "dashboard/web/http.h"

#define DIRECTORY_QUESTIONS 16

enum directory_source {
	FROM_RECORD,
	FROM_RESIDENCY,
	DIRECTORY_SOURCES
};

struct directory_question {
	enum directory_source source;
	uint64_t root;
	uint64_t since_ms, until_ms, last_ms; /* of the record; 0 where not given */
	int64_t asked_ns;		      /* first; 0 if the place is free */
	int64_t expires_ns;
	struct http_body answer;
};

/* Zeroed, it is empty. */
struct directories {
	struct directory_question questions[DIRECTORY_QUESTIONS];
	struct directory_question *current; /* that the daemon is working on */
	int64_t next_poll_ns;
	int64_t rested_ns[DIRECTORY_SOURCES];
};

void directories_reply(struct directories *directories, struct http_request *request);
/* Returns when to call it again, by the monotonic clock. */
int64_t directories_advance(struct directories *directories, struct rootcache *daemon);
void directories_free(struct directories *directories);

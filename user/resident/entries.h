/*
 * What a survey tells, which also follows the reply to "resident" on the socket. Like the rest of
 * the protocol it is private to one version of rootcache.
 */
#pragma once

#include <stdint.h>

enum entry_kind {
	ENTRY_DIRECTORY, /* `number` stands for it until another takes that; the top's is 0 */
	ENTRY_FILE,	 /* without a name, the directory's own pages */
	ENTRY_END,	 /* its bytes are the unplaced ones, or negative; `number` has the gaps */
	ENTRY_FAILURE,	 /* its name says why */
};

enum survey_gap {
	GAP_HIDDEN = 1,
	GAP_DOUBTS = 2,
	GAP_CUT_SHORT = 4
};

/* Its name follows, with no NUL. */
struct resident_entry {
	int64_t bytes;
	uint32_t directory; /* that it is in */
	uint32_t number;
	uint32_t kind;
	uint32_t name_length;
};

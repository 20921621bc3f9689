/* The requests that the 32-bit test process takes. */
#pragma once

/* Moves `name` from one directory to another; if `to` is negative, opens and reads it instead. */
struct narrow_request {
	int from;
	int to;
	char name[16];
};

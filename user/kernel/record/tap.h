/* The kernel's part in the record. It takes NEED_TIMING for as long as it is open. */
#pragma once

#include "base/buffer.h"
#include "kernel/kernel.h"
#include "record.h"

struct record_tap;

struct harvested_name {
	uint64_t id;
	uint64_t parent;
	const uint8_t *name; /* after a byte of its length */
};

/* What the kernel has gathered in one step. */
struct harvest {
	struct buffer rows; /* of struct record_row */
	struct buffer names;
	struct buffer index; /* of those */
	uint64_t lost[RECORD_DEVICES];
	uint64_t skipped_hooks;
	uint32_t unseen;
	int64_t ended_ns; /* by the monotonic clock */
};

/* NULL with errno set. */
struct record_tap *tap_open(struct kernel *kernel);
void tap_close(struct record_tap *tap);
/* Ends what a killed daemon has left running. */
void tap_withdraw(struct kernel *kernel);

/* The root's inode must stay in memory until it is dropped. */
void tap_add_root(struct record_tap *tap, uint32_t slot, uint32_t handle,
		  const struct identity *identity, uint32_t depth);
void tap_drop_root(struct record_tap *tap, uint32_t slot);

/* Ends a step. It waits for the hooks that are running, so it is for a thread other than the
 * loop's. */
void tap_harvest(struct record_tap *tap, struct harvest *harvest);
/* NULL if the step lacks it. */
const struct harvested_name *harvest_name(const struct harvest *harvest, uint64_t id);
void harvest_free(struct harvest *harvest);

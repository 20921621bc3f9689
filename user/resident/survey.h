/* A scan of one directory for one viewer, told as the entries of resident/entries.h. */
#pragma once

#include "resident/entries.h"
#include "resident/scan.h"

struct survey;

/* Whether a user may list the directory with that inode address. */
typedef enum sight survey_judge(void *context, uint64_t inode, struct access_list *list);

/* `judge` is NULL for root. */
struct survey *survey_new(struct superblock_ref superblock, struct inode_ref top,
			  survey_judge *judge, void *context);
/* Appends entries. Returns whether more are to come. */
bool survey_take_slice(struct survey *survey, struct scanner *scanner, struct buffer *out);
void survey_free(struct survey *survey);
void survey_append_failure(const char *reason, struct buffer *out);

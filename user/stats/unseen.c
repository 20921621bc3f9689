/* The table of the kinds of access that may go unseen. */
#include "stats/unseen.h"

#include <string.h>

#define TRANSFERS (IO_BIT(READ) | IO_BIT(WRITE))
#define CALLS_ON_FILES (IO_BIT(FAULT) - 1)

/* In the order of their bits. */
static const struct {
	const char *name;
	const char *words;
	uint32_t operations; /* that it hides */
	bool hides_failures;
} kinds[UNSEEN_KINDS] = {
	{ "mmap", "bytes through mappings", TRANSFERS, false },
	{ "fault", "page faults", IO_BIT(FAULT), true },
	{ "reflink", "reflinks", IO_BIT(WRITE), false },
	{ "shebang", "the kernel's open of a script", IO_BIT(OPEN), false },
	{ "uring-unposted", "io_uring requests without a completion", CALLS_ON_FILES, false },
	{ "kernel-thread", "kernel threads", CALLS_ON_FILES, false },
	{ "failed-open", "failed opens", IO_BIT(OPEN), true },
	{ "failed-change", "failed creates, unlinks and renames", IO_CHANGES, true },
	{ "truncate-by-path", "truncate(2)", IO_BIT(TRUNCATE), true },
	{ "page-miss", "misses of the page cache", 0, false },
	{ "hole", "holes in files", 0, false },
	{ "removal", "space that deletions, moves and O_TRUNC free", 0, false },
	{ "directory-move", "the space of moved directories", 0, false },
	{ "change", "creates, unlinks and renames", IO_CHANGES, false },
	{ "hidden", "work that may be in directories closed to you", 0, false },
	{ "overlay-pages",
	  "the page cache on overlayfs, whose pages belong to the files of its layers (add those)",
	  0, false },
};

void unseen_append_json(uint32_t set, struct buffer *out)
{
	const char *lead = "";

	buffer_puts(out, "[");
	for (size_t i = 0; i < UNSEEN_KINDS; i++) {
		if (!(set >> i & 1))
			continue;
		buffer_puts(out, lead);
		buffer_puts(out, "\"");
		buffer_puts(out, kinds[i].name);
		buffer_puts(out, "\"");
		lead = ",";
	}
	buffer_puts(out, "]");
}

uint32_t unseen_named(const char *name)
{
	for (size_t i = 0; i < UNSEEN_KINDS; i++)
		if (*name == *kinds[i].name && !strcmp(name, kinds[i].name))
			return 1U << i;
	return 0;
}

void unseen_append_sentence(uint32_t set, struct buffer *out)
{
	const char *lead = "Not seen: ";

	for (size_t i = 0; i < UNSEEN_KINDS; i++) {
		if (!(set >> i & 1))
			continue;
		buffer_printf(out, "%s%s", lead, kinds[i].words);
		lead = "; ";
	}
	if (set)
		buffer_puts(out, ".\n");
}

uint32_t unseen_among(uint32_t set, uint32_t operations, bool only_failed)
{
	for (size_t i = 0; i < UNSEEN_KINDS; i++)
		if (!(kinds[i].operations & operations) ||
		    (only_failed && !kinds[i].hides_failures && 1U << i != UNSEEN_KERNEL_THREAD))
			set &= ~(1U << i);
	return set;
}

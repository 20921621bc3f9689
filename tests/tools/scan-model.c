/*
 * Usage: scan-model DIR FILES SCANS SEED
 *
 * Scans a tree that it makes in DIR. Between slices it deletes the files around the scan's place
 * and makes others; all the while, a thread renames files and directories and makes and deletes
 * more. Each file that has lasted must be told exactly once. At last it unmounts DIR in mid-scan.
 */
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/stat.h>

#include "resident/survey.h"
#include "tool.h"

enum {
	DIRECTORIES = 16,
	MOVERS = 8,
	WIDEST_DELETION = 150,
	ROOM = 1 << 20
};

static struct file {
	void *page;  /* NULL once it is deleted */
	bool is_new; /* since this scan began */
	unsigned int times_told;
} files[ROOM];
static unsigned int file_count;
static atomic_bool is_over;
static int top;

struct name {
	char text[64];
};

/* The first few are the thread's to move, and so is their directory. */
static struct name name_of(unsigned int number)
{
	struct name name;

	snprintf(name.text, sizeof(name.text), "d%u/%u",
		 number < MOVERS ? 0 : 1 + number % (DIRECTORIES - 1), number);
	return name;
}

static int fill(const char *name)
{
	const int fd = TRY(openat(top, name, O_RDWR | O_CREAT | O_EXCL, 0644));

	TRY(write(fd, "x", 1));
	return fd;
}

/* The mapping keeps its page and its name in memory, whatever the machine reclaims. */
static void add_file(void)
{
	AUTO_CLOSE int fd = fill(name_of(file_count).text);
	void *page = mmap(NULL, 1, PROT_READ, MAP_SHARED | MAP_LOCKED, fd, 0);

	if (page == MAP_FAILED)
		err(2, "cannot lock a page");
	if (file_count == ROOM)
		errx(2, "too many files");
	files[file_count++] = (struct file){ .page = page, .is_new = true };
}

static void *disturb(void *unused)
{
	for (unsigned int turn = 0; !is_over; turn++) {
		const struct name name = name_of(turn % MOVERS);
		const char *moved = name.text + strlen("d0/");

		TRY(renameat(top, name.text, top, moved));
		TRY(renameat(top, "d0", top, "d1/moved"));
		close(fill("passing"));
		TRY(renameat(top, "d1/moved", top, "d0"));
		TRY(renameat(top, moved, top, name.text));
		TRY(unlinkat(top, "passing", 0));
	}
	return unused;
}

/* Returns the last file that is told, or 0. */
static unsigned int take_entries(struct buffer *entries)
{
	struct resident_entry entry;
	uint64_t last = 0;

	for (size_t at = 0; at < entries->length; at += sizeof(entry) + entry.name_length) {
		memcpy(&entry, entries->data + at, sizeof(entry));

		AUTO_FREE char *name =
			must(strndup(entries->data + at + sizeof(entry), entry.name_length));

		if (entry.kind == ENTRY_FAILURE || (entry.kind == ENTRY_END && entry.number))
			errx(1, "the scan was not whole: %s", name);
		if (entry.kind != ENTRY_FILE || !strcmp(name, "passing"))
			continue;
		if (!parse_u64(name, &last) || last >= file_count || entry.bytes != getpagesize())
			errx(1, "told '%s' with %ld bytes", name, (long)entry.bytes);
		files[last].times_told++;
	}
	entries->length = 0;
	return last;
}

static void replace_around(unsigned int middle, uint64_t *seed)
{
	const unsigned int before = tool_random(seed, WIDEST_DELETION);
	const unsigned int end = middle + tool_random(seed, WIDEST_DELETION);

	for (unsigned int i = middle > before + MOVERS ? middle - before : MOVERS;
	     i <= end && i < file_count; i++) {
		if (!files[i].page)
			continue;
		TRY(munmap(files[i].page, 1));
		TRY(unlinkat(top, name_of(i).text, 0));
		files[i].page = NULL;
		add_file();
	}
}

static struct survey *begin(struct scanner *scanner)
{
	struct superblock_ref superblock;
	struct inode_ref inode;

	TRY(scanner_identify(scanner, top, &superblock, &inode));
	return survey_new(superblock, inode, NULL, NULL);
}

static void check_scan(struct scanner *scanner, uint64_t *seed)
{
	AUTO_BUFFER struct buffer entries = { 0 };
	struct survey *survey = begin(scanner);

	for (unsigned int i = 0; i < file_count; i++)
		files[i] = (struct file){ .page = files[i].page };
	for (bool goes_on = true; goes_on;) {
		unsigned int last;

		goes_on = survey_take_slice(survey, scanner, &entries);
		last = take_entries(&entries);
		if (last)
			replace_around(last, seed);
	}
	survey_free(survey);
	for (unsigned int i = 0; i < file_count; i++)
		if (files[i].times_told > 1 ||
		    (files[i].page && !files[i].is_new && !files[i].times_told))
			errx(1, "%s was told %u times", name_of(i).text, files[i].times_told);
}

static void check_unmount(struct scanner *scanner, const char *directory)
{
	AUTO_BUFFER struct buffer entries = { 0 };
	struct survey *survey = begin(scanner);

	close(top);
	for (unsigned int i = 0; i < file_count; i++)
		if (files[i].page)
			TRY(munmap(files[i].page, 1));
	if (!survey_take_slice(survey, scanner, &entries))
		errx(2, "too few files for two slices");
	TRY(umount(directory));
	entries.length = 0;
	if (survey_take_slice(survey, scanner, &entries) ||
	    !strstr(entries.data + sizeof(struct resident_entry), "unmounted"))
		errx(1, "the scan has not noticed the unmount");
	survey_free(survey);
}

int main(int argc, char **argv)
{
	struct scanner *scanner;
	struct error error;
	pthread_t thread;
	uint64_t seed;

	if (argc != 5)
		errx(2, "usage: scan-model DIR FILES SCANS SEED");
	seed = tool_number(argv[4]);
	top = TRY(open(argv[1], O_PATH));
	if (scanner_load(&scanner, &error))
		errx(2, "%s", error.text);
	for (unsigned int i = 0; i < DIRECTORIES; i++) {
		AUTO_FREE char *name = xformat("d%u", i);

		TRY(mkdirat(top, name, 0755));
	}
	while (file_count < tool_number(argv[2]))
		add_file();
	if (pthread_create(&thread, NULL, disturb, NULL))
		errx(2, "cannot start a thread");
	for (uint64_t left = tool_number(argv[3]); left; left--)
		check_scan(scanner, &seed);
	is_over = true;
	pthread_join(thread, NULL);
	check_unmount(scanner, argv[1]);
	scanner_free(scanner);
	return 0;
}

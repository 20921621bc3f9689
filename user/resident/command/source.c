/* Running a survey in this process, or reading the daemon's. */
#include "resident/command/source.h"

#include <errno.h>

#include "base/alloc.h"
#include "resident/command/assembly.h"
#include "resident/survey.h"

int source_open(struct resident_source *source, struct error *error)
{
	/* Root in a container may reach a daemon, and yet load no program. */
	const int refusal = geteuid() ? 0 : scanner_load(&source->scanner, error);
	int result;

	if (source->scanner)
		return 0;
	result = rootcache_connect(NULL, &source->client);
	if (result && !refusal)
		*error = source->client->error;
	return result;
}

static int scan_here(struct scanner *scanner, int directory, struct assembly *assembly,
		     struct error *error)
{
	AUTO_BUFFER struct buffer entries = { 0 };
	struct superblock_ref superblock;
	struct inode_ref top;
	struct survey *survey;
	int result = scanner_identify(scanner, directory, &superblock, &top);

	close(directory);
	if (result)
		return fail(error, -result, "the kernel cannot identify it: %m");
	result = scan_check_filesystem(superblock.magic, error);
	if (result)
		return result;
	survey = survey_new(superblock, top, NULL, NULL);
	do {
		survey_take_slice(survey, scanner, &entries);
		result = assembly_take(assembly, &entries, error);
	} while (result > 0);
	survey_free(survey);
	return result;
}

static int ask_daemon(struct rootcache *client, int directory, struct assembly *assembly,
		      struct error *error)
{
	int result = client_call(client, client_request("resident"), &directory, 1, NULL);

	close(directory);
	while (!result) {
		buffer_consume(&client->received, client->consumed);
		client->consumed = 0;
		result = assembly_take(assembly, &client->received, error);
		if (result <= 0)
			return result;
		/* Nothing comes while the scan passes what is not the user's, however long that is.
		 */
		result = client_await_bytes(client, -1, client->received.length + 1);
	}
	*error = client->error;
	return result;
}

struct report *source_scan(struct resident_source *source, int directory, struct error *error)
{
	struct assembly assembly = { 0 };
	struct report *report = NULL;

	if (!(source->scanner ? scan_here(source->scanner, directory, &assembly, error)
			      : ask_daemon(source->client, directory, &assembly, error))) {
		report = assembly.report;
		assembly.report = NULL;
	}
	assembly_free(&assembly);
	return report;
}

void source_close(struct resident_source *source)
{
	scanner_free(source->scanner);
	rootcache_close(source->client);
}

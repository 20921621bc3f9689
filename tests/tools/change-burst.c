/*
 * Changes that a shell is too slow for, all by one process, in the working directory.
 *
 *   change-burst storm COUNT      makes and deletes files, with paths of 1,000 bytes
 *   change-burst many COUNT       makes and deletes files, a thousand to a directory, no faster
 *                                 than the daemon reads of them
 *   change-burst deep COUNT       writes to a file that many directories down
 *   change-burst relink FILE      unlinks FILE and links it again from FILE.kept
 *   change-burst rename A B...    renames each name to the next
 *   change-burst flood COUNT      asks for changes on that many connections, and never reads
 */
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include "changes/client/query.h"
#include "tool.h"

static void descend(const char *name, uint64_t levels)
{
	while (levels--) {
		mkdir(name, 0755);
		TRY(chdir(name));
	}
}

static void storm(uint64_t count)
{
	char name[256];

	snprintf(name, sizeof(name), "%0250d", 0);
	descend(name, 3);
	while (count--) {
		snprintf(name, sizeof(name), "%0250lu", (unsigned long)count);
		TRY(mknod(name, S_IFREG | 0644, 0));
		TRY(unlink(name));
	}
}

static void many(uint64_t count)
{
	AUTO_CLIENT struct rootcache *client = tool_connect();
	const int top = TRY(open(".", O_PATH));
	char name[64];

	for (unsigned long i = 0; i < count; i++) {
		AUTO_CHANGED_PATHS struct changed_paths answer = { 0 };
		const int length = snprintf(name, sizeof(name), "package-%lu", i / 1000);

		if (i % 1000 == 0) {
			ASK(client, query_changes(client, top, NULL, 0, &answer));
			mkdir(name, 0755);
		}
		snprintf(name + length, sizeof(name) - length, "/object_%07lu.o", i);
		TRY(mknod(name, S_IFREG | 0644, 0));
		TRY(unlink(name));
	}
}

/* Each answer is of everything since the first. It prints "full" once the daemon has had enough. */
static void flood(uint64_t connections)
{
	static struct rootcache *clients[64];
	AUTO_CHANGED_PATHS struct changed_paths first = { 0 };
	AUTO_CLIENT struct rootcache *client = tool_connect();
	int top = TRY(open(".", O_PATH));

	ASK(client, query_changes(client, top, NULL, 0, &first));
	storm(1400);
	for (size_t i = 0; i < connections && i < ARRAY_SIZE(clients); i++) {
		clients[i] = tool_connect();
		for (int repeat = 0; repeat < 2; repeat++) {
			json_object *request = client_request("changes");

			json_add_text(request, "since", first.token);
			ASK(clients[i], client_send(clients[i], request, &top, 1));
		}
		TRY(recv(clients[i]->socket, &(char){ 0 }, 1, MSG_PEEK));
	}
	puts("full");
	fflush(stdout);
	pause();
}

int main(int argc, char **argv)
{
	const char *mode = argc > 2 ? argv[1] : "";

	if (!strcmp(mode, "storm")) {
		storm(tool_number(argv[2]));
	} else if (!strcmp(mode, "many")) {
		many(tool_number(argv[2]));
	} else if (!strcmp(mode, "deep")) {
		descend("level", tool_number(argv[2]));
		TRY(write(open("file", O_WRONLY | O_CREAT, 0644), "x", 1));
	} else if (!strcmp(mode, "relink")) {
		AUTO_FREE char *kept = xformat("%s.kept", argv[2]);

		TRY(unlink(argv[2]));
		TRY(link(kept, argv[2]));
	} else if (!strcmp(mode, "rename")) {
		for (int i = 2; i + 1 < argc; i++)
			TRY(rename(argv[i], argv[i + 1]));
	} else if (!strcmp(mode, "flood")) {
		flood(tool_number(argv[2]));
	} else {
		errx(2, "usage: change-burst storm|many|deep|relink|rename|flood OPERAND...");
	}
	return 0;
}

/* rootcache status: whether a daemon runs, and how it was started. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

#include "base/alloc.h"
#include "base/args.h"
#include "base/home.h"
#include "base/table.h"
#include "cli/commands.h"
#include "client/client.h"
#include "kernel/kernel.h"

static int print_stopped(bool json)
{
	AUTO_FREE char *pins = home_directory(NULL, HOME_PINS);
	bool attached = kernel_is_pinned(pins);

	if (json)
		printf("{\"running\":false,\"pid\":null,\"backend\":null,\"version\":\"%s\",\"attached\":%s}\n",
		       ROOTCACHE_VERSION, attached ? "true" : "false");
	complain(
		attached
			? "the daemon is not running, but its kernel side is: 'rootcache start' adopts it, 'rootcache stop' removes it"
			: "the daemon is not running; start it with 'rootcache start'");
	return EXIT_NEGATIVE;
}

/* An older daemon refuses the request, and has no record either. */
static char *why_recording_stopped(struct rootcache *client)
{
	AUTO_JSON json_object *reply = NULL;

	client_call(client, client_request("record-status"), NULL, 0, &reply);
	return json_get_name(reply, "stopped");
}

int cmd_status(int argc, char **argv)
{
	static const struct syntax syntax = {
		.summary = "Say whether the daemon is running; exit 1 if it is not.",
		.takes_json = true,
	};
	static const char *const fields[] = { "pid",	  "backend", "version", "roots",
					      "capacity", "url",     "pins" };
	struct args args = args_parse(&syntax, argc, argv, NULL);
	AUTO_CLIENT struct rootcache *client = NULL;
	AUTO_JSON json_object *reply = NULL;
	AUTO_FREE char *stopped = NULL;
	struct table *table;
	int result = rootcache_connect(NULL, &client)
			     ?: client_call(client, client_request("status"), NULL, 0, &reply);

	if (result == -ECONNREFUSED || result == -ECONNRESET)
		return print_stopped(args.json);
	if (result)
		return complain("%s", rootcache_error(client));
	client_show_warning(reply);
	stopped = why_recording_stopped(client);
	if (args.json) {
		json_add_name(reply, "recording_stopped", stopped);
		json_print_line(reply);
		return EXIT_OK;
	}
	table = table_new("state,running");
	for (size_t i = 0; i < ARRAY_SIZE(fields); i++) {
		const char *value =
			json_object_get_string(json_object_object_get(reply, fields[i]));

		if (!value)
			continue;
		table_cell(table, "%s", fields[i]);
		table_cell(table, "%s", value);
	}
	if (stopped) {
		table_cell(table, "recording");
		table_cell(table, "stopped: %s", stopped);
	}
	table_finish(table, stdout);
	return EXIT_OK;
}

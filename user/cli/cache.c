/* rootcache invalidate and dump: the root cache's entries. */
#include <stdio.h>

#include "base/alloc.h"
#include "base/args.h"
#include "base/table.h"
#include "cli/commands.h"
#include "client/client.h"

int cmd_invalidate(int argc, char **argv)
{
	static const struct syntax syntax = {
		.summary =
			"Drop every cached answer. No answer depends on this; it is for tests and measurements.",
		.takes_json = true,
	};
	struct args args = args_parse(&syntax, argc, argv, NULL);
	AUTO_CLIENT struct rootcache *client = client_connect_or_complain();

	if (!client)
		return EXIT_ERROR;
	if (client_call(client, client_request("invalidate"), NULL, 0, NULL))
		return complain("%s", rootcache_error(client));
	if (args.json)
		puts("{\"invalidated\":true}");
	return EXIT_OK;
}

static void tabulate(struct table *table, json_object *entry)
{
	static const char *const fields[] = { "device", "volume", "inode", "generation", "handle" };

	for (size_t i = 0; i < ARRAY_SIZE(fields); i++)
		table_cell(table, "%s",
			   json_object_get_string(json_object_object_get(entry, fields[i])));
}

int cmd_dump(int argc, char **argv)
{
	static const struct syntax syntax = {
		.summary =
			"Print the cache's live entries. Each is a directory; handle 0 means no root.",
		.takes_json = true,
	};
	struct args args = args_parse(&syntax, argc, argv, NULL);
	AUTO_CLIENT struct rootcache *client = client_connect_or_complain();
	struct table *table = NULL;
	const char *separator = "[";
	int64_t cursor = 0;

	if (!client)
		return EXIT_ERROR;
	do {
		json_object *request = client_request("dump");
		AUTO_JSON json_object *reply = NULL;
		json_object *entries;

		json_add_int(request, "cursor", cursor);
		if (client_call(client, request, NULL, 0, &reply))
			return complain("%s", rootcache_error(client));
		if (!args.json && !table)
			table = table_new("DEVICE,>VOLUME,>INODE,>GENERATION,>HANDLE");
		entries = json_get(reply, "entries", json_type_array);
		for (size_t i = 0; i < json_object_array_length(entries); i++, separator = ",")
			if (table)
				tabulate(table, json_object_array_get_idx(entries, i));
			else
				printf("%s%s", separator,
				       json_text(json_object_array_get_idx(entries, i)));
		cursor = json_get_int(reply, "cursor", 0);
	} while (cursor);
	if (table)
		table_finish(table, stdout);
	else
		puts(*separator == '[' ? "[]" : "]");
	return EXIT_OK;
}

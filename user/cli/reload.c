/* rootcache reload: has the daemon read its configuration again. */
#include <inttypes.h>
#include <stdio.h>

#include "base/alloc.h"
#include "base/args.h"
#include "cli/commands.h"
#include "client/client.h"

static void print_count(json_object *outcome, const char *key, const char *noun)
{
	const int64_t count = json_get_int(outcome, key, 0);

	printf("%" PRId64 " %s%s", count, noun, count == 1 ? "" : "s");
}

static void print_outcome(json_object *outcome)
{
	json_object *unmatched = json_get(outcome, "unmatched_rules", json_type_array);

	fputs("reloaded: ", stdout);
	print_count(outcome, "rules", "rule");
	fputs(", ", stdout);
	print_count(outcome, "roots", "matching root");
	if (json_get_int(outcome, "removed_roots", 0)) {
		fputs("; removed ", stdout);
		print_count(outcome, "removed_roots", "root");
	}
	putchar('\n');
	for (size_t i = 0; unmatched && i < json_object_array_length(unmatched); i++)
		printf("the rule %s matches no directory yet\n",
		       json_object_get_string(json_object_array_get_idx(unmatched, i)));
}

int cmd_reload(int argc, char **argv)
{
	static const struct syntax syntax = {
		.summary =
			"Read the daemon's --config again, and return once its rules are in force.\vRoots that stay keep their handles, counters and watches. A file with a fault changes nothing.",
		.takes_json = true,
	};
	struct args args = args_parse(&syntax, argc, argv, NULL);
	AUTO_CLIENT struct rootcache *client = client_connect_or_complain();
	AUTO_JSON json_object *reply = NULL;
	AUTO_JSON json_object *outcome = NULL;
	AUTO_FREE char *path = NULL;

	if (!client)
		return EXIT_ERROR;
	if (client_call(client, client_request("reload"), NULL, 0, &reply) ||
	    client_call(client, client_request("rules"), NULL, 0, &outcome))
		return complain("%s", rootcache_error(client));
	client_show_warning(reply);
	client_show_warning(outcome);
	if (args.json) {
		path = json_get_name(reply, "config");
		json_add_name(outcome, "config", path);
		json_object_object_del(outcome, "awaited");
		json_print_line(outcome);
	} else {
		print_outcome(outcome);
	}
	return EXIT_OK;
}

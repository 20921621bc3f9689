/* Parsing the options of a mount. */
#include "projection/commands/mount_options.h"

#include <ctype.h>
#include <string.h>
#include <sys/mount.h>

#include "base/alloc.h"
#include "base/args.h"
#include "base/text.h"

#define DEFAULT_TIMEOUT 1.0
#define DEFAULT_OFFLINE_AFTER 5.0
#define MAX_TIMEOUT 86400

enum {
	OPTION_CACHE = 0x200,
	OPTION_MODE,
	OPTION_MAX_SIZE,
	OPTION_ATTR_TIMEOUT,
	OPTION_TRUST,
	OPTION_LEASE_COMMAND,
	OPTION_OFFLINE_AFTER
};

static const struct argp_option option_table[] = {
	{ "cache", OPTION_CACHE, "DIR", 0, "keep fetched bytes here (required; made if missing)",
	  0 },
	{ "mode", OPTION_MODE, "MODE", 0, "none, read, write-through (default) or write-back", 0 },
	{ "max-size", OPTION_MAX_SIZE, "N", 0,
	  "evict the least recently used files beyond N bytes; K, M, G or T may follow", 0 },
	{ "attr-timeout", OPTION_ATTR_TIMEOUT, "SECONDS", 0,
	  "trust names and attributes this long where no change stream covers them (default 1)",
	  0 },
	{ "trust", OPTION_TRUST, "DURATION", 0,
	  "take the source not to change for this long, such as 90, 10m, 2h or 7d, or 'forever'; cached files can then be read offline",
	  0 },
	{ "lease-command", OPTION_LEASE_COMMAND, "CMD", 0,
	  "ask the source nothing while CMD prints its server's changes, as 'ssh HOST rootcache watch --json --heartbeat 1 DIR' does",
	  0 },
	{ "offline-after", OPTION_OFFLINE_AFTER, "DURATION", 0,
	  "when the source has not answered for this long, serve what is cached and fail the rest; or 'never' (default 5s with --trust)",
	  0 },
	{ "options", 'o', "OPTION,...", 0,
	  "ro, noexec and the like, and the options above as NAME=VALUE", 0 },
	{ "foreground", 'f', NULL, 0, "stay in the foreground, and log to standard error", 0 },
	{},
};

static enum coherency_type parse_mode(struct argp_state *state, const char *text)
{
	for (enum coherency_type mode = 0; mode < COHERENCY_TYPES; mode++)
		if (!strcmp(text, mode_name(mode)))
			return mode;
	argp_error(state, "--mode takes none, read, write-through or write-back");
	return COHERENCY_NO_CACHE;
}

static uint64_t parse_size(struct argp_state *state, const char *text)
{
	static const char units[] = "KMGT";
	char *rest;
	uint64_t size = strtoull(text, &rest, 10);
	const char *unit = *rest ? strchr(units, toupper((unsigned char)*rest)) : NULL;
	int shift = unit ? 10 * (int)(unit - units + 1) : 0;

	if (unit)
		rest += strcmp(rest + 1, "iB") ? 1 : 3;
	if (!isdigit((unsigned char)*text) || *rest || !size || size > (uint64_t)INT64_MAX >> shift)
		argp_error(state,
			   "--max-size takes a positive number of bytes, such as 500M or 20G");
	return size << shift;
}

static double parse_timeout(struct argp_state *state, const char *text)
{
	double seconds = strcmp(text, "0") ? args_seconds(state, "--attr-timeout", text) : 0;

	if (seconds > MAX_TIMEOUT)
		argp_error(state, "--attr-timeout takes at most %d seconds", MAX_TIMEOUT);
	return seconds;
}

static double parse_duration(struct argp_state *state, const char *option, const char *endless,
			     const char *text)
{
	double seconds;

	if (!strcmp(text, endless))
		return FOR_EVER_SECONDS;
	if (args_parse_duration(text, &seconds) && seconds > 0 && seconds < FOR_EVER_SECONDS)
		return seconds;
	argp_error(state, "%s takes a positive duration, such as 90, 10m, 2h or 7d, or '%s'",
		   option, endless);
	return 0;
}

static error_t parse_setting(int key, const char *value, struct argp_state *state)
{
	struct mount_args *args = state->input;

	switch (key) {
	case OPTION_CACHE:
		args->cache = value;
		return 0;
	case OPTION_MODE:
		args->options.mode = parse_mode(state, value);
		return 0;
	case OPTION_MAX_SIZE:
		args->options.max_size = parse_size(state, value);
		return 0;
	case OPTION_ATTR_TIMEOUT:
		args->options.timeout = parse_timeout(state, value);
		return 0;
	case OPTION_TRUST:
		args->options.trust = parse_duration(state, "--trust", "forever", value);
		return 0;
	case OPTION_OFFLINE_AFTER:
		args->options.offline_after =
			parse_duration(state, "--offline-after", "never", value);
		return 0;
	case OPTION_LEASE_COMMAND:
		if (!value[strspn(value, " \t")])
			argp_error(
				state,
				"--lease-command takes a command, such as 'ssh HOST rootcache watch --json --heartbeat 1 DIR'");
		args->options.lease_command = value;
		return 0;
	case 'f':
		args->options.foreground = true;
		return 0;
	default:
		return ARGP_ERR_UNKNOWN;
	}
}

/* False if mount(8) has no such option. Most are its own business, or always hold here. */
static bool parse_common(const char *name, unsigned long *flags)
{
	static const struct {
		const char *name;
		unsigned long set;
		unsigned long clear;
	} switches[] = {
		{ "ro", MS_RDONLY, 0 },	  { "rw", 0, MS_RDONLY },	{ "noexec", MS_NOEXEC, 0 },
		{ "exec", 0, MS_NOEXEC }, { "noatime", MS_NOATIME, 0 }, { "atime", 0, MS_NOATIME },
	};
	static const char ignored[] =
		",defaults,auto,noauto,user,users,nouser,owner,group,nofail,_netdev,comment,suid,nosuid,dev,nodev,async,relatime,norelatime,nodiratime,lazytime,allow_other,default_permissions,";
	AUTO_FREE char *word = xformat(",%s,", name);

	for (size_t i = 0; i < ARRAY_SIZE(switches); i++) {
		if (!strcmp(name, switches[i].name)) {
			*flags = (*flags & ~switches[i].clear) | switches[i].set;
			return true;
		}
	}
	return !*name || !strncasecmp(name, "x-", 2) || strstr(ignored, word);
}

static void parse_item(char *value, struct argp_state *state)
{
	struct mount_args *args = state->input;
	char *name = strsep(&value, "=");

	if (parse_common(name, &args->options.flags))
		return;
	for (char *underscore; (underscore = strchr(name, '_'));)
		*underscore = '-';
	for (const struct argp_option *option = option_table; option->key >= OPTION_CACHE;
	     option++) {
		if (!strcmp(name, option->name)) {
			parse_setting(option->key, value ?: "", state);
			return;
		}
	}
	argp_error(state, "-o: '%s' is not an option of this mount; --help lists them",
		   text_safe(name));
}

/* Double quotes keep the commas in a value, as in fstab, and are taken out. */
static void parse_list(char *list, struct argp_state *state)
{
	char *item = list, *out = list;
	bool quoted = false;

	for (; *list; list++) {
		if (*list == '"') {
			quoted = !quoted;
		} else if (*list == ',' && !quoted) {
			*out++ = '\0';
			parse_item(item, state);
			item = out;
		} else {
			*out++ = *list;
		}
	}
	*out = '\0';
	if (quoted)
		argp_error(state, "-o: a double quote is not closed; add the other");
	parse_item(item, state);
}

static error_t parse_option(int key, char *value, struct argp_state *state)
{
	if (key != 'o')
		return parse_setting(key, value, state);
	parse_list(value, state);
	return 0;
}

static const struct syntax syntax = {
	.operands = "SOURCE MOUNTPOINT",
	.summary =
		"Show SOURCE at MOUNTPOINT, keeping the bytes that are read in a local cache."
		"\vIt needs no daemon; with one, outside changes to a local SOURCE show at once. "
		"Unmount with 'umount' or 'fusermount3 -u'. In the background, conflicts and lost "
		"writes are logged to DIR/" STORE_LOG ".",
	.min_operands = 2,
	.max_operands = 2,
	.options = option_table,
	.parse_option = parse_option,
};

struct mount_args mount_args_parse(int argc, char **argv)
{
	struct mount_args mount = {
		.options.mode = COHERENCY_WRITE_THROUGH,
		.options.max_size = INT64_MAX,
		.options.timeout = DEFAULT_TIMEOUT,
	};
	struct args args = args_parse(&syntax, argc, argv, &mount);
	struct mount_options *options = &mount.options;

	mount.source = args.operands[0];
	mount.mountpoint = args.operands[1];
	if (!mount.cache || !*mount.cache)
		exit(complain(
			"a mount needs a cache folder; name one with --cache DIR, or -o cache=DIR"));
	if (options->trust && !options->offline_after)
		options->offline_after = DEFAULT_OFFLINE_AFTER;
	if (options->mode == COHERENCY_NO_CACHE && (options->trust || options->lease_command))
		exit(complain(
			"--mode none keeps nothing that a lease could cover; choose another mode"));
	if (options->mode == COHERENCY_NO_CACHE && options->offline_after)
		exit(complain("--mode none keeps nothing to serve offline; choose another mode"));
	if (options->mode == COHERENCY_NO_CACHE)
		options->timeout = 0;
	return mount;
}

/* Looking for the host's pids, cgroups and mounts, and for the capabilities. */
#include "doctor/container.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sys/capability.h>
#include <sys/stat.h>

#include "base/alloc.h"
#include "base/cgroups.h"
#include "base/path.h"
#include "base/text.h"
#include "doctor/checks.h"

#define USUAL_CONFIG "/etc/rootcache/rootcache.conf"
#define MOUNT_REMEDY \
	"mount each tree at its own path, read-only and with :rslave (mountPropagation: HostToContainer)"

/* The kernel gives its first namespace of each kind a fixed inode number. */
#define HOST_USERS 0xeffffffd
#define HOST_PIDS 0xeffffffc
#define HOST_CGROUPS 0xeffffffb

static bool is_hosts(const char *link, ino_t number)
{
	struct stat status;

	return stat(link, &status) || status.st_ino == number;
}

static bool is_in_container(void)
{
	return !is_hosts("/proc/self/ns/pid", HOST_PIDS) ||
	       !is_hosts("/proc/self/ns/cgroup", HOST_CGROUPS) || getenv("container") ||
	       getenv("KUBERNETES_SERVICE_HOST") || !access("/run/.containerenv", F_OK) ||
	       !access("/.dockerenv", F_OK);
}

static int check_capabilities(struct error *error)
{
	static const struct {
		cap_value_t value;
		const char *words;
	} wanted[] = {
		{ CAP_SYS_ADMIN, "SYS_ADMIN (to load)" },
		{ CAP_BPF, "BPF (to run)" },
		{ CAP_PERFMON, "PERFMON (to run)" },
		{ CAP_DAC_READ_SEARCH, "DAC_READ_SEARCH (to follow roots)" },
		{ CAP_SYSLOG, "SYSLOG (to find the kernel's count of renames)" },
		{ CAP_SETUID, "SETUID (to listen)" },
		{ CAP_SETGID, "SETGID (to listen)" },
		{ CAP_SETPCAP, "SETPCAP (to give up the others for good)" },
		{ CAP_KILL, "KILL (to replace the HTTP process)" },
	};
	AUTO_BUFFER struct buffer missing = { 0 };

	if (!is_hosts("/proc/self/ns/user", HOST_USERS))
		return fail(
			error, EPERM,
			"those of a user namespace do not reach BPF; run the container as the host's root (--userns=host, hostUsers: true)");
	for (size_t i = 0; i < ARRAY_SIZE(wanted); i++)
		if (cap_get_bound(wanted[i].value) <= 0)
			buffer_printf(&missing, "%sCAP_%s", missing.length ? ", " : "",
				      wanted[i].words);
	return missing.length
		       ? fail(error, EPERM,
			      "the container lacks %s; add them (--cap-add, capabilities.add)",
			      missing.data)
		       : 0;
}

static int check_pids(struct error *error)
{
	if (is_hosts("/proc/self/ns/pid", HOST_PIDS))
		return 0;
	return fail(
		error, ESRCH,
		"processes outside this pid namespace are counted, but have no pid; share the host's pids (--pid=host, hostPID: true)");
}

static int check_cgroups(struct error *error)
{
	AUTO_CGROUPS struct cgroups cgroups;

	cgroups_open(&cgroups);
	if (cgroups.is_whole)
		return 0;
	return fail(
		error, ENOENT,
		"the host's cgroups are not mounted, so hot and trace can neither name nor select them%s; mount its /sys/fs/cgroup here, read-only",
		cgroups.fd < 0 ? ", and none is seen to end" : "");
}

/* Whether what the host mounts below it shows here too. */
static bool follows_host(const struct mount_entry *mount, const struct buffer *mountinfo)
{
	AUTO_FREE char *start = xformat("\n%" PRIu32 " ", mount->id);
	const char *found = strstr(mountinfo->data, start);
	AUTO_FREE char *line = found ? must(strndup(found, strcspn(found + 1, "\n"))) : NULL;

	return line && (strstr(line, " master:") || strstr(line, " shared:"));
}

/* Not the container's own root, nor one of those that every runtime makes. */
static bool is_from_host(const struct mount_entry *mount)
{
	if (!strcmp(mount->point, "/"))
		return strcmp(mount->type, "overlay") != 0;
	return !path_below("/proc", mount->point) && !path_below("/sys", mount->point) &&
	       !path_below("/dev", mount->point);
}

/* The mount of the part of the pattern that has no wildcard. */
static const struct mount_entry *mount_of(const struct mount_table *table,
					  const struct pattern *pattern)
{
	const struct mount_entry *found = NULL;
	AUTO_BUFFER struct buffer path = { 0 };

	for (size_t i = 0; i < pattern->count && pattern->levels[i].literal; i++)
		buffer_printf(&path, "/%s", pattern->levels[i].literal);
	for (size_t i = 0; i < table->count; i++)
		if (path_below(table->entries[i].point, path.data ?: "/") &&
		    (!found || path_below(found->point, table->entries[i].point)))
			found = &table->entries[i];
	return found;
}

static int check_rules(const struct config *config, const struct mount_table *table,
		       const struct buffer *mountinfo, struct error *error)
{
	bool has_any = false;

	for (const struct rule *rule = config->rules; rule < config->rules + config->rule_count;
	     rule++) {
		for (size_t i = 0; i < rule->pattern_count; i++) {
			const struct mount_entry *mount = mount_of(table, &rule->patterns[i]);

			if (!mount || !is_from_host(mount))
				continue;
			if (!follows_host(mount, mountinfo))
				return fail(
					error, ENOENT,
					"what the host mounts below %s does not show here, and what it unmounts stays; mount that with :rslave (mountPropagation: HostToContainer)",
					mount->point);
			has_any = true;
		}
	}
	return has_any ? 0
		       : fail(error, ENOENT, "no rule's directory is the host's; " MOUNT_REMEDY);
}

static int check_mounts(const struct config *config, struct error *error)
{
	AUTO_CLOSE int fd = path_open(AT_FDCWD, "/proc/self/mountinfo", O_RDONLY);
	AUTO_BUFFER struct buffer mountinfo = { 0 };
	AUTO_MOUNTS struct mount_table table = { 0 };

	buffer_puts(&mountinfo, "\n");
	buffer_read_all(&mountinfo, fd, SIZE_MAX);
	mounts_read(&table);
	if (config && config->rule_count)
		return check_rules(config, &table, &mountinfo, error);
	for (size_t i = 0; i < table.count; i++)
		if (is_from_host(&table.entries[i]) && follows_host(&table.entries[i], &mountinfo))
			return 0;
	return fail(error, ENOENT, "none of the host's mounts is followed here; " MOUNT_REMEDY);
}

static void record(json_object *checks, const char *name, int result, const struct error *error,
		   const char *good_news)
{
	checks_record(checks, name, result, result ? error->text : good_news);
}

void container_examine(json_object *checks, const struct config *config)
{
	struct config *usual;
	struct error error;

	if (!is_in_container())
		return;
	usual = config ? NULL : config_load(USUAL_CONFIG, true, &error);
	record(checks, "capabilities", check_capabilities(&error), &error,
	       "the container has all that the daemon uses");
	record(checks, "host pids", check_pids(&error), &error, "every process has its own pid");
	record(checks, "host cgroups", check_cgroups(&error), &error,
	       "the whole hierarchy is mounted");
	record(checks, "host mounts", check_mounts(config ?: usual, &error), &error,
	       "the host's trees are here, and its later mounts will be");
	config_free(usual);
}

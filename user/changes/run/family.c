/* Finding a command's descendants in /proc. */
#include "changes/run/family.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>

#include "base/alloc.h"

enum {
	MOST_GROUPS = 1024,
	MOST_GENERATIONS = 1024,
	PARENT_FIELD = 4,
	START_FIELD = 22
};

struct groups {
	pid_t items[MOST_GROUPS];
	size_t count;
};

static bool read_origin(pid_t pid, pid_t *parent, unsigned long long *born)
{
	char text[1024] = "", path[32];
	const char *field;

	snprintf(path, sizeof(path), "/proc/%d/stat", pid);

	AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC);

	field = read(fd, text, sizeof(text) - 1) > 0 ? strrchr(text, ')') : NULL;
	for (int number = 3; field && (field = strchr(field + 1, ' ')); number++) {
		if (number == PARENT_FIELD)
			*parent = (pid_t)strtol(field, NULL, 10);
		if (number == START_FIELD) {
			*born = strtoull(field, NULL, 10);
			return true;
		}
	}
	return false;
}

void family_begin(struct family *family, pid_t child)
{
	pid_t parent = 0;

	family->group = child;
	/* A /proc of another pid namespace tells of other processes. */
	if (!read_origin(child, &parent, &family->born) || parent != getpid())
		family->born = 0;
}

/* This process's older children are what earlier runs have left, or came with it through exec. */
static bool is_member(const struct family *family, pid_t pid)
{
	const pid_t self = getpid();
	unsigned long long born;
	pid_t at = pid, parent;

	for (int i = 0; i < MOST_GENERATIONS && at; i++) {
		if (!read_origin(at, &parent, &born)) {
			if (at == pid)
				return false;
			/* An ancestor has just ended, and its children have a new parent. */
			at = pid;
		} else if (born < family->born) {
			return false;
		} else if (parent == self) {
			return born > family->born || at >= family->group;
		} else {
			at = parent;
		}
	}
	return false;
}

static bool lists(const struct groups *groups, pid_t group)
{
	for (size_t i = 0; i < groups->count; i++)
		if (groups->items[i] == group)
			return true;
	return false;
}

static void consider(const struct family *family, pid_t pid, struct groups *groups)
{
	const pid_t group = pid > 0 && getsid(pid) == getsid(0) ? getpgid(pid) : 0;

	if (group > 1 && group != getpgrp() && groups->count < MOST_GROUPS &&
	    !lists(groups, group) && is_member(family, pid))
		groups->items[groups->count++] = group;
}

static void find_groups(const struct family *family, struct groups *groups)
{
	AUTO_CLOSE int processes = open("/proc", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	_Alignas(struct dirent64) char entries[8192];
	ssize_t size;

	groups->count = 0;
	if (!family->group)
		return;
	if (!kill(-family->group, 0) || errno != ESRCH)
		groups->items[groups->count++] = family->group;
	while (family->born && (size = getdents64(processes, entries, sizeof(entries))) > 0) {
		for (ssize_t at = 0; at < size;) {
			const struct dirent64 *entry = (const void *)(entries + at);

			consider(family, (pid_t)strtol(entry->d_name, NULL, 10), groups);
			at += entry->d_reclen;
		}
	}
}

bool family_has_group(const struct family *family, pid_t group)
{
	struct groups groups;

	if (group == family->group)
		return true;
	find_groups(family, &groups);
	return lists(&groups, group);
}

bool family_is_gone(const struct family *family)
{
	struct groups groups;

	find_groups(family, &groups);
	return !groups.count;
}

void family_signal(const struct family *family, int number)
{
	struct groups groups;

	find_groups(family, &groups);
	for (size_t i = 0; i < groups.count; i++) {
		kill(-groups.items[i], number);
		kill(-groups.items[i], SIGCONT);
	}
}

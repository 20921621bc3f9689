/* The folder in the BPF file system that keeps the kernel side alive without its daemon. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <linux/magic.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/statfs.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "kernel/internal.h"
#include "trust/anchored_home.h"

#define SYSTEM_BPF_MOUNT "/sys/fs/bpf"
/* The kernel lets go of an unpinned object only after a grace period. */
#define DETACH_PATIENCE_NS (20 * NS_PER_SECOND)
#define DETACH_POLL_US 2000

static bool is_on_bpffs(const char *path)
{
	struct statfs fs;

	return !statfs(path, &fs) && fs.f_type == BPF_FS_MAGIC;
}

bool kernel_pins_are_mounted(const char *pins)
{
	AUTO_FREE char *parent = xformat("%s/..", pins);

	return is_on_bpffs(pins) && !is_on_bpffs(parent);
}

bool kernel_is_pinned(const char *pins)
{
	AUTO_FREE char *maps = xformat("%s/maps", pins);

	return is_on_bpffs(maps);
}

int pins_prepare(const char *pins, struct error *error)
{
	AUTO_FREE char *copy = xstrdup(pins);
	const char *mount_point =
		!strcmp(dirname(copy), SYSTEM_BPF_MOUNT) ? SYSTEM_BPF_MOUNT : pins;
	int result;

	home_make_pins(mount_point);
	if (!is_on_bpffs(mount_point) &&
	    mount("bpf", mount_point, "bpf", MS_NOSUID | MS_NODEV | MS_NOEXEC, "mode=0700"))
		return fail(error, errno, "cannot mount a BPF file system on %s: %m", mount_point);
	result = home_make_pins(pins) ?: is_on_bpffs(pins) ? 0 : -ESTALE;
	return result ? fail(error, -result, "cannot create %s: %m", pins) : 0;
}

int pins_add(const char *pins, const char *folder, const char *name, int fd)
{
	AUTO_FREE char *directory = xformat("%s/%s", pins, folder);
	AUTO_FREE char *path = xformat("%s/%s", directory, name);

	mkdir(directory, 0700);
	return access(path, F_OK) ? bpf_obj_pin(fd, path) : 0;
}

int pins_add_object(const char *pins, struct bpf_object *object)
{
	struct bpf_program *program;
	struct bpf_map *map;
	int result = 0;

	bpf_object__for_each_map(map, object)
		if (!result && !bpf_map__is_internal(map))
			result = pins_add(pins, "maps", bpf_map__name(map), bpf_map__fd(map));
	bpf_object__for_each_program(program, object)
		if (!result && bpf_program__autoload(program))
			result = pins_add(pins, "programs", bpf_program__name(program),
					  bpf_program__fd(program));
	return result;
}

int pins_attach(const char *pins, const char *folder, const char *name, int program)
{
	AUTO_FREE char *path = xformat("%s/%s/%s", pins, folder, name);
	int64_t deadline = monotonic_ns() + DETACH_PATIENCE_NS;
	AUTO_CLOSE int link = -1;

	if (!access(path, F_OK))
		return 0;
	/* A program has one link at a time, and its last may have been unpinned just now. */
	while (((link = bpf_raw_tracepoint_open(NULL, program)) == -EBUSY || link == -EEXIST) &&
	       monotonic_ns() < deadline)
		usleep(DETACH_POLL_US);
	return link < 0 ? link : pins_add(pins, folder, name, link);
}

void pins_remove(const char *pins, const char *folder, const char *name)
{
	AUTO_FREE char *path = xformat("%s/%s/%s", pins, folder, name);

	unlink(path);
}

void pins_keep(struct pin_set *set, const char *name, int fd)
{
	struct pin *pin = &set->pins[set->count];

	if (fd >= 0 && set->count < MAX_PINS && strlen(name) < sizeof(pin->name)) {
		memcpy(pin->name, name, strlen(name) + 1);
		pin->fd = fd;
		set->count++;
	} else {
		close_indirect(&fd);
	}
}

void pins_drop(struct pin_set *set, const char *name)
{
	for (size_t i = 0; i < set->count; i++) {
		if (!strcmp(set->pins[i].name, name)) {
			close(set->pins[i].fd);
			set->pins[i] = set->pins[--set->count];
			return;
		}
	}
}

void pins_open(const char *pins, const char *folder, struct pin_set *set)
{
	AUTO_FREE char *directory = xformat("%s/%s", pins, folder);
	DIR *listing = opendir(directory);
	const struct dirent *entry;

	set->count = 0;
	if (!listing)
		return;
	while ((entry = readdir(listing))) {
		AUTO_FREE char *path = xformat("%s/%s", directory, entry->d_name);

		if (entry->d_type != DT_DIR)
			pins_keep(set, entry->d_name, bpf_obj_get(path));
	}
	closedir(listing);
}

int pins_find(const struct pin_set *set, const char *name)
{
	for (size_t i = 0; i < set->count; i++)
		if (!strcmp(set->pins[i].name, name))
			return set->pins[i].fd;
	return -1;
}

int kernel_map(const struct kernel *kernel, const char *name)
{
	return pins_find(&kernel->maps, name);
}

void pins_close(struct pin_set *set)
{
	while (set->count)
		close(set->pins[--set->count].fd);
}

void *pins_mmap(int map, size_t size)
{
	struct bpf_map_info info = { 0 };
	uint32_t info_size = sizeof(info);
	void *value;

	if (bpf_obj_get_info_by_fd(map, &info, &info_size) ||
	    (size_t)info.value_size * info.max_entries != size)
		return NULL;
	value = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, map, 0);
	return value == MAP_FAILED ? NULL : value;
}

/* Other programs may go on holding the maps. In every layout, the first word says "live". */
static void declare_dead(const char *pins)
{
	AUTO_FREE char *path = xformat("%s/maps/rootcache_control", pins);
	AUTO_CLOSE int map = bpf_obj_get(path);
	uint32_t *live = mmap(NULL, sizeof(*live), PROT_READ | PROT_WRITE, MAP_SHARED, map, 0);

	if (live == MAP_FAILED)
		return;
	__atomic_store_n(live, 0, __ATOMIC_SEQ_CST);
	munmap(live, sizeof(*live));
}

static size_t list_program_ids(const char *pins, uint32_t ids[MAX_PINS])
{
	struct pin_set programs;
	size_t count = 0;

	pins_open(pins, "programs", &programs);
	for (size_t i = 0; i < programs.count; i++) {
		struct bpf_prog_info info = { 0 };
		uint32_t size = sizeof(info);

		if (!bpf_obj_get_info_by_fd(programs.pins[i].fd, &info, &size))
			ids[count++] = info.id;
	}
	pins_close(&programs);
	return count;
}

static void await_programs_gone(const uint32_t *ids, size_t count)
{
	int64_t deadline = monotonic_ns() + DETACH_PATIENCE_NS;

	while (count && monotonic_ns() < deadline) {
		uint32_t next;

		if (bpf_prog_get_next_id(ids[count - 1] - 1, &next) || next != ids[count - 1])
			count--;
		else
			usleep(DETACH_POLL_US);
	}
}

/* NOLINTNEXTLINE(misc-no-recursion): as deep as the pins, two levels */
static int empty_folder(int parent, const char *name)
{
	int fd = openat(parent, name, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	DIR *listing = fd < 0 ? NULL : fdopendir(fd);
	const struct dirent *entry;
	int result = 0;

	if (!listing)
		return -errno;
	while (!result && (entry = readdir(listing))) {
		bool is_folder = entry->d_type == DT_DIR;

		/* No pin has a dot in its name; the kernel's own maps.debug has. */
		if (strchr(entry->d_name, '.'))
			continue;
		if (is_folder)
			result = empty_folder(fd, entry->d_name);
		if (!result && unlinkat(fd, entry->d_name, is_folder ? AT_REMOVEDIR : 0))
			result = -errno;
	}
	closedir(listing);
	return result;
}

int kernel_unload(const char *pins, struct error *error)
{
	bool was_pinned = kernel_is_pinned(pins);
	uint32_t ids[MAX_PINS];
	size_t count;
	int result;

	if (!is_on_bpffs(pins))
		return 0;
	declare_dead(pins);
	count = list_program_ids(pins, ids);
	result = empty_folder(AT_FDCWD, pins);
	if (!result && kernel_pins_are_mounted(pins) && umount2(pins, MNT_DETACH))
		result = -errno;
	if (result)
		return fail(error, -result, "cannot remove the pins in %s: %m; run this as root",
			    pins);
	home_remove_pins(pins);
	await_programs_gone(ids, count);
	return was_pinned;
}

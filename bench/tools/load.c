/*
 * Usage: load WHAT LIST [HOOKS]
 *
 *   read, getppid, rename   nanoseconds for each operation: the best of three passes after a
 * warm-up bpf-open, bpf-rename    nanoseconds of BPF time for each operation instead once one pass
 * of `read`, unmeasured
 *
 * HOOKS attaches a yardstick meanwhile: the empty hooks of "vfs" or "tracepoint", or the program
 * that only asks, as "answer" or, with its question left out, as "no-answer". BPF time is then the
 * yardstick's; otherwise it is that of rootcache's own programs.
 */
#include <float.h>
#include <glob.h>
#include <sys/syscall.h>

#include "base/clock.h"
#include "base/home.h"
#include "instance.h"
#include "rootcache/libbpf.h"
#include "workload.h"

/* This needs struct settings. */
#include "bench/tools/hooks.skel.h"

enum {
	PASSES = 3,
	MAX_PROGRAMS = 128
};

static int programs[MAX_PROGRAMS];
static size_t program_count;

static void attach_yardstick(const char *name)
{
	struct hooks_bpf *hooks = must(hooks_bpf__open());
	bool only_asks = strstr(name, "answer");
	struct bpf_program *program;

	hooks->rodata->openat_number = SYS_openat;
	hooks->bss->asks = !strcmp(name, "answer");
	bpf_object__for_each_program(program, hooks->obj)
		bpf_program__set_autoload(
			program, strstr(bpf_program__name(program), only_asks ? "answer" : name));
	if ((only_asks && rootcache_bind(hooks->obj, NULL)) || hooks_bpf__load(hooks) ||
	    hooks_bpf__attach(hooks))
		errx(2, "cannot attach the yardstick %s", name);
	bpf_object__for_each_program(program, hooks->obj)
		if (bpf_program__autoload(program))
			programs[program_count++] = bpf_program__fd(program);
}

static void open_pinned_programs(void)
{
	AUTO_FREE char *pins = home_directory(NULL, HOME_PINS);
	AUTO_FREE char *pattern = xformat("%s/programs/*", pins);
	glob_t found;

	if (glob(pattern, 0, NULL, &found))
		errx(2, "nothing is pinned in %s", pins);
	for (size_t i = 0; i < found.gl_pathc && i < MAX_PROGRAMS; i++)
		programs[program_count++] = bpf_obj_get(found.gl_pathv[i]);
	globfree(&found);
}

static int64_t bpf_time_ns(void)
{
	int64_t sum = 0;

	for (size_t i = 0; i < program_count; i++) {
		struct bpf_prog_info info = { 0 };
		uint32_t size = sizeof(info);

		bpf_obj_get_info_by_fd(programs[i], &info, &size);
		sum += (int64_t)info.run_time_ns;
	}
	return sum;
}

static long workload_only_open(const struct buffer *list)
{
	return workload_open(list, 0);
}

static void measure(long (*pass)(const struct buffer *list), const struct buffer *list,
		    int64_t (*clock_ns)(void))
{
	double best = DBL_MAX;

	pass(list);
	for (int i = 0; i < PASSES; i++) {
		int64_t began = clock_ns();
		double operations = (double)pass(list);
		double each = (double)(clock_ns() - began) / operations;

		best = each < best ? each : best;
	}
	printf("%.2f\n", best);
}

int main(int argc, char **argv)
{
	if (argc < 3)
		errx(2, "usage: load WHAT LIST [HOOKS]");

	AUTO_BUFFER struct buffer list = workload_list(argv[2]);
	bool in_bpf = !strncmp(argv[1], "bpf-", strlen("bpf-"));
	long (*pass)(const struct buffer *list) = workload_read;

	if (strstr(argv[1], "rename"))
		pass = workload_rename;
	else if (strstr(argv[1], "open"))
		pass = workload_only_open;
	else if (!strcmp(argv[1], "getppid"))
		pass = workload_getppid;
	if (argc > 3)
		attach_yardstick(argv[3]);
	else if (in_bpf)
		open_pinned_programs();
	if (in_bpf && bpf_enable_stats(BPF_STATS_RUN_TIME) < 0)
		err(2, "cannot time BPF programs");
	if (!strcmp(argv[1], "once"))
		pass(&list);
	else
		measure(pass, &list, in_bpf ? bpf_time_ns : monotonic_ns);
	return 0;
}

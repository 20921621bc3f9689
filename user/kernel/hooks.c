/* Which kernel function each program attaches to, and what follows when a kernel lacks it. */
#include <errno.h>
#include <string.h>

#include "base/alloc.h"
#include "kernel/internal.h"

#define BIT(counter) (1U << ROOTCACHE_##counter)
#define DENTRY_COUNTERS \
	(BIT(LOOKUPS) | BIT(DENTRY_HITS) | BIT(DENTRY_MISSES) | BIT(DENTRY_NEGATIVE_HITS))
#define READ_COUNTERS (BIT(READS) | BIT(READ_BYTES))
#define WRITE_COUNTERS (BIT(WRITES) | BIT(WRITTEN_BYTES))

/* A backend does not load without the hooks that are not listed here. */
static const struct hook {
	const char *target;
	const char *substitute; /* with the same leading parameters */
	bool optional;
	uint32_t feeds; /* counters that are unmeasured without it */
} hooks[] = {
	{ "__d_move", NULL, true, 0 },
	{ "step_into", NULL, true, 0 },
	{ "do_dentry_open", "security_file_open", false, 0 },
	{ "security_inode_free", "__destroy_inode", true, 0 },
	{ "__d_lookup_rcu", NULL, true, DENTRY_COUNTERS },
	{ "__d_lookup", NULL, true, DENTRY_COUNTERS },
	{ "vfs_readv", NULL, true, READ_COUNTERS },
	{ "vfs_writev", NULL, true, WRITE_COUNTERS },
	{ "do_splice", NULL, true, READ_COUNTERS | WRITE_COUNTERS },
	{ "do_sendfile", NULL, true, READ_COUNTERS | WRITE_COUNTERS },
	/* Without these the kernel has no io_uring. */
	{ "io_uring_submit_req", "io_uring_submit_sqe", true, 0 },
	{ "io_uring_complete", NULL, true, 0 },
	{ "__fput", "locks_remove_file", false, 0 },
};

/* A kernel without one of these cannot do what it would report, or does it through another hook. */
static const char *const only_if_present[] = { "io_write", "aio_complete_rw", "vfs_set_acl",
					       "vfs_remove_acl" };

static const char *const name_functions[NAME_FUNCTIONS] = {
	[FUNCTION_CREATE] = "vfs_create", [FUNCTION_MKDIR] = "vfs_mkdir",
	[FUNCTION_MKNOD] = "vfs_mknod",	  [FUNCTION_SYMLINK] = "vfs_symlink",
	[FUNCTION_LINK] = "vfs_link",	  [FUNCTION_UNLINK] = "vfs_unlink",
	[FUNCTION_RMDIR] = "vfs_rmdir",
};

/* For tests: ROOTCACHE_HIDE lists kernel functions to take as absent and programs to leave out. */
static bool is_hidden(const char *name)
{
	const char *list = getenv("ROOTCACHE_HIDE");
	AUTO_FREE char *padded = xformat(",%s,", list ? list : "");
	AUTO_FREE char *item = xformat(",%s,", name);

	return strstr(padded, item);
}

static bool kernel_has(const struct btf *btf, const char *target, bool is_tracepoint)
{
	AUTO_FREE char *name = xformat("%s%s", is_tracepoint ? "btf_trace_" : "", target);

	return !is_hidden(target) &&
	       btf__find_by_name_kind(btf, name, is_tracepoint ? BTF_KIND_TYPEDEF : BTF_KIND_FUNC) >
		       0;
}

static struct hook hook_on(const char *target)
{
	for (size_t i = 0; i < ARRAY_SIZE(hooks); i++)
		if (!strcmp(hooks[i].target, target))
			return hooks[i];
	return (struct hook){ .target = target };
}

static int fit_program(struct bpf_program *program, const struct btf *btf, uint32_t *unmeasured,
		       struct buffer *missing, struct error *error)
{
	const char *slash = strchr(bpf_program__section_name(program), '/');
	bool is_tracepoint = bpf_program__expected_attach_type(program) == BPF_TRACE_RAW_TP;
	struct hook hook;

	if (is_hidden(bpf_program__name(program)))
		return bpf_program__set_autoload(program, false);
	if (!slash || kernel_has(btf, slash + 1, is_tracepoint))
		return 0;
	for (size_t i = 0; i < ARRAY_SIZE(only_if_present); i++)
		if (!strcmp(only_if_present[i], slash + 1))
			return bpf_program__set_autoload(program, false);
	hook = hook_on(slash + 1);
	if (hook.substitute && kernel_has(btf, hook.substitute, is_tracepoint) &&
	    !bpf_program__set_attach_target(program, 0, hook.substitute))
		return 0;
	if (!hook.optional)
		return fail(error, ENOENT, "this kernel has no %s to attach to", hook.target);
	*unmeasured |= hook.feeds;
	if (missing && !(missing->length && strstr(missing->data, hook.target)))
		buffer_printf(missing, "%s%s", missing->length ? ", " : "", hook.target);
	return bpf_program__set_autoload(program, false);
}

static int fit_vfs(struct bpf_program *fallback, const struct btf *btf, struct settings *settings,
		   struct error *error)
{
	if (kernel_has(btf, "__d_move", false))
		bpf_program__set_autoload(fallback, false);
	for (size_t i = 0; i < NAME_FUNCTIONS; i++) {
		int position = types_dentry_parameter(btf, name_functions[i]);

		if (position < 0)
			return fail(error, ENOENT, "this kernel's %s() takes no dentry",
				    name_functions[i]);
		settings->dentry_argument[i] = position;
	}
	return 0;
}

static void fit_tracepoint(const struct btf *btf, struct settings *settings, uint32_t *unmeasured)
{
	int64_t bit = types_enumerator(btf, "REQ_F_NEED_CLEANUP_BIT");

	settings->uring_pending_flag = bit < 0 ? 0 : 1ULL << bit;
	*unmeasured |= DENTRY_COUNTERS | BIT(CREATES) | BIT(RENAMES) | BIT(UNLINKS);
}

int hooks_fit(struct bpf_object *object, const struct btf *btf, struct settings *settings,
	      uint32_t *unmeasured, struct buffer *missing, struct error *error)
{
	struct bpf_program *fallback =
		bpf_object__find_program_by_name(object, "after_unjudged_move");
	struct bpf_program *program;

	bpf_object__for_each_program(program, object) {
		int result = fit_program(program, btf, unmeasured, missing, error);

		if (result)
			return result;
	}
	if (fallback)
		return fit_vfs(fallback, btf, settings, error);
	fit_tracepoint(btf, settings, unmeasured);
	return 0;
}

/* Which kernel function each program attaches to, and what follows when a kernel lacks it. */
#include <errno.h>
#include <string.h>

#include "base/alloc.h"
#include "kernel/loading/internal.h"

#define BIT(counter) (1U << ROOTCACHE_##counter)
#define DENTRY_COUNTERS \
	(BIT(LOOKUPS) | BIT(DENTRY_HITS) | BIT(DENTRY_MISSES) | BIT(DENTRY_NEGATIVE_HITS))
#define READ_COUNTERS (BIT(READS) | BIT(READ_BYTES))
#define WRITE_COUNTERS (BIT(WRITES) | BIT(WRITTEN_BYTES))

enum absence {
	FATAL,
	NAMED,	  /* doctor tells of it */
	HARMLESS, /* the kernel cannot do what it would see, or does it through another hook */
};

/* A backend does not load without the hooks that are not listed here. */
static const struct hook {
	const char *target;
	const char *substitute; /* with the same leading parameters */
	enum absence absence;
	uint32_t feeds; /* counters that are unmeasured without it */
} hooks[] = {
	{ "__d_move", NULL, NAMED, 0 },
	{ "do_dentry_open", "security_file_open", FATAL, 0 },
	{ "security_inode_free", "__destroy_inode", NAMED, 0 },
	{ "__d_lookup_rcu", NULL, NAMED, DENTRY_COUNTERS },
	{ "__d_lookup", NULL, NAMED, DENTRY_COUNTERS },
	{ "d_splice_alias_ops", "d_splice_alias", FATAL, 0 },
	{ "vfs_readv", NULL, NAMED, READ_COUNTERS },
	{ "vfs_writev", NULL, NAMED, WRITE_COUNTERS },
	{ "do_splice", NULL, NAMED, READ_COUNTERS | WRITE_COUNTERS },
	{ "do_sendfile", NULL, NAMED, READ_COUNTERS | WRITE_COUNTERS },
	/* Without these the kernel has no io_uring. */
	{ "io_uring_submit_req", "io_uring_submit_sqe", NAMED, 0 },
	{ "io_uring_complete", NULL, NAMED, 0 },
	{ "do_file_open", "do_filp_open", FATAL, 0 },
	{ "terminate_walk", NULL, NAMED, 0 },
	{ "__ia32_sys_fsync", NULL, HARMLESS, 0 },
	{ "__ia32_sys_fdatasync", NULL, HARMLESS, 0 },
	{ "__fput", "locks_remove_file", FATAL, 0 },
	{ "bpf_lsm_file_release", "bpf_lsm_file_free_security", FATAL, 0 },
	/* Until Linux 6.2 an ACL is an extended attribute like any other. */
	{ "vfs_set_acl", NULL, HARMLESS, 0 },
	{ "vfs_remove_acl", NULL, HARMLESS, 0 },
	{ "security_inode_set_acl", NULL, HARMLESS, 0 },
	{ "security_inode_remove_acl", NULL, HARMLESS, 0 },
	{ "bpf_lsm_inode_set_acl", NULL, HARMLESS, 0 },
	{ "bpf_lsm_inode_remove_acl", NULL, HARMLESS, 0 },
};

/* A change's security hook, and the function that carries it out. */
static const struct {
	const char *hook;
	const char *function;
} change_calls[CHANGE_CALLS] = {
	[CALL_CREATE] = { "inode_create", "vfs_create" },
	[CALL_MKDIR] = { "inode_mkdir", "vfs_mkdir" },
	[CALL_MKNOD] = { "inode_mknod", "vfs_mknod" },
	[CALL_SYMLINK] = { "inode_symlink", "vfs_symlink" },
	[CALL_LINK] = { "inode_link", "vfs_link" },
	[CALL_UNLINK] = { "inode_unlink", "vfs_unlink" },
	[CALL_RMDIR] = { "inode_rmdir", "vfs_rmdir" },
	[CALL_SETATTR] = { "inode_setattr", "notify_change" },
	[CALL_SETXATTR] = { "inode_setxattr", "vfs_setxattr" },
	[CALL_REMOVEXATTR] = { "inode_removexattr", "vfs_removexattr" },
	[CALL_SET_ACL] = { "inode_set_acl", "vfs_set_acl" },
	[CALL_REMOVE_ACL] = { "inode_remove_acl", "vfs_remove_acl" },
};

#define LSM_PREFIX "bpf_lsm_"
#define SECURITY_PREFIX "security_"

static bool kernel_has(const struct btf *btf, const char *target, bool is_tracepoint)
{
	AUTO_FREE char *name = xformat("%s%s", is_tracepoint ? "btf_trace_" : "", target);

	return !kernel_hides(target) &&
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

/* The LSM hook that a guarded backend attaches it to, or NULL. */
static const char *lsm_hook_for(const struct bpf_program *program, const char *target)
{
	const char *name = bpf_program__name(program);

	if (bpf_program__type(program) == BPF_PROG_TYPE_LSM)
		return target;
	if (has_prefix(name, "begin_"))
		return target + strlen(SECURITY_PREFIX);
	if (!strcmp(name, "write_close"))
		return "file_release";
	return strcmp(name, "on_unmount") ? NULL : "sb_delete";
}

static void leave_out(struct bpf_program *program, const struct hook *hook, struct fitting *fitting)
{
	struct buffer *missing = fitting->missing;

	fitting->unmeasured |= hook->feeds;
	if (hook->absence == NAMED && missing &&
	    !(missing->length && strstr(missing->data, hook->target)))
		buffer_printf(missing, "%s%s", missing->length ? ", " : "", hook->target);
	bpf_program__set_autoload(program, false);
}

static int fit_program(struct bpf_program *program, struct fitting *fitting, struct error *error)
{
	const bool is_tracepoint = bpf_program__expected_attach_type(program) == BPF_TRACE_RAW_TP;
	const bool is_guarded = fitting->settings->traits & TRAIT_GUARDED;
	const char *slash = strchr(bpf_program__section_name(program), '/');
	const char *name = bpf_program__name(program);
	const char *lsm_hook = slash && is_guarded ? lsm_hook_for(program, slash + 1) : NULL;
	AUTO_FREE char *lsm_target = lsm_hook ? xformat(LSM_PREFIX "%s", lsm_hook) : NULL;
	const char *target;
	struct hook hook;

	if (kernel_hides(name) ||
	    (!is_guarded && (has_prefix(name, "guard_") || has_prefix(name, "spare_"))))
		return bpf_program__set_autoload(program, false);
	if (!slash)
		return 0;
	hook = hook_on(lsm_target ? lsm_target : slash + 1);
	target = hook.substitute && !kernel_has(fitting->btf, hook.target, is_tracepoint)
			 ? hook.substitute
			 : hook.target;
	if (!kernel_has(fitting->btf, target, is_tracepoint)) {
		if (hook.absence == FATAL)
			return fail(error, ENOENT, "this kernel has no %s to attach to",
				    hook.target);
		leave_out(program, &hook, fitting);
		return 0;
	}
	if (lsm_hook) {
		bpf_program__set_type(program, BPF_PROG_TYPE_LSM);
		bpf_program__set_expected_attach_type(program, BPF_LSM_MAC);
		target += strlen(LSM_PREFIX);
	}
	if (strcmp(target, slash + 1) != 0 && bpf_program__set_attach_target(program, 0, target))
		return fail(error, errno, "cannot aim %s at %s: %m", name, target);
	return 0;
}

static int find_dentry(const struct btf *btf, const char *function, __u8 *position,
		       struct error *error)
{
	int found = types_dentry_parameter(btf, function);

	if (found < 0 && hook_on(function).absence != HARMLESS)
		return fail(error, ENOENT, "this kernel's %s() takes no dentry", function);
	*position = found;
	return 0;
}

static int fit_vfs(struct fitting *fitting, struct error *error)
{
	struct settings *settings = fitting->settings;
	const bool is_guarded = settings->traits & TRAIT_GUARDED;
	int result = 0;

	if (!kernel_has(fitting->btf, "__d_move", false))
		settings->traits &= ~TRAIT_HOOKS_VOUCH;
	settings->closes_late =
		is_guarded && !kernel_has(fitting->btf, "bpf_lsm_file_release", false);
	/* A macro, of which BTF knows nothing. */
	settings->lookup_create_flag = kernel_is_at_least(6, 15) ? 1U << 17 : 1U << 9;
	for (size_t i = 0; i < CHANGE_CALLS && !result; i++) {
		AUTO_FREE char *begin = xformat("%s%s", is_guarded ? LSM_PREFIX : SECURITY_PREFIX,
						change_calls[i].hook);

		result = find_dentry(fitting->btf, begin, &settings->dentry_at_begin[i], error)
				 ?: find_dentry(fitting->btf, change_calls[i].function,
						&settings->dentry_at_end[i], error);
	}
	return result;
}

static int fit_tracepoint(struct fitting *fitting)
{
	int64_t bit = types_enumerator(fitting->btf, "REQ_F_NEED_CLEANUP_BIT");

	fitting->settings->uring_pending_flag = bit < 0 ? 0 : 1ULL << bit;
	fitting->unmeasured |= DENTRY_COUNTERS | BIT(CREATES) | BIT(RENAMES) | BIT(UNLINKS);
	return 0;
}

int hooks_aim(struct bpf_object *object, struct fitting *fitting, struct error *error)
{
	struct bpf_program *program;
	int result = 0;

	bpf_object__for_each_program(program, object)
		if (!result && bpf_program__autoload(program))
			result = fit_program(program, fitting, error);
	return result;
}

int hooks_fit(struct bpf_object *object, enum backend backend, struct fitting *fitting,
	      struct error *error)
{
	return hooks_aim(object, fitting, error)
		       ?: backend == BACKEND_VFS ? fit_vfs(fitting, error)
						 : fit_tracepoint(fitting);
}

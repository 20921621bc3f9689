/* Which kernel function each program attaches to, and what follows when a kernel lacks it. */
#include <errno.h>
#include <string.h>

#include "base/alloc.h"
#include "kernel/loading/internal.h"

#define BIT(counter) (1U << COUNTER_##counter)
#define DENTRY_COUNTERS \
	(BIT(LOOKUPS) | BIT(DENTRY_HITS) | BIT(DENTRY_MISSES) | BIT(DENTRY_NEGATIVE_HITS))
#define UNSEEN_WITHOUT_WALKS (UNSEEN_FAILED_OPEN | UNSEEN_TRUNCATE_BY_PATH)
#define UNSEEN_ANYWHERE                                                          \
	(UNSEEN_MMAP | UNSEEN_REFLINK | UNSEEN_SHEBANG | UNSEEN_URING_UNPOSTED | \
	 UNSEEN_FAILED_CHANGE)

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
	uint32_t shows; /* and the kinds of access that are unseen */
} hooks[] = {
	{ "__d_move", NULL, NAMED, .shows = UNSEEN_REMOVAL },
	{ "d_delete", NULL, NAMED, .shows = UNSEEN_REMOVAL },
	{ "do_dentry_open", "security_file_open", .absence = FATAL },
	{ "security_inode_free", "__destroy_inode", .absence = NAMED },
	{ "complete_walk", NULL, NAMED, DENTRY_COUNTERS, UNSEEN_WITHOUT_WALKS },
	{ "terminate_walk", NULL, NAMED, DENTRY_COUNTERS, UNSEEN_WITHOUT_WALKS },
	{ "__d_lookup_rcu", .absence = NAMED },
	{ "__d_lookup", .absence = NAMED },
	{ "d_splice_alias_ops", "d_splice_alias", .absence = FATAL },
	{ "__do_fault", NULL, NAMED, .shows = UNSEEN_FAULT },
	{ "do_page_mkwrite", NULL, NAMED, .shows = UNSEEN_FAULT },
	/* Without these the kernel has no io_uring. */
	{ "io_uring_submit_req", "io_uring_submit_sqe", .absence = NAMED },
	{ "io_uring_complete", .absence = NAMED },
	/* Linux 7.3 has added it. */
	{ "fsnotify", NULL, HARMLESS, .shows = UNSEEN_REMOVAL },
	{ "ia32_sys_call", .absence = HARMLESS },
	{ "x32_sys_call", .absence = HARMLESS },
	{ "__fput", "locks_remove_file", .absence = FATAL },
	{ "bpf_lsm_file_release", "bpf_lsm_file_free_security", .absence = FATAL },
	/* Until Linux 6.2 an ACL is an extended attribute like any other. */
	{ "vfs_set_acl", .absence = HARMLESS },
	{ "vfs_remove_acl", .absence = HARMLESS },
	{ "security_inode_set_acl", .absence = HARMLESS },
	{ "security_inode_remove_acl", .absence = HARMLESS },
	{ "bpf_lsm_inode_set_acl", .absence = HARMLESS },
	{ "bpf_lsm_inode_remove_acl", .absence = HARMLESS },
};

/* A change's security hook, and the function that carries it out. */
static const struct {
	const char *hook;
	const char *function;
} change_functions[CHANGE_FUNCTIONS] = {
	[VFS_CREATE] = { "inode_create", "vfs_create" },
	[VFS_MKDIR] = { "inode_mkdir", "vfs_mkdir" },
	[VFS_MKNOD] = { "inode_mknod", "vfs_mknod" },
	[VFS_SYMLINK] = { "inode_symlink", "vfs_symlink" },
	[VFS_LINK] = { "inode_link", "vfs_link" },
	[VFS_UNLINK] = { "inode_unlink", "vfs_unlink" },
	[VFS_RMDIR] = { "inode_rmdir", "vfs_rmdir" },
	[VFS_SETATTR] = { "inode_setattr", "notify_change" },
	[VFS_SETXATTR] = { "inode_setxattr", "vfs_setxattr" },
	[VFS_REMOVEXATTR] = { "inode_removexattr", "vfs_removexattr" },
	[VFS_SET_ACL] = { "inode_set_acl", "vfs_set_acl" },
	[VFS_REMOVE_ACL] = { "inode_remove_acl", "vfs_remove_acl" },
};

#define LSM_PREFIX "bpf_lsm_"
#define SECURITY_PREFIX "security_"

static bool kernel_has(const struct types *types, const char *target, bool is_tracepoint)
{
	AUTO_FREE char *name = xformat("%s%s", is_tracepoint ? "btf_trace_" : "", target);

	return !kernel_hides(target) && types_have(types, name);
}

static struct hook hook_on(const char *target)
{
	for (size_t i = 0; i < ARRAY_SIZE(hooks); i++)
		if (!strcmp(hooks[i].target, target))
			return hooks[i];
	return (struct hook){ .target = target };
}

static void leave_out(struct bpf_program *code, const struct hook *hook, struct fitting *fitting)
{
	struct buffer *missing = fitting->missing;

	fitting->instance->unmeasured |= hook->feeds;
	fitting->instance->unseen |= hook->shows;
	if (hook->absence == NAMED && missing &&
	    !(missing->length && strstr(missing->data, hook->target)))
		buffer_printf(missing, "%s%s", missing->length ? ", " : "", hook->target);
	bpf_program__set_autoload(code, false);
}

static bool is_wanted(const struct program *program, const struct fitting *fitting)
{
	const uint32_t traits = fitting->settings->traits;
	const uint32_t excluding =
		NOWHERE | (traits & TRAIT_GUARDED ? 0 : IF_GUARDED) |
		(traits & TRAIT_TRACE_EVENTS ? UNLESS_TRACE_EVENTS : IF_TRACE_EVENTS) |
		(fitting->backend == BACKEND_VFS ? IF_TRACEPOINT : IF_VFS);

	return !(program->flags & excluding) && !kernel_hides(program->name) &&
	       (!program->call_hook || program->call_hook == fitting->instance->call_hook);
}

/* Returns whether it has become a fentry or fexit program, which has yet to be aimed. */
static bool fit_kprobe(struct bpf_program *code, const struct program *program, uint32_t traits)
{
	if (traits & TRAIT_KPROBES)
		return false;
	bpf_program__set_type(code, BPF_PROG_TYPE_TRACING);
	bpf_program__set_expected_attach_type(code, program->flags & RETURNS ? BPF_TRACE_FEXIT
									     : BPF_TRACE_FENTRY);
	return true;
}

/* A program that goes to another hook than its section names. */
struct detour {
	struct bpf_program *code;
	char target[64];
};

static int aim(struct bpf_program *code, const struct program *program, const struct types *types,
	       struct fitting *fitting, struct buffer *detours, struct error *error)
{
	const char *written = strrchr(bpf_program__section_name(code), '/') + 1;
	const bool is_tracepoint =
		program->trace_event || bpf_program__expected_attach_type(code) == BPF_TRACE_RAW_TP;
	const bool is_lsm = bpf_program__type(code) == BPF_PROG_TYPE_LSM;
	const bool becomes_lsm = program->lsm_hook && (fitting->settings->traits & TRAIT_GUARDED);
	AUTO_FREE char *lsm_target =
		is_lsm || becomes_lsm
			? xformat(LSM_PREFIX "%s", is_lsm ? written : program->lsm_hook)
			: NULL;
	const struct hook hook = hook_on(lsm_target ?: written);
	const char *target = hook.substitute && !kernel_has(types, hook.target, is_tracepoint)
				     ? hook.substitute
				     : hook.target;

	if (!kernel_has(types, target, is_tracepoint)) {
		if (hook.absence == FATAL)
			return fail(error, ENOENT, "this kernel has no %s to attach to",
				    hook.target);
		leave_out(code, &hook, fitting);
		return 0;
	}
	if (program->probed && fit_kprobe(code, program, fitting->settings->traits))
		written = "";
	if (lsm_target) {
		bpf_program__set_type(code, BPF_PROG_TYPE_LSM);
		bpf_program__set_expected_attach_type(code, BPF_LSM_MAC);
		target += strlen(LSM_PREFIX);
	}
	if (strcmp(target, written) != 0) {
		struct detour detour = { .code = code };

		snprintf(detour.target, sizeof(detour.target), "%s", target);
		buffer_append(detours, &detour, sizeof(detour));
	}
	return 0;
}

/* Last of all: libbpf 1.1 reads the kernel's BTF for this, and frees it only in a load. */
static int take_detours(const struct buffer *detours, struct error *error)
{
	const struct detour *all = (const void *)detours->data;

	for (size_t i = 0; i < detours->length / sizeof(*all); i++)
		if (bpf_program__set_attach_target(all[i].code, 0, all[i].target))
			return fail(error, errno, "cannot aim %s at %s: %m",
				    bpf_program__name(all[i].code), all[i].target);
	return 0;
}

static int fit_programs(struct bpf_object *object, enum object which, const struct types *types,
			struct fitting *fitting, struct buffer *detours, struct error *error)
{
	struct bpf_program *code;

	bpf_object__for_each_program(code, object) {
		const struct program *program = program_named(which, bpf_program__name(code));
		int result = 0;

		if (!program)
			return fail(error, KERNEL_REJECTED,
				    "this build's table of programs lacks %s",
				    bpf_program__name(code));
		if (!is_wanted(program, fitting))
			bpf_program__set_autoload(code, false);
		else if (!program->query)
			result = aim(code, program, types, fitting, detours, error);
		if (result)
			return result;
		fitting->instance->is_loaded[program_index(program)] = bpf_program__autoload(code);
	}
	return 0;
}

static int find_dentry(const struct types *types, const char *function, __u8 *position,
		       struct error *error)
{
	int found = types_dentry_parameter(types, function);

	if (found < 0 && hook_on(function).absence != HARMLESS)
		return fail(error, ENOENT, "this kernel's %s() takes no dentry", function);
	*position = found;
	return 0;
}

static int fit_vfs(const struct types *types, struct fitting *fitting, struct error *error)
{
	struct settings *settings = fitting->settings;
	const bool is_guarded = settings->traits & TRAIT_GUARDED;
	int result = 0;

	if (!kernel_has(types, "__d_move", false))
		settings->traits &= ~TRAIT_HOOKS_TRACK_MOVES;
	settings->closes_late = is_guarded && !kernel_has(types, "bpf_lsm_file_release", false);
	fitting->instance->sees_name_lookups = kernel_has(types, "__d_lookup_rcu", false) &&
					       kernel_has(types, "__d_lookup", false);
	/* Before 6.7 nothing tells that a kprobe was skipped, or its return missed. */
	if ((settings->traits & TRAIT_KPROBES) && !kernel_is_at_least(6, 7))
		fitting->instance->unseen |= UNSEEN_FAULT | UNSEEN_WITHOUT_WALKS;
	/* Macros, of which BTF knows nothing. */
	settings->lookup_rcu_flag = kernel_is_at_least(6, 15) ? 1U << 8 : 1U << 6;
	settings->lookup_open_flag = kernel_is_at_least(6, 15) ? 1U << 16 : 1U << 8;
	settings->lookup_create_flag = kernel_is_at_least(6, 15) ? 1U << 17 : 1U << 9;
	for (size_t i = 0; i < CHANGE_FUNCTIONS && !result; i++) {
		AUTO_FREE char *begin = xformat("%s%s", is_guarded ? LSM_PREFIX : SECURITY_PREFIX,
						change_functions[i].hook);

		result = find_dentry(types, begin, &settings->dentry_at_begin[i], error)
				 ?: find_dentry(types, change_functions[i].function,
						&settings->dentry_at_end[i], error);
	}
	return result;
}

static int fit_tracepoint(const struct types *types, struct fitting *fitting)
{
	int64_t bit = types_enumerator(types, "REQ_F_NEED_CLEANUP_BIT");

	fitting->settings->uring_pending_flag = bit < 0 ? 0 : 1ULL << bit;
	fitting->instance->unmeasured |=
		DENTRY_COUNTERS | BIT(CREATES) | BIT(RENAMES) | BIT(UNLINKS);
	fitting->instance->unseen |= UNSEEN_FAULT | UNSEEN_KERNEL_THREAD | UNSEEN_WITHOUT_WALKS;
	return 0;
}

int hooks_fit(const struct opened_object *opened, struct fitting *fitting, struct error *error)
{
	AUTO_BUFFER struct buffer detours = {};
	int result = fit_programs(opened->object, opened->which, opened->types, fitting, &detours,
				  error);

	fitting->instance->unseen |= UNSEEN_ANYWHERE;
	if (!result && opened->which == OBJECT_VFS)
		result = fit_vfs(opened->types, fitting, error);
	if (!result && opened->which == OBJECT_TRACEPOINT)
		result = fit_tracepoint(opened->types, fitting);
	return result ?: take_detours(&detours, error);
}

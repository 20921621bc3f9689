/* Dropping capabilities and root's identity. */
#include "daemon/privilege.h"

#include <errno.h>
#include <grp.h>
#include <pwd.h>
#include <sys/capability.h>
#include <sys/prctl.h>
#include <unistd.h>

enum {
	NOBODY = 65534
};

#define WEB_USER "_rootcache"
#define CAPABILITY(name) (1ULL << CAP_##name)

/* Without CAP_SETPCAP this fails harmlessly: no_new_privs stops an exec from gaining anything. */
static void shrink_bounding_set(uint64_t kept)
{
	for (cap_value_t capability = 0; capability < cap_max_bits(); capability++)
		if (!(kept >> capability & 1))
			cap_drop_bound(capability);
}

static int keep(uint64_t kept, struct error *error)
{
	cap_t held = cap_get_proc();
	int failed = !held || cap_clear_flag(held, CAP_INHERITABLE);

	for (cap_value_t capability = 0; !failed && capability < cap_max_bits(); capability++)
		if (!(kept >> capability & 1))
			failed = cap_set_flag(held, CAP_EFFECTIVE, 1, &capability, CAP_CLEAR) ||
				 cap_set_flag(held, CAP_PERMITTED, 1, &capability, CAP_CLEAR);
	failed = failed || cap_set_proc(held) || prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
	cap_free(held);
	return failed ? fail(error, errno, "cannot drop capabilities: %m") : 0;
}

int privilege_keep_only(struct privilege_needs needs, struct error *error)
{
	uint64_t kept = CAPABILITY(BPF) | CAPABILITY(PERFMON) | CAPABILITY(DAC_READ_SEARCH);

	if (needs.administers)
		kept |= CAPABILITY(SYS_ADMIN);
	if (needs.restarts_web)
		kept |= CAPABILITY(SETUID) | CAPABILITY(SETGID) | CAPABILITY(SETPCAP) |
			CAPABILITY(KILL);
	if (needs.writes_foreign_home)
		kept |= CAPABILITY(DAC_OVERRIDE);
	shrink_bounding_set(kept);
	return keep(kept, error);
}

int privilege_drop_all(struct error *error)
{
	const struct passwd *account = getpwnam(WEB_USER);
	const uid_t uid = account && account->pw_uid ? account->pw_uid : NOBODY;
	const gid_t gid = account && account->pw_gid ? account->pw_gid : NOBODY;

	shrink_bounding_set(0);
	if (setgroups(0, NULL) || setresgid(gid, gid, gid) || setresuid(uid, uid, uid))
		return fail(
			error, errno,
			"cannot give up root to serve HTTP: %m; --listen needs CAP_SETUID and CAP_SETGID");
	return keep(0, error);
}

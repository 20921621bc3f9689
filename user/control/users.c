/* Each user's share of the loop's time and of the closing threads. Root's has no limit. */
#include "base/alloc.h"
#include "base/clock.h"
#include "control/internal.h"

enum {
	CLOSINGS_PER_USER = 16,
	/* A user rests for as long as their requests took, once that adds up to this much. */
	BURST_MS = 50,
	LONGEST_REST_MS = 1000,
	WAKE_UP_MS = 20
};

struct user *user_of(struct server *server, uid_t uid)
{
	struct user *user;

	LIST_FOREACH(user, &server->users, link)
		if (user->uid == uid)
			return user;
	user = xcalloc(1, sizeof(*user));
	user->uid = uid;
	LIST_INSERT_HEAD(&server->users, user, link);
	return user;
}

void user_free_if_idle(struct user *user)
{
	if (user->peers || user->closings)
		return;
	LIST_REMOVE(user, link);
	free(user);
}

void user_spend(struct user *user, int64_t began_ns)
{
	const int64_t now = monotonic_ns(), latest = now + LONGEST_REST_MS * NS_PER_MS;
	const int64_t rested =
		(user->rested_ns > began_ns ? user->rested_ns : began_ns) + 2 * (now - began_ns);

	user->rested_ns = rested < latest ? rested : latest;
}

bool user_may_be_served(struct server *server, const struct user *user)
{
	const bool is_resting =
		user->uid && user->rested_ns - monotonic_ns() > BURST_MS * NS_PER_MS;

	if (is_resting && !server->is_waking) {
		server->is_waking = true;
		loop_set_timer(server->wake_up, WAKE_UP_MS, 0);
	}
	return !is_resting && (!user->uid || user->closings < CLOSINGS_PER_USER);
}

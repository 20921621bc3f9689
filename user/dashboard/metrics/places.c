/* Which groups have series: the busiest of late. Any user can make up names, so they are rationed.
 */
#include <sys/param.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "base/text.h"
#include "dashboard/metrics/ledger.h"

#define MINUTE_NS (60 * NS_PER_SECOND)
#define IDLE_LIMIT_NS (60 * MINUTE_NS)
#define QUIET_AFTER_NS (5 * MINUTE_NS)
/* A series that has lost its place stays until every scraper has had its last value. */
#define GIVING_WAY_NS (2 * MINUTE_NS)
/* As a score: differences below this move nothing. */
#define BUSY 64

struct claim {
	struct book *book;
	struct account *account;
	double strength;
};

static int strongest_first(const void *left, const void *right)
{
	const struct claim *a = left, *b = right;

	return (a->strength < b->strength) - (a->strength > b->strength);
}

/*
 * A newcomer displaces a series if it is twice as busy, or if it lives and the other does not.
 * So a stream of small jobs neither keeps anybody out nor turns the series over.
 */
static double strength_of(const struct account *account, int64_t now_ns)
{
	const bool lives = !account->seen.has_ended && now_ns - account->worked_ns < QUIET_AFTER_NS;
	const double strength = account->score + (lives ? BUSY : 0);

	return account->opened_ns ? 2 * strength + BUSY / 2.0 : strength;
}

static void retire(struct book *book, struct account *account)
{
	group_combine(&book->retired, GROUP_ADD, &account->booked);
	book->retired_at = MAX(time(NULL), book->retired_at + 1);
	group_free(&account->booked);
	account->opened_ns = 0;
}

static bool has_expired(const struct account *account, int64_t now_ns)
{
	return now_ns - account->worked_ns >
	       (account->seen.has_ended ? QUIET_AFTER_NS : IDLE_LIMIT_NS);
}

static bool may_open(const struct account *account)
{
	return group_work(&account->fresh) && strcmp(account->label, REST_LABEL) != 0 &&
	       !has_prefix(account->label, RETIRED_LABEL);
}

static struct claim *list_claims(struct ledger *ledger, enum grouping by, size_t *count)
{
	struct claim *claims;
	size_t room = 1;

	for (size_t i = 0; i < ledger->count; i++)
		room += ledger->roots[i].by[by].count;
	claims = xcalloc(room, sizeof(*claims));
	*count = 0;
	for (size_t i = 0; i < ledger->count; i++) {
		struct book *book = &ledger->roots[i].by[by];

		book->ranked = 0;
		book->has_overdrawn = false;
		for (size_t j = 0; j < book->count; j++) {
			struct account *account = &book->accounts[j];
			const bool has_ended = has_expired(account, ledger->updated_ns) &&
					       !group_work(&account->fresh);

			if (account->opened_ns && has_ended)
				retire(book, account);
			else if (account->opened_ns || may_open(account))
				claims[(*count)++] =
					(struct claim){ book, account,
							strength_of(account, ledger->updated_ns) };
		}
	}
	qsort(claims, *count, sizeof(*claims), strongest_first);
	return claims;
}

static bool take_name(struct book *book, const struct account *account)
{
	if (book->names_used + 1 <= NAMES_PER_HOUR) {
		book->names_used++;
		return true;
	}
	if (book->has_overdrawn || account->score < BUSY)
		return false;
	return book->has_overdrawn = true;
}

static void give_places(struct ledger *ledger, enum grouping by)
{
	size_t count, ranked = 0;
	AUTO_FREE struct claim *claims = list_claims(ledger, by, &count);

	for (const struct claim *claim = claims; claim < claims + count; claim++) {
		struct account *account = claim->account;
		struct book *book = claim->book;
		const size_t leeway =
			account->opened_ns &&
					ledger->updated_ns - account->worked_ns < GIVING_WAY_NS
				? 2
				: 1;
		const bool fits =
			book->ranked < leeway * SERIES_PER_ROOT && ranked < leeway * SERIES_IN_ALL;

		if (account->opened_ns && !fits)
			retire(book, account);
		else if (!account->opened_ns && fits && take_name(book, account))
			account->opened_ns = ledger->last_opened_ns = ledger->updated_ns;
		book->ranked += account->opened_ns != 0;
		ranked += account->opened_ns != 0;
	}
}

void ledger_give_places(struct ledger *ledger)
{
	for (enum grouping by = 0; by < GROUPINGS; by++)
		give_places(ledger, by);
}

/* Booking what each snapshot has added. */
#include "dashboard/metrics/ledger.h"

#include <math.h>
#include <string.h>
#include <sys/param.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "dashboard/metrics/exposition.h"

static void account_free(struct account *account)
{
	free(account->label);
	group_free(&account->seen);
	group_free(&account->fresh);
	group_free(&account->booked);
}

static void root_books_free(struct root_books *root)
{
	for (struct book *book = root->by; book < root->by + GROUPINGS; book++) {
		for (size_t i = 0; i < book->count; i++)
			account_free(&book->accounts[i]);
		free(book->accounts);
		group_free(&book->rest);
		group_free(&book->retired);
	}
	free(root->errors);
}

/* A listed group, or the account that it has had. */
struct entry {
	char *label;
	const struct group_stats *group;
	const struct account *account;
};

static int compare_entries(const void *left, const void *right)
{
	return strcmp(((const struct entry *)left)->label, ((const struct entry *)right)->label);
}

/* The entries have one label: long names can come to the same. */
static struct account renew_account(const struct entry *entries, size_t count, int64_t now_ns)
{
	AUTO_GROUP struct group_stats totals = group_unmeasured;
	struct account account = { 0 };
	bool is_listed = false;

	for (size_t i = 0; i < count; i++)
		if (entries[i].account)
			account = *entries[i].account;
	account.label = account.label ?: xstrdup(entries->label);
	account.seen.has_ended = true;
	for (const struct entry *entry = entries; entry < entries + count; entry++) {
		if (!entry->group)
			continue;
		if (!is_listed) {
			totals = (struct group_stats){ .idle_ms = entry->group->idle_ms };
			group_measure_like(&totals, entry->group);
		}
		is_listed = true;
		group_combine(&totals, GROUP_ADD, entry->group);
		account.seen.has_ended &= entry->group->has_ended;
		if (!labels_equal(&account.seen.labels, &entry->group->labels))
			labels_merge(&account.seen.labels, &entry->group->labels);
		free(entry->label);
	}
	group_combine(&account.fresh, GROUP_ADD, &totals);
	group_combine(&account.fresh, GROUP_SUBTRACT, &account.seen);
	/* If the daemon has forgotten the group, it will begin again from nothing. */
	group_combine(&account.seen, is_listed ? GROUP_SET : GROUP_SUBTRACT,
		      is_listed ? &totals : &account.seen);
	if (group_work(&account.fresh))
		account.worked_ns = now_ns - MAX(totals.idle_ms, 0) * NS_PER_MS;
	return account;
}

static void renew_accounts(struct book *book, const struct group_list *list, int64_t now_ns)
{
	AUTO_FREE struct entry *entries = xcalloc(book->count + list->count + 1, sizeof(*entries));
	AUTO_FREE struct account *old = book->accounts;
	size_t count = 0;

	for (size_t i = 0; i < book->count; i++)
		entries[count++] = (struct entry){ old[i].label, .account = &old[i] };
	for (size_t i = 0; i < list->count; i++)
		if (list->groups[i].name)
			entries[count++] = (struct entry){ exposition_value(list->groups[i].name),
							   .group = &list->groups[i] };
	qsort(entries, count, sizeof(*entries), compare_entries);
	book->accounts = count ? xcalloc(count, sizeof(*book->accounts)) : NULL;
	book->count = 0;
	for (size_t start = 0, end = 0; start < count; start = end) {
		struct account *account = &book->accounts[book->count];

		while (end < count && !compare_entries(&entries[start], &entries[end]))
			end++;
		*account = renew_account(entries + start, end - start, now_ns);
		if (account->opened_ns || group_work(&account->seen))
			book->count++;
		else
			account_free(account);
	}
	if (book->count)
		book->accounts =
			xreallocarray(book->accounts, book->count, sizeof(*book->accounts));
}

static void settle(struct ledger *ledger, struct book *book, struct group_stats *whole)
{
	group_combine(whole, GROUP_SUBTRACT, &book->retired);
	for (size_t i = 0; i < book->count; i++) {
		struct account *account = &book->accounts[i];

		if (account->opened_ns) {
			group_combine(&account->booked, GROUP_ADD, &account->fresh);
			group_combine(whole, GROUP_SUBTRACT, &account->booked);
		}
		group_free(&account->fresh);
	}
	/* The groups were read after their root, so while it is busy this comes out too low. */
	group_combine(&book->rest, GROUP_RAISE_TO, whole);
	for (enum group_figure figure = 0; figure < GROUP_FIGURES; figure++)
		if (!book->rest_opened_ns[figure] && group_figure(&book->rest, figure))
			book->rest_opened_ns[figure] = ledger->last_opened_ns = ledger->updated_ns;
}

int64_t ledger_error_opened_ns(const struct root_books *root, const struct error_count *error)
{
	for (size_t i = 0; i < root->error_count; i++)
		if (root->errors[i].kind.operation == error->operation &&
		    root->errors[i].kind.number == error->number)
			return root->errors[i].opened_ns;
	return 0;
}

static void note_errors(struct ledger *ledger, struct root_books *root,
			const struct error_list *errors)
{
	for (size_t i = 0; i < errors->length; i++) {
		if (ledger_error_opened_ns(root, &errors->counts[i]))
			continue;
		root->errors =
			xreallocarray(root->errors, root->error_count + 1, sizeof(*root->errors));
		root->errors[root->error_count++] =
			(struct error_series){ errors->counts[i], ledger->updated_ns };
		ledger->last_opened_ns = ledger->updated_ns;
	}
}

/* Both lists rise by handle. */
static void follow_roots(struct ledger *ledger, const struct snapshot *snapshot)
{
	struct root_books *roots = xcalloc(snapshot->root_count + 1, sizeof(*roots));
	size_t old = 0;

	for (size_t i = 0; i < snapshot->root_count; i++) {
		const int64_t handle = snapshot->roots[i].handle;

		while (old < ledger->count && ledger->roots[old].handle < handle)
			root_books_free(&ledger->roots[old++]);
		if (old < ledger->count && ledger->roots[old].handle == handle) {
			roots[i] = ledger->roots[old++];
			continue;
		}
		roots[i] = (struct root_books){ .handle = handle, .opened_ns = ledger->updated_ns };
		ledger->last_opened_ns = ledger->updated_ns;
	}
	while (old < ledger->count)
		root_books_free(&ledger->roots[old++]);
	free(ledger->roots);
	ledger->roots = roots;
	ledger->count = snapshot->root_count;
}

static void age(struct book *book, double seconds)
{
	const double decay = exp2(-seconds / 60);

	for (size_t i = 0; i < book->count; i++)
		book->accounts[i].score = book->accounts[i].score * decay +
					  (double)group_work(&book->accounts[i].fresh);
	book->names_used = fmax(0, book->names_used - seconds * NAMES_PER_HOUR / 3600);
}

void ledger_update(struct ledger *ledger, const struct snapshot *snapshot)
{
	const int64_t now_ns = MAX(snapshot->taken_ns, ledger->updated_ns + 1);
	const double seconds = (double)(now_ns - ledger->updated_ns) / NS_PER_SECOND;

	ledger->updated_ns = now_ns;
	follow_roots(ledger, snapshot);
	for (size_t i = 0; i < ledger->count; i++) {
		note_errors(ledger, &ledger->roots[i], &snapshot->roots[i].errors);
		for (enum grouping by = 0; by < GROUPINGS; by++) {
			if (root_has_groups(&snapshot->roots[i], by))
				renew_accounts(&ledger->roots[i].by[by], &snapshot->roots[i].by[by],
					       now_ns);
			age(&ledger->roots[i].by[by], seconds);
		}
	}
	ledger_give_places(ledger);
	for (size_t i = 0; i < ledger->count; i++) {
		for (enum grouping by = 0; by < GROUPINGS; by++) {
			AUTO_GROUP struct group_stats whole =
				root_as_group(&snapshot->roots[i], by);

			settle(ledger, &ledger->roots[i].by[by], &whole);
		}
	}
}

void ledger_free(struct ledger *ledger)
{
	follow_roots(ledger, &(struct snapshot){ 0 });
	free(ledger->roots);
	*ledger = (struct ledger){ 0 };
}

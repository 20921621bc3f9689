/*
 * Stamping changed paths, and forgetting the oldest. Time is counted in generations, each of which
 * ends when a token is taken.
 */
#include "changes/hub/journal.h"

#include <string.h>
#include <sys/param.h>

#include "base/alloc.h"
#include "base/syscalls.h"
#include "changes/hub/path_store.h"
#include "rootcache/layout.h"

#define MIB ((size_t)1 << 20)

enum {
	CELLS_PER_SLICE = 200000, /* a few milliseconds */
	CHECK_BITS = 16
};

struct journal_account {
	LIST_ENTRY(journal_account) in_pool;
	LIST_HEAD(, journal) journals;
	uid_t uid;
	size_t bytes;
};

struct journal {
	LIST_ENTRY(journal) in_account;
	struct journal_pool *pool;
	struct journal_account *account;
	size_t bytes; /* as charged to that */
	uint64_t id;
	uint32_t oldest_token, newest_token; /* generations; the present one follows the newest */
	bool has_news;			     /* in the present one */
	struct path_store store;
	size_t path_count;
};

/* What a user may see of a change is kept behind its path's NUL, so that it makes another entry. */
struct visibility {
	uint16_t hidden_bytes;
	bool is_foreign;
} __attribute__((packed));

struct journal_limits journal_usual_limits(void)
{
	const size_t most = (size_t)sysconf(_SC_PHYS_PAGES) / 4 * (size_t)sysconf(_SC_PAGESIZE);

	return (struct journal_limits){ .paths = 1 << 20,
					.bytes = 224 * MIB,
					.root_bytes = MIN(most, 512 * MIB),
					.user_bytes = MIN(most, 96 * MIB),
					.all_users_bytes = MIN(most, 256 * MIB) };
}

static void charge(struct journal *journal, size_t bytes)
{
	journal->account->bytes += bytes - journal->bytes;
	if (journal->account->uid)
		journal->pool->users_bytes += bytes - journal->bytes;
	journal->bytes = bytes;
}

static void join_account(struct journal *journal, uid_t uid)
{
	struct journal_account *account;

	LIST_FOREACH(account, &journal->pool->accounts, in_pool)
		if (account->uid == uid)
			break;
	if (!account) {
		account = xcalloc(1, sizeof(*account));
		account->uid = uid;
		LIST_INSERT_HEAD(&journal->pool->accounts, account, in_pool);
	}
	journal->account = account;
	LIST_INSERT_HEAD(&account->journals, journal, in_account);
}

static void leave_account(struct journal *journal)
{
	struct journal_account *account = journal->account;

	charge(journal, 0);
	LIST_REMOVE(journal, in_account);
	if (!LIST_EMPTY(&account->journals))
		return;
	LIST_REMOVE(account, in_pool);
	free(account);
}

static size_t share_of(const struct journal *journal)
{
	const struct journal_limits *limits = &journal->pool->limits;

	return journal->account->uid ? limits->user_bytes : limits->root_bytes;
}

static void empty_largest_journal(struct journal_account *account)
{
	struct journal *largest = LIST_FIRST(&account->journals), *journal;

	LIST_FOREACH(journal, &account->journals, in_account)
		largest = journal->bytes > largest->bytes ? journal : largest;
	journal_lose(largest);
}

static void settle_accounts(struct journal *journal)
{
	struct journal_pool *pool = journal->pool;

	charge(journal, path_store_bytes(&journal->store));
	while (journal->account->bytes > share_of(journal))
		empty_largest_journal(journal->account);
	while (pool->users_bytes > pool->limits.all_users_bytes) {
		struct journal_account *largest = journal->account, *account;

		LIST_FOREACH(account, &pool->accounts, in_pool)
			if (account->uid && account->bytes > largest->bytes)
				largest = account;
		empty_largest_journal(largest);
	}
}

struct journal *journal_new(struct journal_pool *pool, uid_t payer)
{
	struct journal *journal = xcalloc(1, sizeof(*journal));

	journal->pool = pool;
	journal->oldest_token = 1;
	random_fill(&journal->id, sizeof(journal->id));
	join_account(journal, payer);
	return journal;
}

void journal_free(struct journal *journal)
{
	if (!journal)
		return;
	leave_account(journal);
	path_store_clear(&journal->store);
	free(journal);
}

uid_t journal_payer(const struct journal *journal)
{
	return journal->account->uid;
}

void journal_set_payer(struct journal *journal, uid_t payer)
{
	if (payer == journal_payer(journal))
		return;
	leave_account(journal);
	join_account(journal, payer);
	settle_accounts(journal);
}

/* The paths form a ring in the order of their last changes, which cell 0 closes. */
static void leave_ring(struct path_store *store, const struct cell *cell)
{
	path_store_cell(store, cell->older)->newer = cell->newer;
	path_store_cell(store, cell->newer)->older = cell->older;
}

static void become_newest(struct path_store *store, uint32_t number)
{
	struct cell *cell = path_store_cell(store, number), *head = path_store_cell(store, 0);

	cell->older = head->older;
	cell->newer = 0;
	path_store_cell(store, head->older)->newer = number;
	head->older = number;
}

static void forget_oldest(struct journal *journal)
{
	const uint32_t number = path_store_cell(&journal->store, 0)->newer;
	struct cell *cell = path_store_cell(&journal->store, number);

	journal->oldest_token = cell->changed;
	if (journal_is_spent(journal)) {
		journal_lose(journal);
		return;
	}
	leave_ring(&journal->store, cell);
	cell->changed = cell->written = cell->as_file = cell->as_tree = 0;
	path_store_release(&journal->store, number);
	journal->path_count--;
}

/* The cells leave room for their index, and for one more path of any length. */
static bool is_overfull(const struct journal *journal)
{
	const struct journal_limits *limits = &journal->pool->limits;
	const size_t bytes = MIN(limits->bytes, share_of(journal));

	return journal->path_count > limits->paths ||
	       journal->store.used * sizeof(struct cell) > bytes - bytes / 7;
}

static uint32_t cell_for(struct path_store *store, const struct journal_entry *entry)
{
	const struct visibility visibility = { entry->hidden_bytes, entry->is_foreign };
	AUTO_BUFFER struct buffer key = { 0 };

	if (!entry->hidden_bytes && !entry->is_foreign)
		return path_store_obtain(store, entry->path, strlen(entry->path));
	buffer_append(&key, entry->path, strlen(entry->path) + 1);
	buffer_append(&key, &visibility, sizeof(visibility));
	return path_store_obtain(store, key.data, key.length);
}

void journal_add(struct journal *journal, const struct journal_entry *entry)
{
	const uint32_t now = journal->newest_token + 1;
	struct path_store *store = &journal->store;
	struct cell *cell;
	uint32_t number;

	if (journal_is_spent(journal))
		return;
	number = cell_for(store, entry);
	cell = path_store_cell(store, number);
	if (cell->changed)
		leave_ring(store, cell);
	else
		journal->path_count++;
	become_newest(store, number);
	cell->changed = store->blocks[number / CELLS_PER_BLOCK].changed = now;
	if (!entry->is_link_source)
		cell->written = now;
	if (entry->is_tree)
		cell->as_tree = now;
	else if (!entry->keeps_name)
		cell->as_file = now;
	journal->has_news = true;
	while (is_overfull(journal))
		forget_oldest(journal);
	settle_accounts(journal);
}

void journal_lose(struct journal *journal)
{
	journal->oldest_token = journal->newest_token + 1;
	journal->path_count = 0;
	path_store_clear(&journal->store);
	charge(journal, 0);
}

/* With some bits to check it by, so that a damaged token is unknown and not another moment. */
static uint64_t position_of(const struct journal *journal, uint32_t generation)
{
	return (uint64_t)generation << CHECK_BITS |
	       rootcache_mix(journal->id, generation) >> (64 - CHECK_BITS);
}

struct token journal_token(struct journal *journal)
{
	/* Out of generations, it stays spent until it is replaced. */
	if (journal->newest_token == UINT32_MAX - 1)
		journal_lose(journal);
	else if (journal->has_news || journal_is_spent(journal))
		journal->newest_token++;
	journal->has_news = false;
	return (struct token){ journal->id, position_of(journal, journal->newest_token) };
}

bool journal_is_spent(const struct journal *journal)
{
	return journal->newest_token < journal->oldest_token;
}

static struct journal_entry entry_of(const struct cell *cell, const struct buffer *key,
				     uint32_t since)
{
	const size_t size = strlen(key->data) + 1;
	struct visibility visibility = { 0 };

	if (size < key->length)
		memcpy(&visibility, key->data + size, sizeof(visibility));
	return (struct journal_entry){
		.path = key->data,
		.is_foreign = visibility.is_foreign,
		.is_tree = cell->as_tree > since,
		.is_link_source = cell->written <= since,
		.hidden_bytes = visibility.hidden_bytes,
		.keeps_name = cell->as_tree <= since && cell->as_file <= since,
	};
}

/* It goes by the cells' numbers, since those stay as they are while the ring is reordered. */
bool journal_visit(const struct journal *journal, struct token since, uint32_t *cursor,
		   enum journal_verdict (*visit)(void *context, const struct journal_entry *entry),
		   void *context)
{
	const struct path_store *store = &journal->store;
	const uint32_t then = since.position >> CHECK_BITS;
	enum journal_verdict verdict = JOURNAL_GO_ON;
	AUTO_BUFFER struct buffer key = { 0 };
	uint32_t at = *cursor;

	if (since.journal != journal->id || since.position != position_of(journal, then) ||
	    then < journal->oldest_token || then > journal->newest_token)
		return false;
	for (size_t work = 0; at < store->end && !verdict && work < CELLS_PER_SLICE; at++, work++) {
		const struct cell *cell = path_store_cell(store, at);
		struct journal_entry entry;

		if (store->blocks[at / CELLS_PER_BLOCK].changed <= then) {
			at |= CELLS_PER_BLOCK - 1;
			continue;
		}
		if (cell->changed <= then)
			continue;
		work += path_store_spell(store, at, &key);
		entry = entry_of(cell, &key, then);
		verdict = visit(context, &entry);
		if (!entry.is_tree || cell->as_file <= then || verdict == JOURNAL_GIVE_UP)
			continue;
		entry.is_tree = false;
		verdict = visit(context, &entry) ?: verdict;
	}
	*cursor = at < store->end ? at : 0;
	return verdict != JOURNAL_GIVE_UP;
}

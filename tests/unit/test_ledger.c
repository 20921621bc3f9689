/* The series of programs and cgroups, under churn. */
#include "unit.h"

#include <stdio.h>
#include <string.h>

#include "base/alloc.h"
#include "base/clock.h"
#include "base/text.h"
#include "dashboard/metrics/metrics.h"

#define METRIC "rootcache_root_cgroup_written_bytes_total{"

enum {
	MOST_CGROUPS = 4000,
	MOST_SERIES = 2 * SERIES_PER_ROOT + 2,
	INTERVAL_SECONDS = 15,
	MEBIBYTE = 1 << 20,
};

struct sample {
	char cgroup[32];
	long long value;
};

/* One root with its cgroups, and a scraper that keeps what increase() would give. */
struct world {
	struct group_stats groups[MOST_CGROUPS];
	char names[MOST_CGROUPS][16];
	struct root_stats root;
	struct ledger ledger;
	int64_t now_ns;
	struct sample samples[MOST_SERIES];
	size_t sample_count;
	int64_t increase;
	size_t series_begun;
};

static struct world *world_new(void)
{
	struct world *world = xcalloc(1, sizeof(*world));

	world->root =
		(struct root_stats){ 1, "/r", "active", .by[BY_CGROUP] = { world->groups, 0 } };
	return world;
}

static void world_free(struct world *world)
{
	ledger_free(&world->ledger);
	free(world);
}

static struct group_stats *begin_cgroup(struct world *world)
{
	const size_t index = world->root.by[BY_CGROUP].count++;

	assert_true(index < MOST_CGROUPS);
	snprintf(world->names[index], sizeof(*world->names), "/c%zu", index);
	world->groups[index].name = world->names[index];
	return &world->groups[index];
}

/* With no cgroup, it is work for which the kernel has had no room. */
static void write_bytes(struct world *world, struct group_stats *cgroup, int64_t bytes)
{
	world->root.figures[ROOT_WRITES]++;
	world->root.figures[ROOT_WRITTEN_BYTES] += bytes;
	if (cgroup) {
		cgroup->operations++;
		cgroup->written_bytes += bytes;
	}
}

static void run_jobs(struct world *world, int count, int64_t bytes)
{
	while (count--) {
		struct group_stats *job = begin_cgroup(world);

		write_bytes(world, job, bytes);
		job->has_ended = true;
	}
}

static size_t read_samples(const struct scrape *scrape, struct sample samples[MOST_SERIES])
{
	AUTO_BUFFER struct buffer text = { 0 };
	size_t count = 0;

	metrics_append(scrape, &text);
	for (const char *at = text.data; (at = strstr(at, METRIC)); count++) {
		const char *end;

		assert_true(count < MOST_SERIES);
		at = strstr(at, "cgroup=\"") + strlen("cgroup=\"");
		end = strchr(at, '"');
		snprintf(samples[count].cgroup, sizeof(samples->cgroup), "%.*s", (int)(end - at),
			 at);
		samples[count].value = strtoll(end + strlen("\"} "), NULL, 10);
	}
	return count;
}

static const struct sample *sample_of(const struct world *world, const char *cgroup)
{
	for (size_t i = 0; i < world->sample_count; i++)
		if (!strcmp(world->samples[i].cgroup, cgroup))
			return &world->samples[i];
	return NULL;
}

/* Checks that the values add up to the root's, and that none falls. */
static void scrape(struct world *world)
{
	const struct snapshot snapshot = { "x", "x",
					   .taken_ns = world->now_ns +=
					   INTERVAL_SECONDS * NS_PER_SECOND,
					   .roots = &world->root, .root_count = 1 };
	const int64_t known_ns = world->ledger.updated_ns ?: NO_SERIES_IS_NEW;
	struct sample samples[MOST_SERIES];
	int64_t sum = 0;
	size_t count;

	ledger_update(&world->ledger, &snapshot);
	count = read_samples(&(struct scrape){ &snapshot, &world->ledger, NO_SERIES_IS_NEW },
			     samples);
	for (size_t i = 0; i < count; i++)
		sum += samples[i].value;
	assert_int_equal(sum, world->root.figures[ROOT_WRITTEN_BYTES]);
	count = read_samples(&(struct scrape){ &snapshot, &world->ledger, known_ns }, samples);
	for (size_t i = 0; i < count; i++) {
		const struct sample *before = sample_of(world, samples[i].cgroup);

		assert_true(!before || before->value <= samples[i].value);
		world->increase += before ? samples[i].value - before->value : 0;
		world->series_begun += !before && *samples[i].cgroup == '/';
	}
	memcpy(world->samples, samples, count * sizeof(*samples));
	world->sample_count = count;
}

static void pass_minutes(struct world *world, int minutes)
{
	for (int i = 0; i < minutes * 60 / INTERVAL_SECONDS; i++)
		scrape(world);
}

TEST(a_first_burst_follows_a_zero_but_history_does_not)
{
	struct world *world = world_new();

	write_bytes(world, begin_cgroup(world), 7);
	scrape(world);
	assert_int_equal(sample_of(world, "/c0")->value, 7);
	run_jobs(world, 1, MEBIBYTE);
	scrape(world);
	assert_int_equal(sample_of(world, "/c1")->value, 0);
	scrape(world);
	assert_int_equal(world->increase, MEBIBYTE);
	pass_minutes(world, 6);
	assert_true(sample_of(world, "/c0") && !sample_of(world, "/c1"));
	pass_minutes(world, 55);
	assert_int_equal(world->sample_count, 1);
	assert_true(has_prefix(world->samples->cgroup, RETIRED_LABEL));
	world_free(world);
}

TEST(small_jobs_are_rationed_and_keep_nobody_out)
{
	struct world *world = world_new();
	struct group_stats *modest, *busy;

	scrape(world);
	run_jobs(world, 80, 1024);
	scrape(world);
	modest = begin_cgroup(world);
	write_bytes(world, modest, 1);
	scrape(world);
	assert_non_null(sample_of(world, modest->name));
	for (int i = 0; i < 3600 / INTERVAL_SECONDS; i++) {
		run_jobs(world, 10, 1024);
		scrape(world);
	}
	assert_in_range(world->series_begun, NAMES_PER_HOUR, 2 * NAMES_PER_HOUR + 1);
	run_jobs(world, 300, 1024);
	scrape(world);
	busy = begin_cgroup(world);
	write_bytes(world, busy, MEBIBYTE);
	run_jobs(world, 300, 1024);
	pass_minutes(world, 1);
	assert_int_equal(sample_of(world, busy->name)->value, MEBIBYTE);
	assert_int_equal(world->increase, world->root.figures[ROOT_WRITTEN_BYTES]);
	world_free(world);
}

static void take_random_step(struct world *world, unsigned int *seed)
{
	const size_t count = world->root.by[BY_CGROUP].count;
	struct group_stats *cgroup = count ? &world->groups[rand_r(seed) % count] : NULL;
	const int64_t bytes = 1LL << rand_r(seed) % 24;
	const int choice = rand_r(seed) % 100;

	if (choice < 15 || !cgroup) {
		write_bytes(world, begin_cgroup(world), bytes);
	} else if (choice < 60) {
		write_bytes(world, cgroup, bytes);
		cgroup->has_ended = false;
	} else if (choice < 85) {
		cgroup->has_ended = true;
	} else if (choice < 90) {
		/* The daemon forgets it. */
		*cgroup = (struct group_stats){ .name = cgroup->name };
	} else if (choice < 93) {
		write_bytes(world, NULL, bytes);
	} else {
		pass_minutes(world, choice == 99);
		scrape(world);
	}
}

TEST(under_any_churn_values_and_increases_add_up)
{
	const char *chosen = getenv("ROOTCACHE_TEST_SEED");

	for (unsigned int round = 0; round < 10; round++) {
		unsigned int seed = round + (chosen ? strtoul(chosen, NULL, 10) : 1);
		struct world *world = world_new();

		scrape(world);
		for (int step = 0; step < 2000; step++)
			take_random_step(world, &seed);
		pass_minutes(world, 1);
		assert_int_equal(world->increase, world->root.figures[ROOT_WRITTEN_BYTES]);
		world_free(world);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_first_burst_follows_a_zero_but_history_does_not),
		cmocka_unit_test(small_jobs_are_rationed_and_keep_nobody_out),
		cmocka_unit_test(under_any_churn_values_and_increases_add_up),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}

#!/usr/bin/env bats
# runs: native
# timeout: 3000
# Prometheus scrapes three daemons while trees and cgroups come and go.

load ../lib/common
load ../lib/dashboard

HOSTS=(a b c)
ROUNDS=18
JOBS=20 # of each host in a round

teardown() {
	local host
	for host in "${HOSTS[@]}"; do ROOTCACHE_HOME=$SCRATCH/$host/home stop_daemon; done
	[[ ! -d ${CGROUPS:-} ]] || find "$CGROUPS" -depth -type d -delete
	common_teardown
}

ask() {
	http --get --data-urlencode "query=$1" "$PROMETHEUS/api/v1/query" |
		jq -r '[.data.result[] | [.metric.team // empty, .value[1]] | join(" ")] | sort | join(" ")'
}

answers() { [[ $(ask "$1") == "$2" ]]; }
has_roots() { (($(ROOTCACHE_HOME=$SCRATCH/$1/home rootcache status --json | jq .roots) == $2)); }

start_hosts() {
	local host targets=''
	for host in "${HOSTS[@]}"; do
		mkdir -p "$host"/{home,trees/{red,blue,shared}}
		printf '[rule jobs]\npath = %s/{team}/{build}\nforget-after = 20s\n' "$PWD/$host/trees" >"$host/conf"
		ROOTCACHE_HOME=$SCRATCH/$host/home start_web_daemon --config "$host/conf"
		targets+=127.0.0.1:$PORT, PIDS+=" $DAEMON_PID $(<"/proc/$DAEMON_PID/task/$DAEMON_PID/children")"
	done
	echo "{global: {scrape_interval: 1s}, scrape_configs: [{job_name: rootcache, static_configs: [{targets: [$targets]}]}]}" >prometheus.yml
	PROMETHEUS=127.0.0.1:$(free_port)
	background prometheus --config.file=prometheus.yml --storage.tsdb.path=data \
		--web.listen-address="$PROMETHEUS" --log.level=error
	wait_until answers 'count(count_over_time(rootcache_info[1m]) > 2)' 3
}

# Each job has a tree and a cgroup of its own, and also writes to a tree that all of them share.
run_round() {
	local host job team teams=(red blue)
	for host in "${HOSTS[@]}"; do
		mkdir -p "$host/trees/shared/cache"
		for ((job = 0; job < JOBS; job++)); do mkdir "$host/trees/${teams[job % 2]}/$1-$job"; done
	done
	for host in "${HOSTS[@]}"; do
		wait_until has_roots "$host" $((JOBS + 1))
		for ((job = 0; job < JOBS; job++)); do
			team=${teams[job % 2]}
			mkdir "$CGROUPS/$host-$1-$job.scope"
			(
				echo 0 >"$CGROUPS/$host-$1-$job.scope/cgroup.procs"
				head -c $((job % 2 ? 300000 : 100000)) /dev/zero >"$host/trees/$team/$1-$job/out"
				head -c 1000 /dev/zero >"$host/trees/shared/cache/out"
			)
			rmdir "$CGROUPS/$host-$1-$job.scope"
		done
		rm -r "$host"/trees/{red,blue}/*
	done
}

# shellcheck disable=SC2086 # a list
memory_kib() { (cd /proc && for pid in $PIDS; do cat "$pid/status"; done) | awk '/^RssAnon/ { sum += $2 } END { print sum }'; }
memory_is_under() { (($(memory_kib) < $1)); }

kernel_entries() {
	local map
	for map in "$SCRATCH"/?/home/pins/maps/{groups,cgroup_paths}; do bpftool --json map dump pinned "$map"; done |
		jq -s 'map(length) | add'
}

# Each daemon goes on knowing the cgroup that this test runs in.
kernel_is_tidy() { (($(kernel_entries) <= ${#HOSTS[@]})); }

# run_rounds FIRST END: and waits until every trace of them should be gone.
run_rounds() {
	local round
	for ((round = $1; round < $2; round++)); do run_round "$round"; done
	rm -r ./?/trees/shared/cache
	WAIT_SECONDS=120 wait_until answers 'sum(rootcache_roots)' 0
	WAIT_SECONDS=130 wait_until kernel_is_tidy
}

@test "increases by label agree with the load, and memory and series end where they began" {
	local series first halfway halfway_at metric each=$((ROUNDS * JOBS * ${#HOSTS[@]} / 2))
	local load="blue $((each * 300000)) red $((each * 100000)) shared $((each * 2000))"
	mount -t cgroup2 -o X-mount.mkdir cgroups cgroups
	CGROUPS=$SCRATCH/cgroups/rootcache-test-$$
	mkdir "$CGROUPS"
	start_hosts
	series=$(ask 'sum(scrape_samples_scraped)') first=$(memory_kib)
	run_rounds 0 $((ROUNDS / 2))
	halfway=$(memory_kib) halfway_at=$SECONDS
	run_rounds $((ROUNDS / 2)) "$ROUNDS"

	for metric in rootcache_root_{,program_,cgroup_}written_bytes_total; do
		assert_equal "$(ask "sum by (team) (max_over_time(${metric}[1h]) - min_over_time(${metric}[1h]))")" "$load"
		echo "# increase() of $metric: $(ask "round(sum by (team) (increase(${metric}[1h])))"); the load: $load" >&3
		# increase() extrapolates by half an interval, which shows in series as short as these.
		assert_equal "$(ask "sum by (team) (increase(${metric}[1h])) / sum by (team) (max_over_time(${metric}[1h]) - min_over_time(${metric}[1h])) < bool 1.05")" \
			"blue 1 red 1 shared 1"
	done
	assert_equal "$(ask 'count(count by (cgroup) (max_over_time(rootcache_root_cgroup_written_bytes_total{team=~"red|blue"}[1h]) > 0))')" $((2 * each))

	wait_until answers 'sum(scrape_samples_scraped)' "$series" || fail "$series, and then $(ask 'sum(scrape_samples_scraped)')"
	# The first half touches buffers that are there for good, and the page's history takes 1 KiB a second at first.
	wait_until memory_is_under $((halfway + (256 + SECONDS - halfway_at) * ${#HOSTS[@]})) || fail "$halfway KiB, and then $(memory_kib)"
	wait_until memory_is_under $((first + 2048 * ${#HOSTS[@]})) || fail "$first KiB, and then $(memory_kib)"
	echo "# $series series; memory of the three: $first KiB at first, $halfway halfway, $(memory_kib) at last" >&3
}

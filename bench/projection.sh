# shellcheck shell=bash
# What the projection's rows share.
# shellcheck source=lib.sh
source "${BASH_SOURCE[0]%/*}/lib.sh"

# A pass over a tree through FUSE takes seconds.
# shellcheck disable=SC2034 # for the rows
TREE_ROUNDS=${ROOTCACHE_BENCH_ROUNDS:-5}

# project SOURCE MOUNTPOINT: with a lease if the daemon runs.
project() {
	mkdir -p "$2"
	rootcache mount "$1" "$2" --cache "$2.cache"
}

project_unleased() { ROOTCACHE_HOME=$SCRATCH/no-daemon project "$@"; }
assert_leased() { rootcache cached --totals --json "$1" | jq -e .leased >/dev/null; }

# The first pass fetches. The second refreshes the attributes that reading made stale.
warm() {
	local path
	for path in "$@" "$@"; do read_tree "$path" >/dev/null; done
	sync -f .
}

# report_speedup MEASURE OURS THEIRS
report_speedup() {
	local ratio
	ratio=$(calc "$(median "$3") / $(median "$2")" %.2f)
	report "$1" "$(summary "$2") against $(summary "$3") s: $ratio times faster" \
		"1.5 times" "$ratio >= 1.5"
}

# shellcheck shell=bash
# What the projection's rows share.
# shellcheck source=lib.sh
source "${BASH_SOURCE[0]%/*}/lib.sh"

# A pass over a tree through FUSE takes seconds.
# shellcheck disable=SC2034 # for the rows
TREE_ROUNDS=${ROOTCACHE_BENCH_ROUNDS:-5}

# project SOURCE MOUNTPOINT [OPTION]...: with a lease if the daemon runs.
project() {
	mkdir -p "$2"
	rootcache mount "$1" "$2" --cache "$2.cache" "${@:3}"
}

project_unleased() { ROOTCACHE_HOME=$SCRATCH/no-daemon project "$@"; }
assert_leased() { rootcache cached --totals --json "$1" | jq -e .leased >/dev/null; }

await_lease() {
	local deadline=$((SECONDS + 30))
	until assert_leased "$1"; do ((SECONDS < deadline)) && sleep 0.05 || return; done
}

# through_rclone_on SOURCE MOUNTPOINT
through_rclone_on() {
	mkdir "$2"
	background rclone mount "$1" "$2" --vfs-cache-mode full --cache-dir "$SCRATCH/$2.cache" \
		--config /dev/null --read-only --quiet --skip-links
	timeout 30 sh -c "until mountpoint -q $2; do sleep 0.1; done"
}

# report_ratio MEASURE NAME BASE [BOUND]: BOUND is such as "<= 4".
report_ratio() {
	local ratio
	ratio=$(calc "$(median "$2") / $(median "$3")" %.2f)
	report "$1" "$(summary "$2") against $(summary "$3") s: $ratio times" "${4:-}" "${4:+$ratio $4}"
}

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

# shellcheck shell=bash
# What the rows in bench/rows share. A row sources this, measures, and calls `report`.
# bench/run starts each row in a private mount namespace, once for each backend that loads.
#
#   $BACKEND $BUILD $REPO          $BUILD and its bench tools are on PATH
#   $SCRATCH                       an empty folder on the disk that holds the Linux tree; the row
#                                  starts in it, and it is removed afterwards
#   $ROUNDS                        how often to repeat; ROOTCACHE_BENCH_ROUNDS, by default 11
#   linux_tree                     prints the path of an unpacked Linux source tree; leave it as it is
#   $LINUX_TARBALL
#   start_daemon [FLAG|DIR]...     sets $DAEMON_PID; whatever runs is stopped at the end
#   stop_daemon                    and forgets the roots
#   await_hooks                    until hooks that are no longer needed have gone
#   background COMMAND...          killed at the end at the latest; $! is its ID
#   seconds COMMAND...             prints how long it took
#   interleave ROUNDS NAME...      calls each function in turn, ROUNDS times, in rotating order;
#                                  each prints one number
#   record NAME NUMBER             adds a sample by hand
#   median NAME | summary NAME [FORMAT]     "median (first quartile-third quartile)"
#   best NAME | best_ns NAME       the lowest sample; the same as "lowest (median) ns"
#   calc EXPRESSION [FORMAT]       floating-point arithmetic
#   report MEASURE RESULT [TARGET CONDITION]    one line of the table; CONDITION is for `calc`

set -euo pipefail
shopt -s inherit_errexit
export LC_ALL=C

REPO=$(realpath "${BASH_SOURCE[0]%/*}/..")
BUILD=${ROOTCACHE_BENCH_BUILD:-$REPO/build}
BACKEND=${ROOTCACHE_BENCH_BACKEND:?run this through bench/run}
# shellcheck disable=SC2034 # for the rows
ROUNDS=${ROOTCACHE_BENCH_ROUNDS:-11}
CACHE=${ROOTCACHE_BENCH_CACHE:-/var/cache/rootcache-bench}
LINUX_TARBALL=$(printf '%s\n' /usr/src/linux-source-*.tar.* | sort -V | head -n 1)
PATH=$BUILD:$BUILD/bench:$PATH

mkdir -p "$CACHE"
WORK=$CACHE
[[ -z ${ROOTCACHE_TEST_VM:-} ]] || WORK=/tmp
WORK=$(mktemp -d "$WORK/run.XXXXXX")
SCRATCH=$WORK/scratch
export ROOTCACHE_HOME=$WORK/home
mkdir "$SCRATCH" "$WORK/samples"
chmod 755 "$WORK"
cd "$SCRATCH"

clean_up() {
	local mount
	cd /
	[[ ! -e $WORK/background ]] || xargs -r kill -KILL <"$WORK/background" 2>/dev/null || true
	stop_daemon
	findmnt -rno TARGET | { grep "^$WORK/" || true; } | sort -r | while read -r mount; do
		umount --lazy "$mount"
	done
	rm -rf --one-file-system "$WORK"
}
trap clean_up EXIT

linux_tree() {
	if [[ ! -d $CACHE/linux ]]; then
		mkdir "$WORK/unpacked"
		tar -xf "$LINUX_TARBALL" -C "$WORK/unpacked" --strip-components 1
		mv -T "$WORK/unpacked" "$CACHE/linux"
	fi
	if [[ -z ${ROOTCACHE_TEST_VM:-} ]]; then
		echo "$CACHE/linux"
		return
	fi
	# Under emulation a part of it must do, copied out of the slow shared folder.
	[[ -d $WORK/linux ]] || (mkdir "$WORK/linux" && cd "$CACHE/linux" &&
		cp -r --parents fs drivers/net/wireless "$WORK/linux")
	echo "$WORK/linux"
}

start_daemon() {
	# shellcheck disable=SC2034 # for the rows
	DAEMON_PID=$(rootcache start --json --backend "$BACKEND" "$@" | grep -oP '"pid":\K[0-9]+')
}

stop_daemon() {
	rootcache stop 2>/dev/null
	rm -f "$ROOTCACHE_HOME/roots.json"
}

await_hooks() {
	local before now=unknown
	until [[ $now == "${before-}" ]]; do
		before=$now
		sleep 3
		now=$(ls "$ROOTCACHE_HOME/pins/links" 2>&1 || true)
	done
}

background() {
	"$@" &
	echo $! >>"$WORK/background"
	disown
}

calc() { awk "BEGIN { printf \"${2:-%.6g}\\n\", ($1) }"; }

seconds() {
	local began=$EPOCHREALTIME ended
	"$@" >/dev/null
	ended=$EPOCHREALTIME
	calc "$ended - $began"
}

record() { echo "$2" >>"$WORK/samples/$1"; }

interleave() {
	local round turn names=("${@:2}")
	(cd "$WORK/samples" && rm -f -- "${names[@]}")
	for ((round = 0; round < $1; round++)); do
		for ((turn = 0; turn < ${#names[@]}; turn++)); do
			local name=${names[(round + turn) % ${#names[@]}]}
			"$name" >>"$WORK/samples/$name"
		done
	done
}

quantile() {
	sort -g "$WORK/samples/$1" | awk -v q="$2" '{ v[NR] = $1 } END { print v[int((NR - 1) * q + 1.5)] }'
}

median() { quantile "$1" 0.5; }

# For loops whose contenders differ by less than a shared CPU's own speed does from round to round.
# Their medians would say which of them met more slow rounds.
best() { quantile "$1" 0; }
best_ns() { printf '%.0f (%.0f) ns\n' "$(best "$1")" "$(median "$1")"; }

summary() {
	local format=${2:-%.3g}
	# shellcheck disable=SC2059 # the caller's format
	printf "$format ($format to $format)\n" "$(median "$1")" "$(quantile "$1" 0.25)" "$(quantile "$1" 0.75)"
}

report() {
	local verdict=
	[[ -z ${4:-} ]] || verdict=$([[ $(calc "$4") == 1 ]] && echo met || echo MISSED)
	printf '| %s | %s | %s | %s | %s |\n' "$1" "$BACKEND${ROOTCACHE_TEST_VM:+ (VM)}" "$2" "${3:-}" "$verdict"
}

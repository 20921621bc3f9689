# What tests/soak/run repeats side by side. Each function is one round; $round counts them.
# shellcheck disable=SC2154

# Only stressors that stay inside the folder that they are given.
readonly STRESSORS=(dentry dir dirdeep dirmany rename link symlink hdd chmod utime xattr
	fallocate filename touch copy-file)

# stress DIR LOAD
stress() {
	local start=${EPOCHREALTIME/./}
	stress-ng --quiet --temp-path "$1" --timeout 2 "--${STRESSORS[round % ${#STRESSORS[@]}]}" 1 \
		--hdd-bytes 64M --fallocate-bytes 64M --copy-file-bytes 128M --dirdeep-inodes 5000 ||
		(($? == 3)) # out of space
	sleep "$(((${EPOCHREALTIME/./} - start) * (100 - $2) / $2))e-6"
}

# Every other watcher stops reading, so that the daemon has to drop events for it.
watch_briefly() {
	{ timeout 10 rootcache watch "$1" 2>/dev/null || (($? == 124 || $? == 141)); } |
		if ((round % 2)); then sleep 11; else cat >/dev/null; fi
}

scrape() {
	assert_contains "$(curl --noproxy '*' -fsS --retry 3 --retry-all-errors --max-time 60 "${1}metrics" "${1}api/stats")" \
		disk/stressed
	rootcache names memory >/dev/null
	sleep 1
}

# assert_root FILE ROOT, where an empty ROOT means none
assert_root() {
	local expected='"handle":0,'
	[[ -z $2 ]] || expected="\"root\":\"$PWD/$2\""
	assert_contains "$(rootcache which --json "$1")" "$expected"
}

# Takes a directory through two roots and none, and makes a root inside it come and go.
check_answers() {
	local from=disk/outside to owner token
	token=$(rootcache changes --json disk/left | grep -oP '"token":"\K[^"]+')
	for to in disk/{left,right,outside}; do
		owner=${to#disk/outside}
		mv "$from/moved" "$to/"
		assert_root "$to/moved/a/b/file" "$owner"
		rootcache add "$to/moved/a" >/dev/null
		assert_root "$to/moved/a/b/file" "$to/moved/a"
		rootcache remove "$to/moved/a" >/dev/null
		assert_root "$to/moved/a/b/file" "$owner"
		from=$to
	done
	assert_root disk/stressed disk/stressed

	echo "$round" >disk/left/written
	assert_matches "$(rootcache changes --json --since "$token" disk/left)" \
		'"written"|"complete":false'
	sleep 0.2
}

as_second_user() { setpriv --reuid 65534 --regid 65534 --clear-groups "$@"; }

# What the second user keeps running, whether they are busy or idle.
keep_running() {
	as_second_user timeout --signal INT 20 rootcache "$@" >/dev/null 2>&1 || sleep 1
}

# Any of them may be refused, since their crowd takes the same share.
use_every_command() {
	local command commands=("add --count all ." "which ." list status "stats --processes" names
		"path . 1" "changes ." "fsmonitor 2 token" "watch --timeout 0.3 ." "doctor"
		"hot . --by growth -- hostile-user sink 4000" "trace . -t all --pending 1ms --duration 1"
		"hot . --duration 0.3" "remove .")
	for command in "${commands[@]}"; do
		# shellcheck disable=SC2086 # a command and its options
		as_second_user rootcache $command >/dev/null 2>&1 || true
	done
}

# The second user owns a root and may register another, and is as much of a nuisance as they can be.
be_hostile() {
	local places=(root own)
	echo idle >mood
	sleep 4
	echo hostile >mood
	(
		cd "disk/theirs/${places[round % 2]}" || exit
		((round % 3)) || as_second_user hostile-user burrow 3 >/dev/null &
		as_second_user hostile-user crowd 3
		use_every_command
		wait $!
	)
	# The end of a stretch interrupts each of their timeouts.
	as_second_user timeout 2 hostile-user linger >/dev/null || (($? == 124)) || [[ -e over ]]
	# Their own connections may still fill their share.
	as_second_user sh -ec 'cd disk/theirs; mv root moved; ln -s ../../dead/nowhere root
		rootcache list >/dev/null 2>&1 || true; rm root; mv moved root'
	((round % 20)) || pkill -KILL --parent "$daemon" --exact rootcache-web || true
	sleep 1
}

# Adds a line to costs/MOOD: a rename and an open on the second user's file system, and on another.
work_elsewhere() {
	local before costs
	before=$(<mood)
	costs="$(soak-probe cost disk/outside) $(soak-probe cost other)"
	[[ -z $before || -e over || $before != $(<mood) ]] || echo "$costs" >>"costs/$before"
	sleep 0.3
}

# The slowest answer so far is kept in a file, in milliseconds, and the most memory, in KiB.
ask_for_status() {
	local times took
	times=$(soak-probe status "$daemon")
	took=${times% *}
	((${times#* } < 1000)) || fail "soak: status took ${times#* } ms"
	((took <= $(<slowest))) || echo "$took" >slowest
	((took <= LONGEST_WAIT_MS)) || fail "soak: status waited for $took ms of the daemon's time"
	[[ $(<"/proc/$daemon/status") =~ RssAnon:[^0-9]*([0-9]+) ]]
	((BASH_REMATCH[1] <= $(<largest))) || echo "${BASH_REMATCH[1]}" >largest
	(($(<largest) <= STORM_KIB)) || fail "soak: the daemon took $(<largest) KiB"
	sleep 0.2
}

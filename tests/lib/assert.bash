# The helpers that plain scripts share with the bats suites; common.bash lists them.

fail() {
	printf '%s\n' "$@" >&2
	return 1
}

wait_until() {
	local began=$SECONDS deadline=$((SECONDS + ${WAIT_SECONDS:-30}))
	until "$@"; do
		((SECONDS < deadline)) || fail "still false after ${WAIT_SECONDS:-30} s: $*" || return
		# Under emulation, polling takes half the time from what is being waited for.
		if ((SECONDS - began < 3)); then sleep 0.05; else sleep 0.5; fi
	done
}

# A zombie counts, if no thread is left in it: nobody need be there to reap it.
is_gone() {
	local tasks=("/proc/$1/task"/*) stat
	{ read -r stat <"/proc/$1/stat"; } 2>/dev/null || return 0
	[[ $stat == *") Z "* && ${#tasks[@]} == 1 ]]
}

as_user() {
	setpriv --reuid "${AS_UID:-65534}" --regid "${AS_UID:-65534}" --clear-groups -- "$@"
}

assert_equal() { [[ $1 == "$2" ]] || fail "expected: $2" "     got: $1"; }
assert_contains() { [[ $1 == *"$2"* ]] || fail "expected to find: $2" "in: $1"; }
refute_contains() { [[ $1 != *"$2"* ]] || fail "expected not to find: $2" "in: $1"; }
assert_matches() { [[ $1 =~ $2 ]] || fail "expected to match: $2" "got: $1"; }

assert_json() {
	local actual
	actual=$(jq -cr "$2" <<<"$1") || true
	[[ $actual == "$3" ]] || fail "expected $2 to be: $3" "got: $actual" "in: $1"
}

# Helpers of the suites about the change stream.
# shellcheck disable=SC2034,SC2154 # variables shared with the suites

is_ready() { [[ $(<"$1") == *ready* ]]; }
has_lines() { [[ -e $1 ]] && (($(wc -l <"$1") >= $2)); }

# start_watch NAME COMMAND...: returns once it is ready. Its output goes to $SANDBOX/NAME.
start_watch() {
	local log=$SANDBOX/$1 seconds=60
	: >"$log.err"
	background "${@:2}" >"$log" 2>"$log.err"
	printf -v "WATCH_$1" %s "$!"
	# Under emulation, the programs of the first profile take a slow machine over a minute to load.
	! in_vm || seconds=180
	WAIT_SECONDS=$seconds wait_until is_ready "$log.err" || fail "$(<"$log.err")"
}

# await_watch NAME: waits for its end, and sets $status, $stderr and $events. The events are joined
# by commas, with spaces for tabs, and without the repetitions that merging may or may not leave.
await_watch() {
	local pid=WATCH_$1 line
	local -A seen=()
	status=0 events=
	wait "${!pid}" || status=$?
	stderr=$(<"$SANDBOX/$1.err")
	while IFS= read -r line; do
		[[ $line != @(modify|attrib)* || -z ${seen[$line]:-} ]] || continue
		seen[$line]=1
		events+=${events:+, }${line//$'\t'/ }
	done <"$SANDBOX/$1"
}

# A watch that is told to end prints everything that has happened first.
end_watch() {
	local pid=WATCH_$1
	kill "${!pid}"
	await_watch "$1"
}

assert_events() {
	end_watch "$1"
	assert_equal "$events" "$2" && assert_equal "$status" 0
}

# ask_changes DIR [TOKEN]: sets $token and $paths, which are joined by spaces.
ask_changes() {
	local lines
	lines=$(${AS:-} rootcache changes "$1" --since "${2:-}") || return
	token=${lines%%$'\n'*}
	paths=${lines#"$token"}
	paths=${paths#$'\n'}
	paths=${paths//$'\n'/ }
}

# Runs a command while the daemon cannot read events.
while_stalled() {
	local result=0
	kill -STOP "$DAEMON_PID"
	"$@" || result=$?
	kill -CONT "$DAEMON_PID"
	return "$result"
}

# daemon_memory [FIELD]: in KiB, from /proc/PID/status; by default its heap.
daemon_memory() {
	[[ $(<"/proc/$DAEMON_PID/status") =~ ${1:-RssAnon}:[[:space:]]*([0-9]+) ]] && echo "${BASH_REMATCH[1]}"
}

# Helpers of the suites about roots and answers. They avoid jq, which is slow under emulation.

# add_root DIR: prints its handle.
add_root() {
	[[ $(rootcache add --json "$@") =~ \"handle\":([0-9]+) ]] && echo "${BASH_REMATCH[1]}"
}

# answers PATH...: their handles on one line; 0 is none and null is unknown.
answers() {
	local line found=()
	while read -r line; do
		[[ ! $line =~ \"handle\":([0-9]+|null) ]] || found+=("${BASH_REMATCH[1]}")
	done < <(rootcache which --json "$@")
	echo "${found[*]}"
}

assert_answers() { assert_equal "$(answers "${@:2}")" "$1"; }

# listed HANDLE: prints "STATE PATH".
listed() {
	[[ $(rootcache list --json) =~ \"handle\":$1,\"path\":\"([^\"]*)\",\"state\":\"([a-z]+) ]] &&
		echo "${BASH_REMATCH[2]} ${BASH_REMATCH[1]}"
}

# figures OPENING NAME...: those figures of the object of `stats` that starts with OPENING.
figures() {
	local stats name found=() IFS=,
	stats=$(rootcache stats --json)
	stats=${stats#*"$1"}
	for name in "${@:2}"; do
		[[ $stats =~ \"$name\":([0-9]+|null) ]] && found+=("${BASH_REMATCH[1]}")
	done
	echo "${found[*]}"
}

root_figures() { figures "{\"handle\":$1," "${@:2}"; }
cache_figures() { figures '"cache":{' "$@"; }

# Evicts the unused dentries and inodes of the file system on DIR: in the VM, of all.
drop_caches() {
	if in_vm; then
		sync
		echo 2 >/proc/sys/vm/drop_caches
	else
		mount -o remount "$1"
	fi
}

kill_daemon() {
	local pid
	pid=$(daemon_pid)
	kill -KILL "$pid"
	wait_until is_gone "$pid"
}

# start_asker, then ask_kernel PATH: what another BPF program is told; -1 is unknown.
start_asker() {
	mkfifo "$SCRATCH/questions" "$SCRATCH/answers"
	exec {QUESTIONS}<>"$SCRATCH/questions" {ANSWERS}<>"$SCRATCH/answers"
	# shellcheck disable=SC2016 # for the inner shell
	background sh -c 'exec ask-kernel <"$SCRATCH/questions" >"$SCRATCH/answers"'
	ask_kernel / >/dev/null
}

ask_kernel() {
	local answer
	echo "$1" >&"$QUESTIONS"
	read -r -t 60 answer <&"$ANSWERS" && echo "$answer"
}

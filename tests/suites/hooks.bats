#!/usr/bin/env bats
# Loading and attaching: what the daemon needs for it, and what it does when a hook fails.
# runs: native 6.1/vfs newest
# call hooks: own
# shellcheck disable=SC2154 # variables of the helpers

load ../lib/common
load ../lib/roots
load ../lib/changes

hits_of_reading() {
	local before
	before=$(root_figures 1 hits)
	for _ in {1..100}; do : <root/file; done
	echo $(($(root_figures 1 hits) - before))
}

caches() { (($(hits_of_reading) >= 90)); }

# Without the kernel's count, the cache is bypassed during any rename on the machine, and only in
# the VM is there none.
caches_between_renames() { if in_vm; then caches; else wait_until caches; fi; }

setup() {
	common_setup
	mkdir root && echo text >root/file
}

@test "with the service's capabilities and no count of renames, it caches and can profile" {
	local held=000000c000200004
	[[ $BACKEND != vfs ]] || held=000000c000000004
	ROOTCACHE_HIDE=rename_lock,preempt_dynamic_mode start_daemon root
	assert_contains "$(<"/proc/$DAEMON_PID/status")" $'CapEff:\t'$held
	assert_contains "$(<"/proc/$DAEMON_PID/status")" $'THP_enabled:\t0'
	caches_between_renames
	assert_contains "$(rootcache hot root -- sh -c 'cat root/file; bpftool link >links')" file
	# The removal of a kprobe.multi link can crash the kernel. Only in the VM are all links ours.
	[[ -s links ]]
	! in_vm || refute_contains "$(<links)" kprobe_multi
	rootcache add --count all root
}

# watches_whole SPARE_DESCRIPTORS: false if the watch is refused.
watches_whole() {
	local open=("/proc/$DAEMON_PID"/fd/*)
	prlimit --pid "$DAEMON_PID" --nofile=$((${#open[@]} + $1)):
	: >said
	background rootcache watch --once --timeout 100 root >>seen 2>said
	WAIT_SECONDS=60 wait_until test -s said || echo "no answer with $1 to spare" >>seen
	is_ready said || return
	echo more >>root/file
	wait $! || echo "ready, and deaf with $1 to spare" >>seen
}

@test "near the limit on descriptors, a watch is refused or whole" {
	local spare
	start_daemon --count none root
	run ! watches_whole 1
	for spare in 2 3 4 5 6; do watches_whole "$spare" || true; done
	# A refusal stands for a moment.
	WAIT_SECONDS=60 wait_until watches_whole 20
	assert_equal "$(sort -u seen)" $'modify\tfile'
}

@test "doctor names a hook that the kernel has, but never calls" {
	local program=end_vfs_rmdir hook=vfs_rmdir
	[[ $BACKEND == vfs ]] || program=count_call_entry hook=sys_enter
	run env ROOTCACHE_HIDE=calls_of_$program,calls_of_${program}_event rootcache doctor
	assert_matches "$output" $'\n'"$BACKEND +no [^"$'\n'"]*goes past $hook, so"
	# Where both backends hook all calls, they share that program.
	assert_equal "$(grep -o 'goes past.*, so' <<<"$output" | sort -u)" "goes past $hook, so"
}

@test "guards are found without a mounted securityfs or tracefs" {
	[[ ${ROOTCACHE_TEST_VM:-} == newest* ]] || skip "runs on the newest kernel"
	local guard=guard_write
	[[ $BACKEND == vfs ]] || guard=count_call_exit_event
	mount -t tmpfs cover /sys/kernel/security
	mount -t tmpfs cover /sys/kernel/tracing
	ROOTCACHE_HIDE=rename_lock run start_daemon root
	umount /sys/kernel/{security,tracing}
	[[ -e $ROOTCACHE_HOME/pins/programs/$guard ]]
	caches
}

@test "moves are seen while the kernel skips the guards, and the cache comes back afterwards" {
	[[ ${ROOTCACHE_TEST_VM:-} == newest* ]] || skip "runs on the newest kernel"
	need_backend tracepoint
	preempt_fully
	ROOTCACHE_HIDE=rename_lock start_daemon root
	mkdir model
	keep_busy 4 map
	run -0 model model 150 1
	(($(figures invalidation_causes loss) > 0))
	stop_busy
	wait_until caches
}

#!/usr/bin/env bats
# A busy machine, whose kernel preempts tasks inside hooks and then skips those for other tasks.
# runs: newest
# wide: 6.1/vfs
# shellcheck disable=SC2154 # variables of the helpers

load ../lib/common
load ../lib/roots
load ../lib/changes
load ../lib/profile

setup() {
	common_setup
	need_vm
	[[ $ROOTCACHE_TEST_VM == newest* ]] || preempt_fully
	mkdir root idle
}

# check_hit_rate HANDLE: of reading root/file byte by byte.
check_hit_rate() {
	local before after
	IFS=, read -ra before < <(root_figures "$1" hits misses)
	dd if=root/file of=/dev/null bs=1 status=none
	IFS=, read -ra after < <(root_figures "$1" hits misses)
	echo "# afterwards: $((after[0] - before[0])) hits, $((after[1] - before[1])) misses" >&3
	((after[0] - before[0] > 99 * (after[1] - before[1]) && after[0] > before[0]))
}

@test "beside readers and writers: no wrong answer, a quiet idle root, and the cache recovers" {
	make_fs ext4 disk
	mkdir disk/race
	head -c 5000 /dev/zero >root/file
	start_daemon root idle
	ask_changes idle
	start_watch idle rootcache watch idle
	keep_busy 4 read
	keep_busy 2 write open
	run -0 race disk/race "${ROOTCACHE_TEST_ANSWERS:-4000}" "${ROOTCACHE_TEST_SEED:-1}"
	echo "# $output" >&3
	check_hit_rate 1
	stop_busy
	ask_changes idle "$token"
	assert_equal "$paths" ""
	assert_events idle ""
}

@test "counts are exact though their hooks are interrupted" {
	local lost made
	echo x >root/file
	preempt_fully
	start_daemon root
	start_watch hot rootcache hot --json root
	# A profile's start and end take system calls on maps, during which any hook may be skipped.
	lost=$(cache_figures lost_events)
	made=$(preempt root/file "${ROOTCACHE_TEST_READS:-30000}")
	lost=$(($(cache_figures lost_events) - lost))
	end_profile hot
	echo "# $made reads, $(root_figures 1 reads) counted, $lost hooks skipped" >&3
	# There, any hook can be skipped, and that has to be announced.
	if [[ $(uname -v) == *PREEMPT_RT* ]]; then
		assert_json "$REPORT" ".files[0].reads as \$reads | \$reads + .skipped_hooks + .lost >= $made
			and \$reads <= $made and (\$reads == $made or (.complete | not))" true
		(($(root_figures 1 reads) + lost >= made))
		return
	fi
	assert_json "$REPORT" '[.complete, .skipped_hooks, .lost, (.files[0] | .path, .opens, .reads)]' \
		"[true,0,0,\"file\",1,$made]"
	assert_equal "$(root_figures 1 opens reads) $lost" "1,$made 0"
}

@test "every change is reported while the same calls are made elsewhere" {
	local expected=(f{1..40})
	start_daemon --names root idle
	ask_changes root
	start_watch root rootcache watch root
	start_watch idle rootcache watch idle
	keep_busy 4 change write open
	cd root
	tee "${expected[@]}" <<<text
	mkdir d{1..40} && chmod 700 d{1..40} && rmdir d{1..40}
	ask_changes . "$token"
	stop_busy
	assert_equal "$(tr ' ' '\n' <<<"$paths" | sort)" "$(printf '%s\n' "${expected[@]}" d{1..40}/ | sort)"
	end_watch root
	refute_contains "$events" overflow
	assert_equal "$(sort -u "$SANDBOX/root")" "$({
		printf 'create\t%s\nmodify\t%s\n' f{1..40}{,}
		printf 'create\t%s\nattrib\t%s\ndelete\t%s\n' d{1..40}/{,,}
	} | sort)"
	assert_equal "$(root_figures 1 creates unlinks)" 80,40
	assert_events idle ""
}

@test "guards make up for skipped hooks, or announce the loss where it matters" {
	need_backend vfs
	ROOTCACHE_HIDE=end_open,write_checks,end_vfs_rmdir,end_vfs_mkdir,spare_vfs_mkdir,spare_2_vfs_mkdir \
		start_daemon root
	mkdir root/old
	ask_changes root
	start_watch root rootcache watch root
	mkdir idle/outside
	exec {open}>root/file
	rmdir root/old
	ask_changes root "$token"
	assert_equal "$paths" "file old/"
	echo >&"$open"
	ask_changes root "$token"
	assert_equal "$paths" file
	mkdir root/lost
	ask_changes root "$token"
	assert_equal "$paths" ./
	end_watch root
	assert_matches "$events" "^create file, delete old/, modify file, overflow ./$"
}

@test "without guards, a skip is announced" {
	need_backend vfs
	ROOTCACHE_HIDE=lsm start_daemon idle
	start_watch idle rootcache watch idle
	keep_busy 4 change open
	wait_until grep -q overflow "$SANDBOX/idle"
	(($(cache_figures lost_events) > 0))
}

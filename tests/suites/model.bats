#!/usr/bin/env bats
# Random changes and races, each answer checked. For a long run, raise the numbers.
# runs: native 6.1 newest/tracepoint
# wide: newest/vfs
# sanitize: wide

load ../lib/common
load ../lib/roots

SEED=${ROOTCACHE_TEST_SEED:-1}

setup() {
	common_setup
	if in_vm; then
		STEPS=${ROOTCACHE_TEST_STEPS:-150} RACE_ANSWERS=${ROOTCACHE_TEST_ANSWERS:-10000}
	else
		STEPS=${ROOTCACHE_TEST_STEPS:-2000} RACE_ANSWERS=${ROOTCACHE_TEST_ANSWERS:-200000}
	fi
}

model_everywhere() {
	local type
	make_fs ext4 ext4
	mkdir -p ext4/{lower,upper,work} overlay
	# On ext4, which hands a deleted directory's number to the next.
	mount -t overlay overlay -o lowerdir=ext4/lower,upperdir=ext4/upper,workdir=ext4/work overlay
	for type in ext4 xfs btrfs tmpfs overlay; do
		[[ -d $type ]] || make_fs "$type" "$type"
		mkdir "$type/model"
		run model "$type/model" "$STEPS" "$SEED"
		echo "# $type: $output" >&3
		assert_status 0
		[[ $type != ext4 ]] || refute_contains "$output" " 0 names"
		assert_matches "$output" ' [1-9][0-9]+ cached, [0-9]+ names, 0 wrong$'
	done
}

race_on_disk() {
	mkdir ext4/race
	# Not through drop_caches, whose sync would slow the race down.
	background sh -c 'while sleep 0.3; do mount -o remount ext4; done'
	run race ext4/race "$RACE_ANSWERS" "$SEED"
	echo "# $output" >&3
	assert_status 0
	assert_matches "$output" '[1-9][0-9]* by io_uring, [1-9][0-9]* silently'
}

@test "no answer is wrong in the model or in a race" {
	start_daemon
	model_everywhere
	race_on_disk
}

@test "nor with a map that is always full" {
	start_daemon --capacity 8
	model_everywhere
	race_on_disk
	assert_equal "$(cache_figures capacity)" 8
}

@test "no name outlives its path while dentries are being reclaimed" {
	local drop='mount -o remount ext4' pause=0.02
	! in_vm || drop='echo 2 >/proc/sys/vm/drop_caches' pause=0.3
	make_fs ext4 ext4
	mkdir ext4/model
	start_daemon
	background sh -c "while sleep $pause; do $drop; done"
	run -0 model ext4/model $((2 * STEPS)) "$SEED"
	refute_contains "$output" " 0 names"
}

MOVE_HOOKS=before_move,after_move,count_call_entry,count_call_exit,count_call_entry_event,count_call_exit_event,spare_call_entry

@test "no answer depends on a hook having run" {
	need_vm
	ROOTCACHE_HIDE+=,$MOVE_HOOKS start_daemon
	mkdir model
	run -0 model model "$STEPS" "$SEED"
	assert_matches "$output" ' [0-9]{3,} cached'
}

@test "where the kernel hides its count of moves, hooks track them" {
	need_vm
	ROOTCACHE_HIDE+=,rename_lock start_daemon
	mkdir model
	run -0 model model "$STEPS" "$SEED"
	assert_matches "$output" ' [0-9]{3,} cached'
}

@test "the model fails when invalidation is switched off" {
	ROOTCACHE_HIDE+=,rename_lock,$MOVE_HOOKS start_daemon
	mkdir model
	run model model 1000 1
	assert_status 1
	assert_contains "$output" "but the answer is"
}

@test "where static functions were inlined, the fallbacks are right" {
	need_backend vfs
	ROOTCACHE_HIDE=__d_move,do_dentry_open,security_inode_free,complete_walk,__fput,__d_lookup_rcu start_daemon
	mkdir model root
	model model "$STEPS" "$SEED"
	root=$(add_root --names root)
	: >root/file
	assert_equal "$(root_figures "$root" opens creates reads lookups)" 1,1,0,null
	(($(figures invalidation_causes unjudged) > 0))
	assert_equal "$(figures '"names":{' hits misses)" null,null
}

#!/usr/bin/env bats
# What hot, trace and the counts of latency and pages get from the kernel.
# runs: native 6.1
# wide: newest
# call hooks: own
# sanitize: wide
# shellcheck disable=SC2016,SC2154 # scripts for another shell; variables of the helpers

load ../lib/common
load ../lib/roots
load ../lib/changes
load ../lib/profile

setup_file() {
	common_setup_file
	start_daemon --count none
	# It keeps the hooks attached from one test to the next.
	mkdir "$FILE_SCRATCH/idle"
	SANDBOX=$FILE_SANDBOX start_watch idle_hot rootcache hot --json "$FILE_SCRATCH/idle"
	SANDBOX=$FILE_SANDBOX start_watch idle_trace rootcache trace "$FILE_SCRATCH/idle"
}

@test "each file's counts agree with strace, and add up in its directories" {
	mkdir -p tree/{a/deep,b} outside
	head -c 10000 /dev/zero | tee tree/a/same tree/b/same outside/same >tree/a/deep/file
	profile tree 'strace -fqy -s0 -e trace=openat,read,write -o calls bash -c "
		dd if=tree/a/same of=tree/b/copy bs=1000 status=none
		for i in 1 2 3; do dd if=tree/b/same of=outside/copy bs=4096 status=none; done
		dd if=outside/same of=tree/a/deep/file bs=3000 conv=notrunc status=none"'
	assert_equal "$(rows files opens reads read_bytes writes written_bytes)" \
		"a/deep/file 1 0 0 4 10000, a/same 1 11 10000 0 0, b/copy 1 0 0 10 10000, b/same 3 12 30000 0 0"
	assert_equal "$(rows files opens reads read_bytes writes written_bytes)" "$(awk -v top="<$PWD/tree/" '
		index($0, top) {
			path = substr($0, index($0, top) + length(top)); sub(/>.*/, "", path)
			call = $2; sub(/\(.*/, "", call); seen[path]; calls[path, call]++; bytes[path, call] += $NF
		}
		END { for (p in seen) print p, calls[p, "openat"] + 0, calls[p, "read"] + 0, bytes[p, "read"] + 0,
			calls[p, "write"] + 0, bytes[p, "write"] + 0 }' calls | sort | sed -z 's/\n$//; s/\n/, /g')"
	assert_equal "$(rows directories opens read_bytes written_bytes)" \
		". 6 40000 20000, a 2 10000 10000, a/deep 1 0 10000, b 4 30000 10000"
	assert_json "$REPORT" '[.complete, ([.processes[] | select(.comm == "dd") | .opens] | length, add), .files[0].path, all(.files[]; .time_ns > 0)]' \
		'[true,5,6,"b/same",true]'
}

@test "every way to read and write is counted and traced" {
	make_fs ext4 tree
	profile tree 'exercise tree 3 >expected'
	assert_json "$REPORT" '.directories[0] | [.opens, .reads, .read_bytes, .writes, .written_bytes] | join(" ")' \
		"$(jq -r 'join(" ")' expected)"
	rootcache trace --json tree -- exercise tree 3 >lines 2>expected
	assert_json "$(jq -s 'map(select(.result >= 0))' lines)" \
		'[(map(select(.op == "open")) | length), (map(select(.op == "read")), map(select(.op == "write")) | length, (map(.result) | add))] | join(" ")' \
		"$(tail -1 expected | jq -r 'join(" ")')"
}

@test "paths follow renames, and a deleted file keeps its last name" {
	mkdir -p tree/{old,other} outside
	profile tree 'cd tree
		echo 1 >old/moved; echo 22 >old/stays; echo 333 >temporary; echo 4444 >leaves; echo 55555 >../outside/enters
		mv old/moved other/; mv old new; mv temporary last; rm last; mv leaves ../outside/secret; mv ../outside/enters .
		echo more >>../outside/secret; echo 666666 >>enters
		echo a >replaced; rm replaced; echo b >replaced'
	assert_equal "$(rows files written_bytes)" "enters 7, last 4, leaves 5, new/stays 3, other/moved 2, replaced 4"
}

@test "a command counts with its descendants, orphans too, and nobody else does" {
	mkdir tree
	mkfifo begun finished
	background bash -c 'read -r <begun; echo 1 >tree/bystander; echo >finished'
	profile tree 'echo >begun; read -r <finished
		(setsid bash -c "read -r <begun; echo 1 >tree/orphan; echo >finished" &)
		echo >begun; read -r <finished'
	assert_equal "$(rows files opens)" "orphan 1"
	assert_equal "$(rootcache list | grep -c "$SCRATCH")" 0
}

@test "a cold file shows its misses, and a warm one none, as mincore does" {
	local size=$((8 << 20)) root
	make_fs ext4 tree
	head -c "$size" /dev/urandom >tree/file
	root=$(add_root --count pages tree)
	evict tree/file
	assert_equal "$(resident_bytes tree/file)" 0
	profile tree 'cat tree/file >/dev/null' --by misses
	assert_near "$(jq '.files[0].miss_bytes' <<<"$REPORT")" "$(resident_bytes tree/file)"
	assert_near "$(root_figures "$root" miss_bytes)" "$size"
	profile tree 'cat tree/file >/dev/null; head -c 1M /dev/zero >tree/written'
	assert_equal "$(rows files miss_bytes)" "file 0, written 0"
	assert_json "$(rootcache stats --json)" ".roots[] | select(.handle == $root) | .page_cache.hit_ratio * 20 | round" 10
	rootcache remove "$root"
}

@test "a source with 5 ms of delay shows in the median, and in what is slower than 2 ms" {
	local root
	mkdir remote slow
	head -c 4096 /dev/zero >remote/file
	projection_slowfs remote slow 5
	root=$(add_root --count latency slow)
	assert_equal "$(listed "$root")" "active $PWD/slow"
	rootcache trace --json --slower 2ms -t read slow -- \
		bash -c 'for i in {1..9}; do dd if=slow/file of=/dev/null bs=512 count=4 status=none; done' >lines
	# Only the first read after each open has to ask. A busy machine may hold up another.
	# Where hooks are preempted, a skip of anybody's call is announced as a possible loss.
	assert_json "$(jq -s 'map(select(.op != "lost" or .certain))' lines)" '[(map(.pid) | unique | length), length < 18, all(.duration_ns >= 2e6 and .op == "read")]' '[9,true,true]'
	assert_json "$(rootcache stats --json)" ".roots[] | select(.handle == $root) | .latency |
		[.open.count, .open.p50_ns > 4e6, .read.count, .read.p50_ns < 4e6, .read.p99_ns > 4e6, .read.sum_ns > 45e6, .write.count]" \
		'[9,true,36,true,true,true,0]'
	rootcache remove "$root"
}

@test "a trace has each operation in order, and filters by type, failure and process" {
	local script='echo abc >tree/sub/file; sync tree/sub/file; read -r <tree/sub/file; echo >outside; dd if=tree/sub' opens=''
	mkdir -p tree/sub
	assert_equal "$(traced tree "$script" -t write,fsync -t read)" \
		"write 4 sub/file, fsync ok sub/file, read 4 sub/file, read EISDIR sub"
	[[ $BACKEND != vfs ]] || opens="open ENOENT sub/none/deeper, open ENOENT sub/none, open EISDIR sub, "
	assert_equal "$(traced tree 'cat tree/sub/none{/deeper,} none; : >tree/sub; dd if=tree/sub' --failed)" "${opens}read EISDIR sub"

	start_watch own rootcache trace --json --pid "$BASHPID" -t open tree
	: >tree/mine
	touch tree/others
	end_profile own
	assert_json "$REPORT" "[.op, .path, .pid, .result, .duration_ns > 0, (.time - $EPOCHSECONDS | fabs < 60)]" \
		"[\"open\",\"mine\",$BASHPID,0,true,true]"
}

@test "cgroups are named, filter a trace, and have exact totals, as programs do" {
	need_vm
	local root inside='echo $$ >/sys/fs/cgroup/box/inner/cgroup.procs; for i in {1..20}; do cat tree/file; done >/dev/null'
	mkdir -p tree /sys/fs/cgroup/box/inner
	echo abc >tree/file
	root=$(add_root --count io tree)
	start_watch box rootcache trace --json --cgroup /box -t open tree
	cat tree/file
	bash -c "$inside"
	end_profile box
	assert_json "$(jq -s . <<<"$REPORT")" '[length, (map(.cgroup) | unique)]' '[20,["/box/inner"]]'
	assert_json "$(rootcache stats --json --processes)" ".roots[] | select(.handle == $root) |
		[(.programs[] | select(.name == \"cat\")), (.cgroups[] | select(.name == \"/box/inner\")) | .operations, .read_bytes]" \
		'[63,84,60,80]'
	rootcache remove "$root"
	rmdir /sys/fs/cgroup/box{/inner,}
}

@test "a user sees only roots of their own, even below their own" {
	local outer inner command taken
	mkdir -p mine/theirs free
	chown nobody mine
	outer=$(add_root mine)
	inner=$(add_root mine/theirs)
	assert_error "root" as_user rootcache hot free --duration 1
	assert_error "root" as_user rootcache trace mine/theirs -- true
	start_watch user setpriv --reuid nobody --regid nogroup --clear-groups rootcache hot --json mine
	echo 1 | tee mine/open mine/theirs/secret
	end_profile user
	assert_equal "$(rows files writes)" "open 1"

	for command in trace "hot --json"; do
		chown nobody mine mine/theirs
		# shellcheck disable=SC2086 # a command and its option
		start_watch user setpriv --reuid nobody --regid nogroup --clear-groups rootcache $command mine
		for taken in mine/theirs mine; do
			chown root $taken
			echo 1 >$taken/private
		done
		await_watch user
		assert_equal "$status" 2
		assert_contains "$stderr" "no longer yours"
		refute_contains "$events" private
	done
	rootcache remove "$outer" "$inner"
}

@test "the end of the directory ends a profile, with its report" {
	mkdir tree
	make_fs ext4 disk
	start_watch deleted rootcache hot --json tree
	start_watch unmounted rootcache hot --json disk
	echo 1 | tee tree/file disk/file
	rm -r tree
	umount disk
	for name in deleted unmounted; do
		await_watch "$name"
		assert_contains "$stderr" "$name"
		assert_json "$(<"$SANDBOX/$name")" "[$status, .files[0].path, .files[0].written_bytes]" '[0,"file",2]'
	done
}

@test "what does not fit counts for its directory, and the report says so" {
	mkdir -p tree/{a,b}
	profile tree 'for name in tree/{a,b}/{1..60000}; do : >"$name"; done' --by opens
	assert_equal "$(rows directories opens)" ". 120000, a 60000, b 60000"
	assert_json "$REPORT" '[.complete, .spilled + (.files | length), .spilled > 0, .lost]' '[false,120000,true,0]'
}

@test "a trace that is not read announces exactly what it has lost" {
	mkdir tree
	start_watch slow rootcache trace --json -t write tree
	while_stalled dd if=/dev/zero of=tree/file bs=1 count=600000 status=none
	end_profile slow
	assert_contains "$stderr" "operations were lost"
	assert_equal "$(($(grep -c '"op":"write"' "$SANDBOX/slow") + $(grep '"lost"' "$SANDBOX/slow" | jq -s 'map(.count) | add')))" 600000
}

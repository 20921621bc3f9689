#!/usr/bin/env bats
# runs: native newest/vfs 6.1
# wide: newest/tracepoint
# ROOTCACHE_TEST_MIRROR_ROUNDS, _JOURNAL_PATHS and _SEED size and vary the workloads.
# shellcheck disable=SC2154 # variables of the helpers

load ../lib/common
load ../lib/roots
load ../lib/changes

setup_file() {
	common_setup_file
	start_daemon
	keep_hooks
}

setup() {
	common_setup
	DAEMON_PID=$(daemon_pid)
}

@test "tokens can be replayed, and unknown ones are incomplete" {
	mkdir -p root/sub/deep other
	rootcache add root other
	ask_changes root
	assert_equal "$paths" ./
	local first=$token before unknown
	echo >root/sub/f
	mv root/sub/deep root/moved
	before=$(stat -c '%x %y %z' root)
	ask_changes root "$first"
	assert_equal "$paths" "moved/ sub/deep/ sub/f"
	assert_equal "$(stat -c '%x %y %z' root)" "$before"
	local second=$token
	ask_changes root "$second"
	assert_equal "$paths" ""
	echo >root/sub/f
	ask_changes root "$second"
	assert_equal "$paths" sub/f
	ask_changes root/sub "$first"
	assert_equal "$paths" "deep/ f"
	ask_changes root/moved "$first"
	assert_equal "$paths" ./
	for unknown in "${first%:*}:2" "${first%:*}:ffff" $'\xff' 1234; do
		ask_changes root "$unknown"
		assert_equal "$paths" ./
	done
	ask_changes other "$first"
	assert_equal "$paths" ./
	mkdir root/$'\xff'
	assert_equal "$(rootcache changes root --json --since "$second" | cut -d, -f2-)" \
		'"complete":true,"paths":["sub/f","�"],"paths_b64":["c3ViL2Y=","/w=="],"trees":["�"],"trees_b64":["/w=="]}'
	assert_error "in no root" rootcache changes .
}

@test "a write that outlasts a query is in the next one too" {
	need_vm
	make_fs ext4 disk
	mkdir disk/root
	head -c 4096 /dev/urandom >disk/root/file
	rootcache add disk/root
	ask_changes disk/root
	coproc slow-write disk/root/file 3>&- 4>&-
	read -ru "${COPROC[0]}" _
	ask_changes disk/root "$token"
	echo >&"${COPROC[1]}"
	read -ru "${COPROC[0]}" _
	ask_changes disk/root "$token"
	assert_equal "$paths" file
	kill "$COPROC_PID"
}

@test "the kernel's own writes are changes: a loop device's and a core dump's" {
	need_backend vfs
	local type loop direct
	for type in ext4 xfs btrfs tmpfs; do
		make_fs "$type" "$type"
		truncate -s 1M "$type/disk"
		loop=$(losetup --find --show "$type/disk")
		rootcache add "$type"
		ask_changes "$type"
		for direct in off on; do
			losetup --direct-io=$direct "$loop" || continue
			dd if=/dev/zero of="$loop" bs=4096 count=1 oflag=direct status=none
			ask_changes "$type" "$token"
			assert_equal "$type $direct $paths" "$type $direct disk"
		done
		losetup --detach "$loop"
	done
	start_watch dump rootcache watch tmpfs
	run ! env -C tmpfs sh -c 'ulimit -c unlimited; kill -QUIT $$; kill -ABRT $$'
	end_watch dump
	assert_matches "$events" "create core.*, modify core"
}

@test "copies kept from the journal and from the stream equal the tree" {
	local type rounds=${ROOTCACHE_TEST_MIRROR_ROUNDS:-100} types=(tmpfs ext4 xfs btrfs)
	! in_vm || rounds=${ROOTCACHE_TEST_MIRROR_ROUNDS:-30} types=(ext4)
	for type in "${types[@]}"; do
		make_fs "$type" "$SCRATCH/$type"
		mkdir "$SCRATCH/$type"/{root,outside} && cd "$SCRATCH/$type/root"
		change-step 1 300
		rootcache add .
		run change-mirror "${ROOTCACHE_TEST_SEED:-1}" "$rounds" "$DAEMON_PID"
		assert_status 0
		echo "# $type, $rounds rounds: $output" >&3
		[[ $output =~ ([0-9]+)\ events,\ ([0-9]+)\ incomplete,\ ([0-9]+) ]]
		((BASH_REMATCH[1] > 5 * rounds && BASH_REMATCH[2] * 20 <= rounds && BASH_REMATCH[3] * 5 <= rounds))
		[[ $BACKEND != vfs ]] || assert_contains "$output" " 0 incomplete, 0 overflows"
	done
}

@test "filters and --prune" {
	mkdir -p root/{src/old,build,doc} far/new
	touch root/src/old/a.c root/out far/new/b.c
	echo -e 'build/\nout/\n*.o' >root/.gitignore
	rootcache add root
	ask_changes root
	cd root
	listed() { rootcache changes . --since "$token" "$@" | tail -n +2 | xargs; }
	rm -r src/old out && mkdir out && mv ../far/new src/
	touch build doc/{a.o,b.txt} build/c.c src/old src/new/d.c
	assert_equal "$(listed)" "build build/c.c doc/a.o doc/b.txt out/ src/new/ src/new/d.c src/old/ src/old/a.c"
	assert_equal "$(listed --prune --gitignore)" "doc/b.txt out/ src/new/ src/old/"
	assert_equal "$(listed -i 'src/**/*.c' -x d.c)" "src/new/ src/old/ src/old/a.c"
	assert_equal "$(listed -i /src -x old/)" "src/new/ src/new/d.c src/old/"
	assert_json "$(rootcache changes . --since "$token" --prune -i src/new --json)" '[.paths, .trees]' \
		'[["src/new"],["src/new"]]'
	assert_equal "$(listed --since unknown -i nothing --prune)" ./
}

@test "an answer of many pages is whole, for a user too, and spoils no token about another directory" {
	local count=${ROOTCACHE_TEST_JOURNAL_PATHS:-100000}
	! in_vm || count=2000
	mkdir -p root/src && chown -R 65534 root && rootcache add root
	AS=as_user ask_changes root
	touch root/src/a
	# The long directory makes pages of few files.
	printf -v build 'root/build%s' "$(! in_vm || printf '/%0250d' 1 2 3 4)"
	as_user mkdir -p "$build"
	as_user env -C "$build" change-burst many "$count"
	assert_equal "$(as_user rootcache changes root --since "$token" | grep -c 'object_.*o$')" "$count"
	assert_equal "$(rootcache changes root --since "$token" --prune | tail -n +2 | xargs)" "build/ src/a"
	AS=as_user ask_changes root/src "$token"
	assert_equal "$paths" a
	rootcache remove root
}

@test "the manual's rsync recipe keeps a mirror identical, across restarts of the daemon" {
	need_command rsync
	local round rounds=${ROOTCACHE_TEST_MIRROR_ROUNDS:-60} seed=${ROOTCACHE_TEST_SEED:-1} whole=0 restarts=0
	! in_vm || rounds=${ROOTCACHE_TEST_MIRROR_ROUNDS:-4}
	sed -n '/^### A mirror/,/^```$/p' "$REPO/docs/changes.md" | sed '1,/^```sh$/d; $d' >recipe
	listing() { find "$1" -printf '%P %y %m %l\n' | sort; }
	mkdir src outside && rootcache add src
	(cd src && change-step "$seed" 200)
	for ((round = 1; round <= rounds; round++)); do
		(cd src && change-step $((seed * 100000 + round)) $((round % 4 * 6 + 1)))
		if ((round % 20 == 10)); then
			if ((++restarts % 2)); then stop_daemon; else kill_daemon; fi
			(cd src && change-step $((seed * 200000 + round)) 5)
			start_daemon
		fi
		bash recipe src mirror
		[[ $(tail -zn +2 mirror.changes | tr -d '\0') != ./ ]] || whole=$((whole + 1))
		diff -r --no-dereference src mirror && assert_equal "$(listing mirror)" "$(listing src)" ||
			fail "in round $round"
	done
	((whole >= 1 + restarts && (whole - 1 - restarts) * 10 <= rounds))

	# A token holds for all of its root, but says nothing of another source or another copy.
	mkdir -p src/v1/one src/v2/two && ln -s src/v1 current
	bash recipe current copy
	for round in 'ln -sfn src/v2 current' 'rm -r copy' 'mv copy old; mkdir copy'; do
		eval "$round"
		bash recipe current copy
		assert_equal "$round: $(echo copy/*)" "$round: copy/two"
	done
}

@test "creates, renames and unlinks are counted, with no watch and however late" {
	mkdir -p a/{cold,nested} b
	local a b nested
	a=$(add_root a) b=$(add_root b) nested=$(add_root a/nested)
	while_stalled sh -c 'mkdir a/cold/d a/nested/d; ln -s x a/cold/d/l; mv a/cold b/; touch b/cold/f
		mv b/cold/f b/g; mv b/cold .; rm -r cold b/g'
	assert_equal "$(root_figures "$a" creates renames unlinks)" 2,1,0
	assert_equal "$(root_figures "$b" creates renames unlinks)" 1,3,1
	assert_equal "$(root_figures "$nested" creates renames unlinks)" 1,0,0
}

heap_is_below() { (($(daemon_memory) < $1)); }

@test "a stalled reader gets an overflow, and memory stays bounded" {
	mkdir root && cd root
	rootcache add .
	ask_changes .
	start_watch stalled rootcache watch .
	local before count=10000
	! in_vm || count=3000
	before=$(daemon_memory)
	kill -STOP "$WATCH_stalled"
	change-burst storm "$count"
	ask_changes .
	# What the storm itself took is given back within seconds, and huge pages can double it.
	[[ -n ${ROOTCACHE_TEST_SANITIZED:-} ]] || wait_until heap_is_below $((before + 20000))
	kill -CONT "$WATCH_stalled"
	wait_until grep -q ^overflow "$SANDBOX/stalled"
	mkdir after
	wait_until grep -q after "$SANDBOX/stalled"
	ask_changes . "$token"
	assert_equal "$paths" after/
}

@test "the memory that a storm took is given back" {
	[[ -z ${ROOTCACHE_TEST_SANITIZED:-} ]] || skip "the sanitizer has its own allocator"
	make_fs tmpfs stormy && cd stormy
	rootcache add .
	local before count=16000
	! in_vm || count=2000
	before=$(daemon_memory)
	while_stalled change-burst storm "$count"
	# This outlasts the storm and lies above it in the heap.
	ask_changes .
	wait_until heap_is_below $((before + 1024))
}

@test "what the kernel drops is announced" {
	mkdir root && cd root
	rootcache add .
	ask_changes .
	start_watch losing rootcache watch . --type rename
	local lost count=17000
	[[ $BACKEND != vfs ]] || count=2200
	lost=$(cache_figures lost_events)
	while_stalled change-burst storm "$count"
	assert_events losing "overflow ./"
	ask_changes . "$token"
	assert_equal "$paths" ./
	(($(cache_figures lost_events) > lost))
}

@test "no token outlives the daemon, and the counters outlive a kill" {
	mkdir root
	local root
	root=$(add_root root)
	ask_changes root
	start_watch orphan rootcache watch root
	mkdir root/d
	assert_equal "$(root_figures "$root" creates)" 1
	kill_daemon
	await_watch orphan
	assert_equal "$status" 2
	assert_contains "$stderr" "the daemon has stopped"
	start_daemon
	ask_changes root "$token"
	assert_equal "$paths" ./
	mkdir root/e
	ask_changes root "$token"
	assert_equal "$paths $(root_figures "$root" creates)" "e/ 2"
}

@test "where fanotify misses writes through an overlay, watch and changes say so" {
	[[ $BACKEND/$(uname -r) == tracepoint/6.1.* ]] || skip "needs the tracepoint backend on Linux 6.1"
	make_fs overlay merged
	echo old >merged/file
	add_root merged.layers/upper
	start_watch upper rootcache watch merged.layers/upper
	ask_changes merged.layers/upper
	echo new >>merged/file
	ask_changes merged.layers/upper "$token"
	assert_equal "$paths" ./
	end_watch upper
	assert_contains "$stderr" "warning: an overlay has its upper layer here"
}

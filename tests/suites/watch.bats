#!/usr/bin/env bats
# runs: native/tracepoint 6.1/vfs newest/tracepoint
# wide: newest/vfs
# shellcheck disable=SC2154,SC2016 # variables of the helpers; text for inner shells

load ../lib/common
load ../lib/roots
load ../lib/changes

setup_file() {
	common_setup_file
	start_daemon
	keep_hooks
}

@test "every type, with the path as of the event" {
	mkdir -p root/old/deep root/leaving outside/coming/in
	touch root/old/deep/f
	start_watch all rootcache watch root
	mv root/old root/new
	echo >>root/new/deep/f
	mv root/leaving outside/
	echo >outside/leaving/secret
	mv outside/coming root/
	mkdir root/coming/in/d
	mkdir -p root/a/b/c && echo >root/a/b/c/f
	chmod 700 root/a root
	ln -s f root/link
	rm root/link
	assert_events all "rename old/ new/, modify new/deep/f, moved_out leaving/, moved_in coming/, \
create coming/in/d/, create a/, create a/b/, create a/b/c/, create a/b/c/f, modify a/b/c/f, \
attrib a/, attrib ./, create link, delete link"
	wait_until eval '[[ $(rootcache list) != *"$SCRATCH"* ]]'
}

@test "events that are read late keep their paths and their order" {
	mkdir -p root/{a/b,gone/deep} outside
	touch root/{k,k.kept} && ln -f root/k root/k.kept
	start_watch late rootcache watch root
	cd root
	while_stalled sh -c 'mkdir a/b/1; mv a z; mkdir z/b/2; mv z/b b; mv b ../outside; mkdir ../outside/b/3
		mkdir gone/deep/4; rm -r gone; change-burst relink k'
	end_watch late
	assert_matches "$events" "^create a/b/1/, rename a/ z/, create z/b/2/, rename z/b/ b/, moved_out b/, \
create gone/deep/4/, delete gone/deep/4/, delete gone/deep/, delete gone/, (create k, )?delete k, create k$"
}

@test "renames that fanotify merges are announced, not guessed" {
	mkdir -p root/a
	start_watch loop rootcache watch root
	cd root
	while_stalled change-burst rename a b a b
	ask_changes .
	mkdir b/c
	end_watch loop
	if [[ $BACKEND == vfs ]]; then
		assert_equal "$events" "rename a/ b/, rename b/ a/, rename a/ b/, create b/c/"
	else
		assert_equal "$events" "overflow ./, create b/c/"
	fi
}

@test "every way to change a file, with the process that did it" {
	local type ways aio=now
	[[ $BACKEND == vfs ]] || aio='(now|closed)'
	for type in btrfs overlay; do
		[[ $type$BACKEND != overlaytracepoint ]] || type=xfs
		[[ $type != xfs ]] || ! in_vm || continue
		make_fs $type $type
		ways=$(change-ways $type)
		# overlayfs takes a new link out of memory at once.
		[[ $type != overlay ]] || ways=${ways/reflink=unsupported/reflink=now} \
			ways=${ways/tmpfile=unsupported/tmpfile=now linked=now} ways=${ways/linked=overflow/linked=now}
		assert_matches "$type $ways" "^$type write=now writev=now truncate=now fallocate=now splice=now \
sendfile=now copy=now reflink=now uring=now aio=$aio chmod=now chown=now utimes=now xattr=now \
mmap=closed tmpfile=now linked=now deleted=never$"
	done
}

@test "the directory is renamed, deleted and made again" {
	mkdir root
	handle=$(add_root root)
	start_watch life rootcache watch root
	mv root moved
	assert_equal "$(listed "$handle")" "active $SCRATCH/moved"
	wait_until test -s "$SANDBOX/life"
	mkdir moved/d
	# Standing in it keeps inotify from telling.
	cd moved && rm -r ../moved && mkdir "$SCRATCH"/moved{,/unseen}
	await_watch life
	assert_equal "$status $events" "0 root_moved ./, create d/, delete d/, root_deleted ./"
}

@test "a watch does not keep its file system mounted" {
	make_fs tmpfs mounted
	start_watch gone env -C mounted rootcache watch .
	mkdir mounted/d
	wait_until test -s "$SANDBOX/gone"
	umount mounted
	await_watch gone
	assert_equal "$status $events" "0 create d/, unmount ./"
}

@test "an unmount right after writes succeeds, watched or not" {
	local round file began refused=0
	for ((round = 0; round < ${ROOTCACHE_TEST_UNMOUNTS:-20}; round++)); do
		mount -t tmpfs -o X-mount.mkdir tmpfs busy
		mkdir busy/{1..50}
		rootcache add busy >/dev/null
		((round % 2)) || start_watch busy rootcache watch busy
		began=${EPOCHREALTIME/./}
		for file in busy/{1..50}/file; do : >"$file"; done
		if ! umount busy; then
			# On tracepoint, a round that takes 0.1 s can meet the lookups that were put off.
			[[ $BACKEND == tracepoint ]] && ((${EPOCHREALTIME/./} - began > 100000)) ||
				refused=$((refused + 1))
			wait_until umount busy
		fi
		((round % 2)) || { await_watch busy && assert_matches "$events" "unmount ./$"; }
	done
	((refused <= 1 + round / 100))
}

@test "nested roots, inner directories, bind mounts and hard links" {
	mkdir -p root/{nested,sub} other view
	touch root/sub/f root/linked && ln root/linked other/linked
	rootcache add root root/nested other
	start_watch outer rootcache watch root
	start_watch inner rootcache watch root/sub
	start_watch other rootcache watch other
	unshare -m sh -c 'mount --bind root/sub view && echo >>view/f'
	echo >>other/linked
	mv root/sub/f root/nested/
	ask_changes root
	mv root/sub root/nested/
	wait_until grep -q root_moved "$SANDBOX/inner"
	mkdir root/nested/sub/d
	mv root/nested/sub left
	mkdir left/secret
	await_watch inner
	assert_equal "$status $events" "0 modify f, moved_out f, root_moved ./, create d/, moved_out ./"
	assert_events outer "modify sub/f, rename sub/f nested/f, rename sub/ nested/sub/, \
create nested/sub/d/, moved_out nested/sub/"
	assert_events other "modify linked"
}

@test "no name outside a root stays in a map" {
	need_command bpftool
	local map
	mkdir -p root/d outside/SECRET
	start_watch private rootcache watch root
	mv root/d outside/SECRET/SECRET.1
	chmod 700 outside/SECRET/SECRET.1
	mv outside/SECRET/SECRET.{1,2}
	assert_events private "moved_out d/"
	[[ $(rootcache status --json) =~ \"pins\":\"([^\"]*) ]]
	map=event_buffers
	[[ $BACKEND == vfs ]] || map=parentage
	bpftool -j map dump pinned "${BASH_REMATCH[1]}/maps/$map" >bytes
	grep -q '"0x00","0x00"' bytes
	run -1 grep -c '"0x53","0x45","0x43","0x52"' bytes
}

@test "any name is exact in -z and JSON, and harmless as text" {
	local long names fields
	printf -v long %0255d 0
	names=('a,"b"' $'new\nline' $'\e[31m' $'bad\xff' "$long")
	mkdir root
	start_watch text rootcache watch root
	start_watch zero rootcache watch root -z
	start_watch json rootcache watch root --json
	cd root
	mkdir "${names[@]}"
	mv $'bad\xff' good &
	wait $!
	local mover=$!
	assert_events text 'create a,"b"/, create new\nline/, create \x1b[31m/, create bad\xff/, '"create $long/, rename bad\\xff/ good/"
	end_watch zero
	mapfile -d '' fields <"$SANDBOX/zero"
	assert_equal "${fields[*]}" "$(printf 'create %s  d ' "${names[@]}")rename good ${names[3]} d"
	end_watch json
	assert_json "[${events//\}, \{/\},\{}]" '[.[0,1,2].path, .[3].path_b64, .[0].from, (.[5] | del(.time, .comm))]' \
		'["a,\"b\"","new\nline","\u001b[31m","YmFk/w==",null,{"type":"rename","path":"good","from":"bad�","from_b64":"YmFk/w==","dir":true,"pid":'"$mover}]"
}

@test "a path longer than PATH_MAX" {
	local path
	mkdir root && cd root
	change-burst deep 1000
	start_watch deep rootcache watch .
	change-burst deep 1000
	printf -v path 'level/%.0s' {1..1000}
	assert_events deep "modify ${path}file"
}

@test "filters, --once and --timeout" {
	mkdir -p root/{src,build}
	start_watch some rootcache watch root -t create,rename -i '*.c' -x build
	start_watch once rootcache watch root --once --type delete
	touch root/{src,build}/{a.c,a.o}
	mv root/src/a.c root/src/a.old
	rm root/src/a.o root/build/a.o
	assert_events some "create src/a.c, rename src/a.c src/a.old"
	await_watch once
	assert_equal "$status $events" "0 delete src/a.o"
	run --separate-stderr rootcache watch root --timeout 0.05
	assert_equal "$status $output $stderr" "1  ready"
}

@test "a temporary root lasts for its last watch; a removed one ends it" {
	mkdir -p root/sub
	start_watch first rootcache watch root
	start_watch second rootcache watch root/sub
	assert_events first ""
	mkdir root/sub/d
	rootcache remove root
	await_watch second
	assert_equal "$status $events" "2 create d/"
	assert_contains "$stderr" "root/sub: its root has been removed"
}

@test "btrfs subvolumes and overlayfs are watched, or refused with the reason" {
	make_fs overlay overlay
	make_fs btrfs btrfs
	btrfs -q subvolume create btrfs/one
	btrfs -q subvolume snapshot btrfs/one btrfs/two
	start_watch one rootcache watch btrfs/one
	mkdir btrfs/{two/unseen,one/seen}
	assert_events one "create seen/"
	if [[ $BACKEND == vfs ]]; then
		mkdir overlay/tree
		start_watch merged rootcache watch overlay/tree
		mkdir overlay/{unseen,tree/a}
		mv overlay/tree/{a,b}
		rmdir overlay/tree/b
		assert_events merged "create a/, rename a/ b/, delete b/"
		return
	fi
	wait_until eval '[[ $(rootcache list) != *"$SCRATCH"* ]]'
	mkdir alone && mount --bind btrfs/two alone && umount btrfs
	start_watch alone rootcache watch alone
	mkdir alone/seen
	assert_events alone "create seen/"
	wait_until eval '[[ $(rootcache list) != *"$SCRATCH"* ]]'
	wait_until umount alone
	assert_error "start rootcache with --backend vfs" rootcache watch overlay
	assert_contains "$(rootcache add --count none overlay 2>&1)" "warning: $SCRATCH/overlay: the tracepoint"
	assert_json "$(rootcache doctor --json)" \
		".checks[] | select(.name == \"watching\") | [.ok, (.detail | contains(\"$SCRATCH/overlay: \"))]" "[false,true]"
	rootcache remove overlay
	assert_equal "$(root_figures "$(add_root overlay)" creates renames unlinks)" null,null,null
	assert_error "cannot see changes on this file system" rootcache changes overlay
}

@test "bad input" {
	mkfifo pipe
	assert_error "No such file" rootcache watch missing
	assert_error "name a directory" rootcache watch pipe
	assert_error "not a list of the types" rootcache watch . --type create,nonsense
	assert_error "--timeout" rootcache watch . --timeout soon
	assert_error "choose one" rootcache watch . --json -z
	assert_error "choose one" rootcache watch . --json --format x
	assert_error "'{name}' begins with nothing" rootcache watch . --format '{type} {name}'
	assert_error "add --json" rootcache watch . --heartbeat 1
	assert_error "needs a command" rootcache watch . --restart
	assert_error "--max-wait needs a command" rootcache watch --max-wait 1
	assert_error "takes a signal" rootcache watch --signal NONE -- true
	assert_error "choose one" rootcache watch --signal HUP --restart -- true
	assert_error "'missing' is no program" rootcache watch -- missing
	assert_error "not running" env ROOTCACHE_HOME="$SCRATCH" rootcache watch .
}

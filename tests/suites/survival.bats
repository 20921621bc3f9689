#!/usr/bin/env bats
# Restarts, kills, and the kernel side on its own.
# runs: native 6.1/vfs newest/tracepoint
# wide: 6.1/tracepoint newest/vfs
# sanitize: wide

load ../lib/common
load ../lib/roots

program_ids() {
	local link=("$ROOTCACHE_HOME"/pins/links/count_uring_exit*)
	bpftool --json prog show pinned "$ROOTCACHE_HOME/pins/programs/query_which" | grep -o '^{"id":[0-9]*'
	bpftool --json link show pinned "${link[0]}" | grep -o '"prog_id":[0-9]*'
}

assert_nothing_left() {
	local id
	for id in $(tr -cd '0-9\n' <<<"$1"); do
		run ! bpftool prog show id "$id"
	done
	[[ -z $(compgen -G "$ROOTCACHE_HOME/pins/*") && ! -e $ROOTCACHE_HOME/control.sock ]]
}

@test "roots come back after a restart, each as what it has become" {
	make_fs ext4 disk
	make_fs xfs away
	make_fs overlay merged
	mkdir -p disk/{kept,moved,remade,removed} away/root merged/root
	start_daemon disk/{kept,moved,remade} away/root merged/root disk/removed
	rootcache remove 6
	ids=$(program_ids)
	rootcache stop
	assert_nothing_left "$ids"
	mv disk/moved disk/kept/inside
	rmdir disk/remade
	mkdir disk/remade
	umount away

	start_daemon
	assert_json "$(rootcache list --json)" "map(\"\(.handle) \(.state) \(.path | ltrimstr(\"$PWD/\"))\") | join(\", \")" \
		"1 active disk/kept, 2 active disk/kept/inside, 3 deleted disk/remade, 4 unmounted away/root, 5 active merged/root"
	assert_answers "1 2 0 5" disk/{kept,kept/inside,remade} merged/root
	assert_equal "$(add_root disk/removed)" 7

	mount -o loop away.img away
	kill_daemon
	start_daemon
	assert_answers 4 away/root
}

@test "without its daemon the kernel side answers and counts, and the next one adopts it" {
	make_fs ext4 disk
	make_fs ext4 base
	mkdir -p a/dir b disk/root/sub base/{lower,upper,work} merged
	mount -t overlay overlay -o lowerdir=base/lower,upperdir=base/upper,workdir=base/work merged
	mkdir merged/root
	start_daemon a b disk/root merged/root
	start_asker
	ids=$(program_ids)
	: >a/before
	assert_equal "$(ask_kernel a/dir) $(ask_kernel disk/root/sub) $(ask_kernel merged/root)" "1 3 4"
	kill_daemon
	run rootcache status
	assert_status 1

	mv a/dir b
	: >a/during
	assert_equal "$(ask_kernel b/dir)" 2
	device=$(stat -c %d disk) source=$(findmnt -no SOURCE disk)
	exec {held}<"$source"
	umount disk
	mount "$source" disk
	exec {held}<&-
	assert_equal "$(stat -c %d disk) $(ask_kernel disk/root/sub)" "$device 0"
	inode=$(stat -c %i merged/root)
	rmdir merged/root
	mkdir merged/root
	assert_equal "$(stat -c %i merged/root) $(ask_kernel merged/root)" "$inode 0"

	start_daemon
	assert_contains "$(rootcache status --json)" '"adopted":true'
	assert_equal "$(program_ids)" "$ids"
	assert_equal "$(root_figures 1 opens)" 2
	assert_answers "2 3 0" b/dir disk/root/sub merged/root

	kill_daemon
	rootcache stop
	assert_equal "$(ask_kernel b/dir)" -1
	assert_nothing_left "$ids"
}

@test "kills during add and remove lose nothing, and pins of another layout are replaced" {
	start_daemon
	mkdir storm root
	kills=25
	! in_vm || kills=4
	run kill-storm storm "${ROOTCACHE_TEST_KILLS:-$kills}" "${ROOTCACHE_TEST_SEED:-1}" 3>&- 4>&-
	echo "# ${lines[-1]}" >&3
	assert_status 0

	root=$(add_root root)
	ids=$(program_ids)
	kill_daemon
	rm "$ROOTCACHE_HOME/pins/maps/instance"
	bpftool map create "$ROOTCACHE_HOME/pins/maps/instance" type array key 4 value 8 entries 1 name other
	start_daemon
	assert_contains "$(rootcache status --json)" '"adopted":false'
	run ! bpftool prog show id "${ids##*:}"
	assert_answers "$root" root
}

@test "names can be kept again while the kernel still holds their last hooks" {
	need_backend vfs
	mkdir root && touch root/file held
	start_daemon --names root
	# As a grace period does, for longer.
	mount --bind "$ROOTCACHE_HOME/pins/links/names_on_add" held
	rootcache remove root
	wait_until test ! -e "$ROOTCACHE_HOME/pins/links/names_on_add"
	background sh -c 'sleep 3; umount held'
	rootcache add --names root
	cat root/absent || true
	assert_contains "$(rootcache names --missing root)" absent
}

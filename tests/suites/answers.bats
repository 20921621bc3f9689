#!/usr/bin/env bats
# Which root a file is in, and what is counted for it.
# runs: all
# call hooks: own

load ../lib/common
load ../lib/roots

setup_file() {
	common_setup_file
	start_daemon
	keep_hooks
}

@test "the innermost root answers, through links and any spelling of the path" {
	mkdir -p outer/inner/sub outside
	touch outer/file outer/inner/sub/file outside/file
	ln -s ../outer/file outside/link
	ln -s ../outside/file outer/link
	outer=$(add_root outer)
	inner=$(add_root outer/inner)
	assert_answers "$outer $outer $inner $inner 0 $outer 0" \
		outer outer/file outer/inner outer/inner/sub/file outside/file outside/link outer/link

	ln -s outer alias
	assert_equal "$(add_root ./outer/) $(add_root outer/inner/..) $(add_root alias)" "$outer $outer $outer"
	rootcache remove "$inner"
	assert_answers "$outer" outer/inner/sub/file
}

@test "directories that move in, out and between roots are answered at once" {
	mkdir -p a/out/deep a/over/deep b outside/in/deep
	touch {a/out,a/over,outside/in}/deep/file
	a=$(add_root a)
	b=$(add_root b)
	assert_answers "$a $a 0" {a/out,a/over,outside/in}/deep/file
	mv a/out outside
	assert_answers 0 outside/out/deep/file
	mv outside/in a
	assert_answers "$a" a/in/deep/file
	mv a/over b
	assert_answers "$b" b/over/deep/file
}

@test "answers are cached, none too, until they are invalidated" {
	mkdir -p root/sub outside
	touch root/sub/file
	root=$(add_root root)
	# On tracepoint, a rename anywhere on the machine may come in between.
	is_cached() {
		rootcache which root/sub/file outside >/dev/null || true
		[[ $(rootcache which --json root/sub/file outside) == *'"cached":true'*'"cached":true'* &&
			$(rootcache dump --json) == *"\"inode\":$(stat -c %i root/sub),"*"\"handle\":$root}"* ]]
	}
	wait_until is_cached
	stale=$(cache_figures stale)
	rootcache invalidate
	refute_contains "$(rootcache dump --json)" "\"handle\":$root}"
	assert_answers "$root" root/sub/file
	(($(cache_figures stale) > stale))
}

@test "only a directory that changes root invalidates" {
	need_backend vfs
	mkdir -p a/{one,two}/sub a/nested b
	touch a/file
	a=$(add_root a)
	b=$(add_root b)
	add_root a/nested
	before=$(cache_figures invalidations)
	mv a/one/sub a/two/moved
	mv a/file b/file
	mv a/nested b/nested
	rmdir a/one
	assert_equal "$(cache_figures invalidations)" "$before"
	mv a/two b/two
	assert_equal "$(cache_figures invalidations)" $((before + 1))
	assert_equal "$(root_figures "$a" renames unlinks) $(root_figures "$b" renames unlinks)" "4,1 3,0"
}

@test "a root follows its directory, and ends with it" {
	make_fs ext4 disk
	mkdir -p disk/parent/root/sub
	root=$(add_root disk/parent/root)
	mv disk/parent/root disk/parent/renamed
	assert_equal "$(listed "$root")" "active $PWD/disk/parent/renamed"
	mv disk/parent disk/top
	drop_caches disk
	assert_equal "$(listed "$root")" "active $PWD/disk/top/renamed"
	assert_answers "$root" disk/top/renamed/sub

	inode=$(stat -c %i disk/top/renamed)
	rm -r disk/top/renamed
	# There the inode is held, and its number taken, until the daemon has looked.
	[[ $BACKEND != vfs ]] || assert_equal "$(listed "$root")" "deleted $PWD/disk/top/renamed"
	mkdir disk/top/renamed
	assert_equal "$(stat -c %i disk/top/renamed)" "$inode"
	assert_answers 0 disk/top/renamed
	assert_equal "$(listed "$root")" "deleted $PWD/disk/top/renamed"
	(($(add_root disk/top/renamed) > root))
}

@test "a deleted root that is still open is no root" {
	mkdir root
	root=$(add_root root)
	cd root
	assert_answers "$root" .
	rmdir ../root
	assert_answers 0 .
	assert_equal "$(listed "$root")" "deleted $SCRATCH/root"
}

@test "an unmount succeeds and ends the root, which resumes with its file system" {
	make_fs ext4 disk
	mkdir -p disk/root/sub elsewhere
	before=$(stat -c '%y %z' disk/root)
	root=$(add_root disk/root)
	assert_equal "$(stat -c '%y %z' disk/root)$(getfattr -d -m - disk/root)" "$before"
	assert_answers "$root" disk/root/sub
	umount disk
	assert_equal "$(listed "$root")" "unmounted $PWD/disk/root"
	mount -o loop disk.img elsewhere
	assert_equal "$(add_root elsewhere/root)" "$root"
	assert_equal "$(listed "$root")" "active $PWD/elsewhere/root"
	assert_answers "$root" elsewhere/root/sub
}

@test "a bind mount is the tree, and a mount inside is not" {
	mkdir -p root/sub root/mounted view
	mount -t tmpfs inner root/mounted
	assert_contains "$(rootcache add root 2>&1)" "$PWD/root/mounted is not part of this root"
	root=$(add_root root)
	assert_answers 0 root/mounted
	unshare -m sh -c 'mount --bind root/sub view && printf 12345 >view/file && rootcache which view/file'
	assert_equal "$(root_figures "$root" opens written_bytes)" 1,5
}

@test "a hard link counts for the name that it was opened through" {
	mkdir a b
	echo 123 >a/file
	ln a/file b/file
	a=$(add_root a)
	b=$(add_root b)
	assert_answers "$a $b" a/file b/file
	: <a/file
	: <b/file
	: <b/file
	assert_equal "$(root_figures "$a" opens) $(root_figures "$b" opens)" "1 2"
}

@test "a btrfs snapshot repeats the numbers and is not the root" {
	make_fs btrfs disk
	btrfs -q subvolume create disk/one
	btrfs -q subvolume create disk/two
	mkdir disk/one/sub disk/two/sub
	btrfs -q subvolume snapshot disk/one disk/copy
	root=$(add_root disk/one)
	assert_answers "$root $root 0 0 0 0" disk/{one,copy,two}{,/sub}
	copy=$(add_root disk/copy/sub)
	drop_caches disk
	assert_answers "0 $copy $root $root" disk/{copy,one}{,/sub}
}

@test "overlayfs gives the same answers after a copy-up and dropped caches" {
	# Layers on two file systems, where directories' numbers last only while in memory.
	make_fs tmpfs lower
	mkdir -p lower/root/sub lower/outside upper work merged
	mount -t overlay overlay -o lowerdir=lower,upperdir=upper,workdir=work,xino=off merged
	root=$(add_root merged/root)
	for _ in before after; do
		assert_answers "$root $root 0" merged/{root,root/sub,outside}
		drop_caches merged
		assert_answers "$root $root 0" merged/{root,root/sub,outside}
		echo 12 >merged/root/sub/file
	done
	assert_equal "$(add_root merged/root)" "$root"
	assert_equal "$(root_figures "$root" opens writes written_bytes)" 2,2,6
}

@test "a file system that is never cached is still answered" {
	need_vm
	make_fs vfat disk 16M
	mkdir -p disk/root/sub disk/outside
	root=$(add_root disk/root)
	drop_caches disk
	assert_answers "$root 0" disk/root/sub disk/outside
	mv disk/root/sub disk/outside
	assert_contains "$(rootcache which --json disk/outside/sub)" '"handle":0,"root":null,"cached":false'
}

@test "a path past PATH_MAX has its root; past the depth limit it is unknown" {
	mkdir root
	root=$(add_root root)
	printf -v deep 'long/%.0s' {1..1000}
	printf -v third 'd/%.0s' {1..1400}
	mkdir -p "root/$deep" "root/$third$third$third"
	rootcache invalidate
	assert_answers "$root" "root/$deep"
	# From within, since resolving the path may cache an ancestor that is near enough.
	run env -C "root/$third" env -C "$third" env -C "$third" \
		sh -c 'rootcache invalidate && rootcache which --json .'
	assert_contains "$output" '"handle":null'
}

@test "a disconnected dentry is unknown" {
	make_fs ext4 disk
	mkdir -p disk/root/sub
	touch disk/root/sub/file
	add_root disk/root
	assert_equal "$(ask-by-handle disk/root/sub/file disk)" -1
}

@test "opens, reads, writes and their bytes are counted exactly, rootcache's own never" {
	make_fs ext4 disk
	mkdir disk/root disk/outside
	root=$(add_root disk/root)
	done=$(exercise disk/root 50)
	exercise disk/outside 2
	rootcache which disk/root/one disk/root
	rootcache list
	assert_equal "[$(root_figures "$root" opens reads read_bytes writes written_bytes)]" "$done"
}

@test "creates, unlinks and lookups are counted" {
	mkdir root
	root=$(add_root root)
	: >root/file
	: >root/file
	mkdir root/dir
	ln -s file root/symlink
	ln root/file root/link
	mkfifo root/fifo
	rm -d root/dir root/link
	run ! mkdir root/file
	assert_equal "$(root_figures "$root" creates unlinks renames)" 5,2,0
	[[ $BACKEND == vfs ]] || return 0
	IFS=, read -r all hits misses negative < <(root_figures "$root" lookups dentry_{hits,misses,negative_hits})
	((hits > 0 && misses > 0 && all == hits + misses + negative))
}

@test "what the tracepoint backend cannot see is null" {
	need_backend tracepoint
	mkdir root
	assert_equal "$(root_figures "$(add_root root)" lookups dentry_hits)" null,null
}

@test "open counts agree with opensnoop" {
	need_vm
	need_command opensnoop
	mkdir root
	touch root/{1..100}
	root=$(add_root root)
	background sh -c 'exec stdbuf -oL opensnoop -n cat >seen'
	snoops() { cat /dev/null && grep -q /dev/null seen; }
	wait_until snoops
	cat root/{1..100} root/{1..12} root/missing || true
	cat /dev/null /etc/hostname >/dev/null || true
	wait_until grep -q /etc/hostname seen
	assert_equal "$(grep -cE ' 0 root/' seen) $(root_figures "$root" opens)" "112 112"
}

@test "renames by a 32-bit process are seen" {
	narrow </dev/null || skip "this kernel runs no 32-bit x86 programs"
	mkdir race
	run -0 race race 3000 1
	assert_matches "$output" ' 0 wrong .* [1-9][0-9]* by a 32-bit'
}

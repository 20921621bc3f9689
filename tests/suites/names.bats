#!/usr/bin/env bats
# The name cache. The model suite checks it under random changes.
# runs: native 6.1/vfs newest

load ../lib/common
load ../lib/roots

setup_file() {
	common_setup_file
	# One lasting root, so that the cache is not set up anew for each test.
	start_daemon --names .
}

setup() {
	common_setup
	mkdir root outside
	ROOT=$(add_root --names root)
}

inode() { stat -c %i "$1"; }

# verdict PATH: the cache's word on it.
verdict() {
	[[ $(rootcache names --json --lookup "$1") =~ \"kind\":\"([a-z]+) ]] && echo "${BASH_REMATCH[1]}"
}

# is_stored TEXT: whether either map holds a name that starts so.
is_stored() {
	local map hex
	hex=$(printf %s "$1" | od -An -tx1 | tr -d ' \n')
	for map in "$ROOTCACHE_HOME"/pins/maps/names_{forward,reverse}; do
		[[ ! -e $map ]] || bpftool map dump pinned "$map"
	done | tr -d ' \n' | grep -q "$hex"
}

is_erased() { ! is_stored "$1"; }

@test "path follows opens, links, renames and unlinks" {
	mkdir -p root/a/b
	echo >root/a/b/file
	number=$(inode root/a/b/file)
	assert_equal "$(rootcache path root "$number")" "$PWD/root/a/b/file"
	ln root/a/b/file root/link
	ln root/a/b/file outside/link
	mv root/a root/moved
	assert_equal "$(rootcache path root "$number")" "$PWD/root/link"$'\n'"$PWD/root/moved/b/file"
	assert_equal "$(rootcache path --json root/moved "$number")" "[{\"path\":\"$PWD/root/moved/b/file\"}]"
	rm root/link
	assert_equal "$(rootcache path root "$number")" "$PWD/root/moved/b/file"
	assert_equal "$(rootcache path root "$(inode root)")" "$PWD/root"
	rm root/moved/b/file
	run -1 rootcache path --scan root "$number"
}

@test "a miss says so, --scan finds the file, and an open enters its whole path" {
	mkdir -p root/a/b
	touch root/a/b/file
	number=$(inode root/a/b/file)
	cd root/a/b
	rootcache names --purge
	assert_equal "$(rootcache names --json)" "[]"
	run -1 rootcache path "$SCRATCH/root" "$number"
	assert_contains "$output" "--scan searches the tree"
	: <file
	assert_equal "$(rootcache path "$SCRATCH/root" "$number")" "$PWD/file"
	rootcache names --purge
	assert_equal "$(rootcache path --scan "$SCRATCH/root" "$number")" "$PWD/file"
}

@test "names of 63 bytes are cached, any bytes; longer ones are skipped and never confused" {
	printf -v fits 'a"\n\e\xff%058d' 0
	skipped=$(figures '"names":{' skipped)
	touch "root/$fits" "root/${fits}x"
	assert_equal "$(verdict "root/$fits") $(verdict "root/${fits}x")" "positive miss"
	(($(figures '"names":{' skipped) > skipped))
	assert_contains "$(rootcache names --json root)" "\"path_b64\":\"$(printf %s "$PWD/root/$fits" | base64 -w0)\""
	assert_contains "$(rootcache names root)" 'a"\n\x1b\xff'
	rm "root/$fits"
	assert_equal "$(verdict "root/$fits")" miss
}

@test "names go when they leave the root, and with the root" {
	make_fs tmpfs disk
	mkdir root/dir root/nested disk/root
	other=$(add_root --names disk/root)
	touch root/dir/leaving root/nested/hidden root/staying disk/root/unmounted outside/never
	wait_until is_stored leaving
	mv root/dir outside
	add_root root/nested
	assert_matches "$(rootcache names root)" 'nested.*staying'
	refute_contains "$(rootcache names)" leaving
	wait_until is_erased leaving
	is_erased hidden
	is_erased never
	umount disk
	assert_equal "$(listed "$other")" "unmounted $PWD/disk/root"
	is_erased unmounted
	rootcache remove "$ROOT"
	is_erased staying
}

@test "what changed while a directory was away is not answered from before" {
	mkdir root/dir
	touch root/dir/file
	assert_equal "$(verdict root/dir/file)" positive
	mv root/dir outside && rm outside/dir/file && mv outside/dir root
	assert_equal "$(verdict root/dir/file)" miss
}

@test "another BPF program can look names up, both ways" {
	touch root/file outside/file
	assert_equal "$(ask-kernel-name root file)" "positive $(inode root/file) file $(inode root)"
	assert_equal "$(ask-kernel-name root other) $(ask-kernel-name outside file)" "miss miss"
}

@test "bad input, and a user's own names only" {
	mkdir mine plain
	chown 65534 mine
	cp "$BUILD/rootcache" .
	rootcache add plain
	rootcache add --names mine
	touch mine/file root/secret
	assert_error "add --names" rootcache names plain
	assert_error "in no root" rootcache path outside 1
	assert_error "not an inode number" rootcache path root 0x10
	assert_error "go alone" rootcache names --purge root
	assert_json "$(as_user ./rootcache names --json)" 'map(.path)' "[\"$PWD/mine/file\"]"
	assert_error "not in a root that you own" as_user ./rootcache path root "$(inode root/secret)"
	assert_error "not in a root that you own" as_user ./rootcache names --lookup root/secret
	assert_error "only root" as_user ./rootcache names --purge
	[[ $BACKEND == vfs ]] || assert_error "needs the vfs backend" rootcache names --missing
}

@test "negative entries and whiteouts, counted apart" {
	need_backend vfs
	IFS=, read -r negative misses < <(figures '"names":{' negative_hits misses)
	[[ ! -e root/wanted && ! -e root/wanted && ! -e root/wanted && ! -e root/rarely ]]
	assert_equal "$(figures '"names":{' negative_hits misses)" $((negative + 2)),$((misses + 2))
	assert_matches "$(rootcache names --missing root)" "3 +negative +- +$PWD/root/wanted.*1 +negative +- +$PWD/root/rarely"
	assert_equal "$(verdict root/wanted) $(ask-kernel-name root wanted)" "negative negative"
	mkdir root/wanted
	assert_equal "$(verdict root/wanted)" positive

	mkdir outside/lower root/upper root/work merged
	touch outside/lower/{deleted,moved}
	mount -t overlay overlay -o lowerdir=outside/lower,upperdir=root/upper,workdir=root/work merged
	rm merged/deleted
	mv merged/moved merged/elsewhere
	assert_equal "$(verdict root/upper/deleted) $(verdict root/upper/moved)" "whiteout whiteout"
}

@test "a compile's missing names and their counts are strace's" {
	need_backend vfs
	make_fs ext4 disk
	mkdir -p disk/root/{first,second/sys,third}
	add_root --names disk/root
	cd disk/root
	echo '#define ANSWER 42' >third/own.h
	printf '#include <%s>\n' stdio.h sys/types.h own.h >one.c
	echo 'int answer = ANSWER;' >>one.c
	cp one.c two.c
	rootcache names --purge
	strace -f -o "$SCRATCH/calls" -e trace=%file -Z gcc -c -I"$PWD"/{first,second,third} one.c two.c

	# A failed lookup ends at the first component that is missing.
	ours=$(rootcache names --missing . | awk -v top="$PWD/" 'NR > 1 && $4 ~ "^" top "(first|second|third)/" { print $1, $4 }' | sort)
	theirs=$(grep ENOENT "$SCRATCH/calls" | grep -oE "\"$PWD/(first|second/sys|second|third)/[^/\"]+" | cut -c2- |
		sort | uniq -c | awk '{ print $1, $2 }' | sort)
	echo "# $(wc -l <<<"$ours") missing names, $(awk '{ n += $1 } END { print n }' <<<"$ours") failed lookups" >&3
	assert_contains "$ours" "2 $PWD/first/own.h"
	assert_equal "$ours" "$theirs"
}

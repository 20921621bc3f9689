#!/usr/bin/env bats
# What the page cache holds: `resident`, and each root's resident bytes.
# runs: native 6.1/vfs
# wide: 6.12/vfs newest/vfs newest/tracepoint
# shellcheck disable=SC2016,SC2154 # jq's variables; variables of the helpers

load ../lib/common
load ../lib/roots
load ../lib/dashboard
load ../lib/profile

setup_file() {
	common_setup_file
	start_daemon --count none --user-roots 2
}

teardown() {
	terminal_stop
	browser_stop
	common_teardown
}

PAGE_SIZE=4096

# pages COUNT FILE...
pages() {
	local file
	for file in "${@:2}"; do printf "%$(($1 * PAGE_SIZE))s" '' >"$file"; done
}

# listed JSON: "PAGES PATH" for each file, by rank.
listed() { jq -r "[.files[] | \"\(.resident_bytes / $PAGE_SIZE) \(.path)\"] | join(\", \")" <<<"$1"; }

# Through the daemon, which has its program loaded already.
scan() { AS_UID=${AS_UID:-1000} as_user rootcache resident "$@"; }

by_fincore() (cd tree && fincore --json --bytes --output FILE,RES in/deep/{page,small} in/{part,reread} sparse written)

root_holds() {
	local stats
	stats=$(${AS:-} rootcache stats --json)
	[[ $(jq -c --arg here "$PWD/" '[.roots[] | select(.path | startswith($here)) | .resident_bytes]' <<<"$stats") == "$1" ]]
}

@test "it agrees with fincore on each file system, with large folios and holes" {
	local type before after
	for type in ext4 xfs btrfs tmpfs; do
		make_fs "$type" "$type"
		# There a file of one byte takes a huge page.
		[[ $type != tmpfs || ! -d /sys/kernel/mm/transparent_hugepage ]] || mount -o remount,huge=always tmpfs
		cd "$type"
		mkdir -p tree/in/deep
		head -c 5000001 /dev/zero | tee tree/written tree/in/reread >tree/in/part
		echo 1 | tee outside >tree/in/deep/small
		pages 1 tree/in/deep/page
		dd if=/dev/zero of=tree/sparse bs=1100k seek=9 count=1 status=none
		evict tree/in/reread
		evict tree/in/part
		cat tree/in/reread >/dev/null
		dd if=tree/in/part of=/dev/null bs=64k skip=40 count=1 status=none
		chown 1000 tree tree/in tree/in/deep
		before=$(by_fincore) REPORT=$(scan --json tree) after=$(by_fincore)
		# The two are the same, unless the kernel has meanwhile evicted something, or filled up a huge page.
		assert_json "[$before, $REPORT, $after]" '(.[1].files | INDEX(.path)) as $ours | [.[0], .[2] | .fincore] | transpose |
			map(($ours[.[0].file].resident_bytes // 0) as $bytes | select(all(.res < $bytes) or all(.res > $bytes)))' '[]'
		assert_json "$REPORT" '[.complete, .resident_bytes == (.files | map(.resident_bytes) | add),
			.directories[0] == {path: ".", resident_bytes}, [.directories[].path]]' '[true,true,true,[".","in","in/deep"]]'
		cd "$SCRATCH"
	done
}

@test "root needs no daemon; a hard link counts once, and what has no name is unplaced" {
	make_fs xfs disk # which keeps no pages of its own
	mkdir disk/{tree,tree/a,tree/b,outside} bound
	pages 5 disk/tree/a/linked
	ln disk/tree/a/linked disk/tree/b/linked
	ln disk/tree/a/linked disk/outside/linked
	pages 3 disk/tree/deleted
	pages 7 disk/outside/other
	pages 1 "disk/tree/$HOSTILE_NAME"
	exec 7<disk/tree/deleted
	rm disk/tree/deleted
	mount --bind disk/tree bound
	REPORT=$(ROOTCACHE_HOME=$PWD/none rootcache resident --json bound)
	exec 7<&-
	assert_json "$REPORT" "[.resident_bytes / $PAGE_SIZE, .unplaced_bytes / $PAGE_SIZE, .unseen, (.files | length)]" '[6,3,["unplaced"],2]'
	assert_json "$REPORT" '.files[1].path_b64' "$(printf %s "$HOSTILE_NAME" | base64 -w0)"
	[[ ! -e none ]]
	# This drops the unused dentries of one file system, and none of its pages.
	mount -o remount disk
	mount -t tmpfs tmpfs bound/b
	REPORT=$(rootcache resident --json bound 2>said)
	assert_json "$REPORT" "[.resident_bytes, .unplaced_bytes / $PAGE_SIZE]" '[0,13]'
	assert_contains "$(<said)" "$PWD/bound/b is left out"
}

@test "it is right while files come, go and move, and lets their file system be unmounted" {
	local scans=40 types=(tmpfs xfs) type
	! in_vm || scans=3 types=(tmpfs)
	for type in "${types[@]}"; do
		make_fs "$type" "$type"
		scan-model "$type" 6000 "$scans" "${ROOTCACHE_TEST_SEED:-1}"
	done
}

@test "a user is shown what they could list, in a root of theirs" {
	mkdir -p mine/{open,closed/inner,granted,nested} theirs
	pages 1 mine/own
	pages 2 mine/open/file
	pages 3 mine/closed/inner/secret mine/nested/secret theirs/secret
	pages 4 mine/granted/file
	pages 5 mine/closed/link
	ln mine/closed/link mine/open/link
	ln mine/closed/link mine/closed/inner/link
	chown 1000 mine
	chmod 711 mine/closed
	chmod 700 mine/granted
	setfacl -m u:1000:rx mine/granted
	getfacl mine/* >/dev/null
	rootcache add mine mine/nested theirs
	REPORT=$(scan --json mine)
	assert_equal "$(listed "$REPORT")" "5 open/link, 4 granted/file, 2 open/file, 1 own"
	assert_json "$REPORT" "[.complete, .unseen, .unplaced_bytes, .resident_bytes / $PAGE_SIZE, [.directories[].path]]" \
		'[true,["hidden","unplaced"],null,12,[".","open","granted"]]'
	assert_equal "$(scan --folded mine/open 2>&1)" "link $((5 * PAGE_SIZE))
file $((2 * PAGE_SIZE))
Not seen: files that are deleted, or whose names are not in memory."
	assert_contains "$(scan mine/closed)" $'has 0B in the page cache\n\nNot seen: files in directories closed to you.'
	assert_error "not in a root that you own" scan theirs
	assert_error "not in a root that you own" scan mine/nested
	assert_error "not in a root that you own" scan .
	rootcache remove mine mine/nested theirs
}

@test "a root that counts pages has its resident bytes, without those of the roots in it" {
	mkdir -p outer/{inner,uncounted} own
	pages 1 outer/file
	pages 2 outer/inner/file own/file
	pages 4 outer/uncounted/file
	ln outer/file outer/again
	ln outer/file outer/inner/link
	chown 1000 outer own
	rootcache add --count pages outer outer/inner
	rootcache add --count io outer/uncounted
	WAIT_SECONDS=$LOADING_SECONDS wait_until root_holds "[$PAGE_SIZE,$((3 * PAGE_SIZE)),null]"
	AS_UID=1000 as_user rootcache add --count pages own
	pages 6 outer/later
	wait_until root_holds "[$((7 * PAGE_SIZE)),$((3 * PAGE_SIZE)),null,$((2 * PAGE_SIZE))]"
	# Only root can grant a sum over directories that may be closed.
	AS_UID=1000 AS=as_user root_holds "[$((7 * PAGE_SIZE)),null]"
	rootcache remove outer outer/inner outer/uncounted own
}

@test "the live tree follows the cache, and does not keep its file system mounted" {
	need_command tmux
	make_fs tmpfs disk
	mkdir -p disk/tree/{large,small}
	pages 3 disk/tree/large/first
	pages 1 disk/tree/small/other
	chown -R 1000 disk/tree
	terminal_start 100 20 "setpriv --reuid 1000 rootcache resident disk/tree; echo ended \$?; sleep 100"
	screen_shows $'16.0K in the page cache.*RESIDENT.*75\\.0%[^\n]* 12.0K  large/'
	keys g Enter
	pages 5 disk/tree/large/later
	screen_shows $'tree/large.*NAME *\n[^\n]* later *\n[^\n]* first'
	keys Tab Tab
	umount disk
	screen_shows '(no longer there|unmounted).*ended 2'
}

@test "the picture is by residency" {
	need_native # a browser is too slow under emulation
	need_command curl chromium chromedriver
	mkdir -p "tree/$HOSTILE_NAME"
	pages 250 "tree/$HOSTILE_NAME/file"
	pages 2 tree/other
	run -0 rootcache resident tree --html page.html -n 1
	assert_matches "$output" $'1008K|1.0M|0.98M'
	assert_contains "$output" "$HOSTILE_SHOWN/file"$'\nand 1 more'
	browser_start
	browser_open "file://$PWD/page.html"
	page_shows '#totals' '^0.984 MiB in the page cache$'
	assert_contains "$(page_value 'text("#directories")')" "$HOSTILE_SHOWN/"
	browser_keys '\ue014' '\ue007'
	page_shows '#totals' '^0.977 MiB'
	assert_equal "$(page_value '[text("#measures"), text("#programs"), document.images.length]')" '["","",0]'
	assert_json "$(browser POST /se/log '{"type": "browser"}')" .value '[]'
}

@test "bad input" {
	make_fs overlay overlay
	echo kept >file
	chown 1000 overlay
	assert_error "name a directory" rootcache resident file
	assert_error "missing" rootcache resident missing --html file
	assert_error "two formats" rootcache resident . --json --folded
	assert_error "--rows" rootcache resident . -n 0
	assert_error "--html: cannot open" rootcache resident . --html missing/page
	assert_error "its layers" rootcache resident overlay --html page
	assert_error "its layers" scan overlay
	ROOTCACHE_HOME=$PWD/none assert_error "rootcache start" scan overlay
	assert_equal "$(cat file) $(echo *)" "kept file overlay overlay.layers"
}

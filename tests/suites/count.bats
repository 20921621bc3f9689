#!/usr/bin/env bats
# --count, and hooks that are attached only while they are needed.
# runs: native 6.12/vfs
# sanitize: wide
# shellcheck disable=SC2154 # variables of the helpers

load ../lib/common
load ../lib/roots
load ../lib/changes

setup_file() {
	common_setup_file
	start_daemon --count none
}

teardown() {
	local handle
	for handle in $(rootcache list | awk 'NR > 1 { print $1 }'); do rootcache remove "$handle"; done
	common_teardown
}

hooks() { (shopt -s nullglob && cd "$ROOTCACHE_HOME/pins" && set -- links/* && echo "${*#links/}"); }
hooks_are() { [[ $(hooks) == "$1" ]]; }
lacks_hook() { [[ $(hooks) != *"$1"* ]]; }
fanotify_marks() { cat "/proc/$DAEMON_PID"/fdinfo/* | grep -c '^fanotify sdev' || true; }
has_no_marks() { (($(fanotify_marks) == 0)); }
count_of() { rootcache list --json | jq -r ".[] | select(.handle == $1) | .count | join(\",\")"; }

# What is attached for roots that count nothing.
idle_hooks() { [[ $BACKEND != vfs ]] || echo after_move before_move on_unmount; }

@test "hooks come with the first need and go with the last" {
	mkdir -p root/dir outside
	wait_until hooks_are ""
	root=$(add_root --count none root)
	assert_equal "$(hooks) $(fanotify_marks)" "$(idle_hooks) 0"
	assert_answers "$root" root/dir
	mv root/dir outside
	assert_answers 0 outside/dir

	start_watch live rootcache watch root
	refute_contains "$(hooks)" count_
	mkdir root/new
	assert_events live "create new/"
	wait_until hooks_are "$(idle_hooks)"
	wait_until has_no_marks

	add_root --count io root
	refute_contains "$(hooks)" walk
	refute_contains "$(hooks)" write_close
	rootcache remove root
	wait_until hooks_are ""
}

@test "each root counts its own set, and the rest is null" {
	local figures=(opens written_bytes creates lookups) lookups='[1-9][0-9]*'
	[[ $BACKEND == vfs ]] || lookups=null
	mkdir none io lookups default
	assert_equal "$(figures '"totals":{' "${figures[@]}")" null,null,null,null
	none=$(add_root --count none none) io=$(add_root --count io io)
	only=$(add_root --count lookups lookups) default=$(add_root default)
	tee {none,io,lookups,default}/file <<<12
	assert_equal "$(root_figures "$none" "${figures[@]}")" null,null,null,null
	assert_equal "$(root_figures "$io" "${figures[@]}")" 1,3,1,null
	assert_matches "$(root_figures "$only" "${figures[@]}")" "^null,null,null,$lookups$"
	assert_matches "$(root_figures "$default" "${figures[@]}")" "^1,3,1,$lookups$"
	assert_matches "$(rootcache list)" "COUNT.* none +$PWD/none.* io +$PWD/io.* io,lookups +$PWD/default"

	# Nothing was counted behind the null.
	assert_equal "$(add_root --count all none) $(add_root io)" "$none $io"
	assert_equal "$(root_figures "$none" opens creates) $(count_of "$io")" "0,0 io"
	: >none/other
	assert_equal "$(root_figures "$none" opens creates)" 1,1
}

@test "changing the set loses no event and gives no wrong answer" {
	mkdir -p root race
	root=$(add_root --count none root)
	start_watch steady rootcache watch root --type create
	# shellcheck disable=SC2016 # for the inner shell
	background sh -c 'for i in $(seq 1000); do [ -e stop ] && break; mkdir "root/$i"; sleep 0.02; done; : >ended'
	for set in io none io,lookups none; do
		rootcache add --count $set root
		[[ $set != none ]] || wait_until lacks_hook uring
		mkdir -p "race/$set/x" && assert_answers 0 "race/$set/x"
		mv "race/$set" root/moved && assert_answers "$root" root/moved/x
		mv root/moved "race/$set.$SRANDOM"
	done
	: >stop
	wait_until test -e ended
	end_watch steady
	assert_equal "$(sort "$SANDBOX/steady")" "$(cd root && printf 'create\t%s\n' */ | sort)"
}

@test "a root that counts nothing still follows its directory, and ends with it" {
	make_fs ext4 disk
	mkdir -p disk/{parent/root,other}
	root=$(add_root --count none disk/parent/root) other=$(add_root --count none disk/other)
	[[ $BACKEND != vfs ]] || run ! grep -r '^inotify' "/proc/$DAEMON_PID/fdinfo"
	mv disk/{parent,moved}
	drop_caches disk
	assert_equal "$(listed "$root")" "active $PWD/disk/moved/root"
	rmdir disk/moved/root
	mkdir disk/moved/root
	assert_answers 0 disk/moved/root
	assert_equal "$(listed "$root")" "deleted $PWD/disk/moved/root"
	umount disk
	assert_equal "$(listed "$other")" "unmounted $PWD/disk/other"
	mount -o loop disk.img disk
	assert_equal "$(add_root disk/other) $(count_of "$other")" "$other "
}

@test "the daemon's flag is the default for what watch and git register, and for nothing else" {
	need_command git
	mkdir watched added
	git init -q repo
	start_watch own rootcache watch watched
	rootcache fsmonitor --install repo
	rootcache add added
	assert_json "$(rootcache list --json)" 'map(.count)' '[[],[],["io","lookups"]]'
	assert_json "$(rootcache add --json watched)" '.[0].count' '["io","lookups"]'
}

@test "other requests are served while hooks are being attached" {
	need_backend vfs
	mkdir root && touch held
	rootcache add --count io root
	# As a grace period does, for longer.
	mount --bind "$ROOTCACHE_HOME/pins/links/count_leave_sendfile64" held
	rootcache add --count none root
	wait_until lacks_hook count_
	background sh -c 'rootcache add --count io root && : >added'
	wait_until eval '! lacks_hook count_'
	timeout 10 rootcache status
	[[ ! -e added ]]
	umount held
	wait_until test -e added
}

@test "counters' memory follows the number of roots" {
	shelves() { bpftool -j map dump pinned "$ROOTCACHE_HOME/pins/maps/rootcache_shelves" | grep -o '"inner_map_id\|"value":\[' | wc -l; }
	has_no_shelves() { (($(shelves) == 0)); }
	mkdir d{1..200}
	rootcache add d{1..200} >/dev/null
	(($(shelves) > 0))
	: >d200/file
	kill_daemon
	start_daemon --count none
	: >d200/file
	assert_equal "$(root_figures "$(add_root d200)" opens)" 2
	rootcache remove d{1..200}
	wait_until has_no_shelves
}

@test "the set is stored, and bad ones are refused" {
	mkdir a b
	a=$(add_root --count none a) b=$(add_root --count ' lookups, io' b)
	rootcache stop
	start_daemon --count io
	assert_equal "$(count_of "$a")/$(count_of "$b")" /io,lookups
	for bad in '' 'io,' none,io IO $'\e[31m'; do
		assert_error "--count takes a list" rootcache add --count "$bad" a
	done
	assert_error "--count takes a list" rootcache start --count everything
}

#!/usr/bin/env bats
# Rules, labels, and roots that follow the mount table. One daemon serves all but the last test.
# runs: native 6.1/vfs
# wide: newest

load ../lib/common
load ../lib/roots
load ../lib/changes
load ../lib/rules

setup_file() {
	common_setup_file
	export CONFIG=$FILE_SCRATCH/rootcache.conf
	: >"$CONFIG"
	echo "ROOTCACHE_OPTIONS='late/disk late-mount'" >defaults
	mkdir late-mount
	start_daemon --config rootcache.conf --defaults defaults 2>started
	keep_hooks
}

@test "a directory of the service's options is taken up when it comes; a typed one must be there" {
	cd "$FILE_SCRATCH"
	assert_contains "$(<started)" "warning: late/disk is not there yet"
	mkdir -p late/disk
	await_roots "active late-mount; active late/disk"
	mount -t tmpfs late late-mount
	is_counted() { rootcache which late-mount >/dev/null; }
	wait_until is_counted
	await_roots "active late-mount; active late/disk"
	assert_error "absent: No such file" rootcache start --defaults defaults absent
}

@test "a root resumes with its file system, and says when it is mounted over" {
	make_fs ext4 disk 16M
	mkdir disk/{root,gone} elsewhere
	root=$(add_root --label team=a disk/root)
	gone=$(add_root disk/gone)
	printf 123 >disk/root/file
	umount disk
	assert_equal "$(summary)" "unmounted disk/gone; unmounted disk/root team:a"
	unshare -m sh -c 'mount -o loop disk.img disk && rmdir disk/gone && umount disk'
	mount -o loop disk.img elsewhere
	await_roots "deleted disk/gone; active elsewhere/root team:a"
	# The table looks the same before and after.
	umount elsewhere && mount -o loop disk.img elsewhere
	wait_until is_listed "$root" "active $PWD/elsewhere/root"
	printf 45 >>elsewhere/root/file
	assert_equal "$(root_figures "$root" written_bytes)" 5

	for point in elsewhere/root elsewhere; do
		mount -t tmpfs cover "$point"
		assert_matches "$(rootcache list 2>&1)" "root is mounted over.* $root +active +mounted-over .*/elsewhere/root"
		assert_contains "$(rootcache stats --json)" '"mounted_over":true'
		umount "$point"
		refute_contains "$(rootcache list --json)" '"mounted_over":true'
	done
	background unshare -m sh -c ': >held; exec sleep 600'
	wait_until test -e held
	umount elsewhere
	assert_contains "$(rootcache list 2>&1)" "elsewhere/root is mounted over or unmounted here"
	kill $! && wait_until is_gone $!
	await_roots "deleted disk/gone; unmounted elsewhere/root team:a"
	mount -o loop disk.img elsewhere
	wait_until is_listed "$root" "active $PWD/elsewhere/root"
	assert_contains "$(rootcache remove --ended --json)" "\"handle\":$gone,"
	assert_equal "$(summary) $(rootcache remove --ended --json)" "active elsewhere/root team:a []"

	# So does a rule's, in place of the mount point.
	rules '[rule disk]' "path = $PWD/elsewhere"
	top=$(answers elsewhere)
	umount elsewhere
	await_roots "unmounted elsewhere; active elsewhere; unmounted elsewhere/root team:a"
	mount -o loop disk.img elsewhere
	await_roots "active elsewhere; active elsewhere/root team:a"
	assert_answers "$top $root" elsewhere{,/root}
}

@test "a rule makes a root of what matches, now or later, and forgets what has ended" {
	mkdir -p pods/a/data pods/a/other/data pods/b outside/data
	touch pods/b/data
	ln -s ../outside pods/link
	ln -s pods alias
	rules '[rule pods]' "path = $PWD/alias/{pod}/dat?" "path = $PWD/later/ws-{n}" 'label.tier = gold' \
		'forget-after = never'
	assert_equal "$(summary)" "active pods/a/data pod:a,tier:gold"
	read -r first _ < <(roots_here)
	assert_contains "$(rootcache list --json)" '"count":["io"],"labels":{"pod":"a","tier":"gold"},"rule":"pods"'
	rootcache add --label by=hand pods/a/data
	assert_contains "$(rootcache remove "$first" 2>&1)" "stays a root for as long as the rule 'pods'"
	assert_error "the rule 'pods' makes it a root" rootcache remove "$first"

	mkdir -p later/ws-1 later/other
	mv pods/a pods/c
	await_roots "active later/ws-1 n:1,tier:gold; active pods/c/data pod:c,tier:gold"
	assert_answers "$first" pods/c/data

	rmdir later/ws-1 && mkdir later/ws-1
	mount -t tmpfs volume pods/c/data
	wait_until is_listed "$first" ""
	await_roots "deleted later/ws-1 n:1,tier:gold; active later/ws-1 n:1,tier:gold; active pods/c/data pod:c,tier:gold"
	printf 12345 >pods/c/data/file
	assert_equal "$(root_figures "$(answers pods/c/data)" written_bytes)" 5
	umount pods/c/data

	rules '[rule pods]' "path = $PWD/later/ws-{n}" 'forget-after = 200ms'
	await_roots "active later/ws-1 n:1"
	mv later/ws-1 later/old
	await_roots ""
}

@test "reload applies the difference, and a bad file changes nothing" {
	mkdir -p homes/{a,b} old/x "$CONFIG.d"
	by_hand=$(add_root --count lookups --label user=root --label $'odd=\xff\e"' homes/b)
	rootcache add --label odd= homes/b
	rules '[rule homes]' "path = $PWD/homes/{user}" '[rule old]' "path = $PWD/old/*"
	assert_equal "$(summary)" "active homes/a user:a; active homes/b user:root; active old/x"
	kept=$(answers homes/a)
	printf 123 >homes/a/file
	start_watch kept rootcache watch -t create homes/a

	printf '[rule more]\n\npath = homes\n' >"$CONFIG.d/more.conf"
	assert_error "$CONFIG.d/more.conf, line 3: the path 'homes' is not absolute" rootcache reload
	assert_error "more.conf, line 3" rootcache doctor --config "$CONFIG"
	mv "$CONFIG.d"/more.conf{,.off}
	mv "$CONFIG"{,.off}
	assert_error "does not exist" rootcache reload
	assert_error "only root" as_user rootcache reload
	assert_equal "$(summary)" "active homes/a user:a; active homes/b user:root; active old/x"

	printf '%s\n' '[rule renamed]' "path = $PWD/homes/{name}" 'count = io, lookups' >"$CONFIG.d/a.conf"
	printf '%s\n' '[daemon]' 'capacity = 5' >"$CONFIG"
	kill -HUP "$DAEMON_PID"
	await_roots "active homes/a name:a; active homes/b name:b,user:root"
	rm "$CONFIG.d/a.conf"
	: >homes/a/new
	assert_events kept "create new"
	assert_equal "$(root_figures "$kept" written_bytes)" 3
	assert_matches "$(rootcache list)" "$by_hand +active +- +renamed +name=b,user=root"
	assert_contains "$(rootcache list --json)" '"count":["io","lookups"],"labels":{"name":"a"}'

	printf '%s\n' '[rule typo]' "path = $PWD/hoems/*" >>"$CONFIG"
	assert_matches "$(rootcache reload 2>&1)" \
		"the change of capacity takes effect only when.*removed 1 root.the rule typo matches no directory yet"
	assert_matches "$(rootcache list)" "$by_hand +active +- +lookups +user=root"
	assert_equal "$(summary)" "active homes/b user:root"

	rules '[rule all]' "path = $PWD/homes/a" 'count = all'
	rootcache add --label one=a,b=c homes/a
	rules
	assert_matches "$(rootcache list)" ' io,lookups +one="a,b=c"'
	assert_error "the label 'path' is taken" rootcache add --label path=x homes/a
	assert_error "write KEY=VALUE" rootcache add --label team homes/a
}

has_matches_of_the_shell() {
	local path expected=
	for path in top/*/*; do
		[[ ! -d $path ]] || expected+="${expected:+; }active $path a:${path:4:1},b:${path:6}"
	done
	has_summary "$expected"
}

@test "after any changes, the roots are what the pattern matches" {
	mkdir top
	rules '[rule any]' "path = $PWD/top/{a}/{b}" 'forget-after = 0'
	RANDOM=${ROOTCACHE_TEST_SEED:-1}
	for ((step = 1; step <= ${ROOTCACHE_TEST_RULE_STEPS:-30}; step++)); do
		one=top/$((RANDOM % 3)) other=top/$((RANDOM % 3))
		((RANDOM % 3 == 0)) || one+=/$((RANDOM % 3)) other+=/$((RANDOM % 3))
		case $((RANDOM % 8)) in
		0) rm -rf "$one" ;;
		1 | 2) mv -T "$one" "$other" ;;
		3) mount -t tmpfs any "$one" ;;
		4) umount --lazy "$one" ;;
		*) mkdir -p "$one" "$other" ;;
		esac 2>/dev/null || true
		((step % 15)) || wait_until has_matches_of_the_shell || fail "$(summary)" "$(echo top/*/*)"
	done
}

@test "a silent server holds nothing up, and a user's server or link is left alone" {
	need_command bindfs
	mkdir -p source/{x,y} served local
	background bindfs -f -o entry_timeout=0,attr_timeout=0 source served
	server=$!
	wait_until test -d served/x
	ln -s local/../source link
	chown -h nobody link
	rules '[rule all]' "path = $PWD/local/*" "path = $PWD/served/{name}"
	assert_equal "$(summary)" "active served/x name:x; active served/y name:y"
	before=$(roots_here)

	kill -STOP "$server"
	assert_contains "$(rootcache reload 2>&1)" "its server does not answer"
	mkdir source/z local/a
	await_roots "active local/a; active served/x name:x; active served/y name:y"
	kill -CONT "$server"
	await_roots "active local/a; active served/x name:x; active served/y name:y; active served/z name:z"
	assert_contains "$(roots_here)" "$before"
	umount served

	exec {fuse}<>/dev/fuse
	mount -ic -t fuse -o "fd=$fuse,rootmode=40000,user_id=65534,group_id=65534,allow_other" mute "$PWD/local/a"
	assert_contains "$(rootcache reload 2>&1)" "local/a: a user runs its server"
	exec {fuse}<&-

	assert_contains "$(rules '[rule linked]' "path = $PWD/link/*" 2>&1)" "link: it is a user's symbolic link"
	assert_equal "$(roots_here | grep -c active)" 0
}

@test "rules, labels and covered roots outlast a kill, and what changed meanwhile is found" {
	mkdir -p homes/{a,b} covered
	covered=$(add_root --label $'k=\xff' covered)
	rules '[rule homes]' "path = $PWD/homes/{user}"
	kept=$(answers homes/a)
	printf 123 >homes/a/file
	mount -t tmpfs cover covered
	kill_daemon
	rmdir homes/b
	mkdir homes/c
	start_daemon --config "$CONFIG"
	assert_equal "$(summary)" "active covered k:�,k_b64:/w==; active homes/a user:a; deleted homes/b user:b; active homes/c user:c"
	assert_equal "$(root_figures "$kept" written_bytes)" 3
	assert_matches "$(rootcache list 2>&1)" " $covered +active +mounted-over .*k=\\\\xff"
}

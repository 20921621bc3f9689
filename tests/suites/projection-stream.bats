#!/usr/bin/env bats
# runs: native 6.1/vfs
# threads: yes
# What a --lease-command's stream can do wrong: echo late, break off, or watch something else.
# shellcheck disable=SC2016,SC2034,SC2154 # perl, and variables of the helpers

load ../lib/common
load ../lib/projection

setup_file() {
	common_setup_file
	start_daemon
	keep_hooks
}

watching() { echo "rootcache watch --json --heartbeat 0.2 ${1:-$PWD/remote}"; }

# leased_by COMMAND OPTION...: `touch down` keeps it from starting again.
leased_by() {
	project --lease-command "echo \$\$ >$PWD/lessor; test ! -e $PWD/down && exec $1" "${@:2}"
	wait_until figure_is leased true
}

break_off() { touch down && kill -- "-$(<lessor)" && wait_until figure_is leased false; }
come_back() { rm down && wait_until figure_is leased true; }

@test "the echo of the mount's own changes is no conflict, however late" {
	install -d -m 777 remote
	SFTP_AS=user over_sshfs -o dir_cache=no,allow_other
	leased_by "$UNSTEADY_LINK 2.2 2.2 0 $(watching)" --mode write-back
	as_user perl -e 'for (1..120) { open $f[$_], ">", "mnt/$_" or die; syswrite $f[$_], "first" or die }
		for (1..20) { close $f[$_] or die; open $f[$_], "+<", "mnt/$_" or die; syswrite $f[$_], "FIRST" }
		sleep 3; close $f[$_] or die "$_: $!" for 1..120'
	assert_equal "$(figure conflicts) $(cat remote/{1,20,21,120})" "0 FIRSTFIRSTfirstfirst"
	assert_equal "$(find remote -empty)" ""
}

@test "an outside change is a conflict, also where size and times stay, and so is a lost name" {
	mkdir remote
	printf 0123456789 | tee remote/{write,map,deleted} >/dev/null
	age remote
	over_sshfs -o dir_cache=no
	leased_by "$(watching)" --mode write-back
	let_pages_stay_dirty
	# Once the listing is known, a new name shows how far the stream has got.
	ls mnt
	outside() { projection_hold "$1" "mnt/$2" mine bash -c "$3; touch remote/after-$2; until [ -e mnt/after-$2 ]; do sleep 0.05; done"; }
	for how in write map; do
		outside "$how" "$how" "printf theirs 1<>remote/$how; touch -r remote/deleted remote/$how"
		wait_until compgen -G "$CACHE/conflicts/*.$how"
		assert_equal "$(head -c 4 "remote/$how") $(cat "$CACHE"/conflicts/*."$how")" "mine theirs6789"
	done
	outside write deleted "rm remote/deleted"
	assert_equal "$(cat "$CACHE"/conflicts/*.deleted.written) $(figure conflicts)" "mine 3"
}

publish() { echo "version $2" >new && touch -d @1700000000 new && mv new "remote/$1"; }

fetches() {
	local before
	before=$(figure source_read_bytes)
	cat "$1" >/dev/null
	(($(figure source_read_bytes) > before))
}

@test "after a gap the server's journal says what changed, across a remount too" {
	mkdir -p remote/{dir,next}
	for name in file same dir/file; do publish "$name" 1; done
	publish next/file 2
	rootcache add remote
	over_sshfs -o dir_cache=no
	leased_by "$(watching)"
	cat mnt/{file,same,dir/file}
	exec 7<mnt/file
	break_off
	rewrite_keeping_mtime remote/file "version 2"
	mv remote/{dir,old} && mv remote/{next,dir}
	come_back
	assert_equal "$(cat - mnt/{file,dir/file} <&7 | xargs)" "version 2 version 2 version 2"
	exec 7<&-
	run ! fetches mnt/same
	unproject
	publish file 3
	leased_by "$(watching)"
	holds mnt/file "version 3"
	run ! fetches mnt/same
}

reads_from_start() { [[ $(perl -e 'seek STDIN, 0, 0; print <STDIN>') == "$1" ]]; }

@test "where the journal cannot say, only what its times can prove is kept" {
	mkdir remote
	publish file 1 && publish same 1 && publish open 1
	over_sshfs -o dir_cache=no
	local lease version=1
	for lease in "$(watching)" "$(watching) </dev/null"; do
		leased_by "$lease"
		cat mnt/{file,same,open}
		exec 7<mnt/open
		break_off
		wait_until eval "! rootcache list | grep -q $PWD/remote"
		publish file $((++version))
		rewrite_keeping_mtime remote/open "version $version"
		come_back
		holds mnt/file "version $version"
		wait_until reads_from_start "version $version" <&7
		exec 7<&-
		unproject
	done
	umount src
	sleep 0.1
	over_bindfs remote src
	CACHE=$PWD/store/second leased_by "$(watching)"
	cat mnt/same
	break_off
	come_back
	run ! fetches mnt/same
}

@test "a command that watches another directory gives no lease" {
	mkdir -p remote/{dir,other} empty
	echo text >remote/file
	age remote
	cp -a remote copy
	over_sshfs -o dir_cache=no
	local wrong
	for wrong in "$PWD" "$PWD/remote/dir" "$PWD/empty" "$PWD/copy" "$PWD/remote $PWD/empty"; do
		rm -f "$CACHE/log"
		project --lease-command "$(watching "$wrong")"
		wait_until logged "watches another directory"
		figure_is leased false
		unproject
	done
	background sh -c 'while :; do date >>remote/log; touch remote/dir/$$; mv remote/dir/$$ remote; done'
	leased_by "$(watching)"
	mv remote moved
	wait_until figure_is leased false
}

@test "a watch with heartbeats leaves input that is not a mount's unread" {
	mkdir remote
	assert_equal "$(echo mine | { rootcache watch --json --heartbeat 0.1 --timeout 0.3 remote >lines; cat; })" mine
	assert_json "$(head -n 1 lines)" .folder.path "$PWD/remote"
	assert_json "$(tail -n 1 lines)" 'has("folder") or has("token")' false
}

# requests_for OPTION...: of 100 writes by dd.
requests_for() {
	: >asked
	dd if=/dev/zero bs=4k count=100 status=none "$@"
	sleep 0.6
	grep -ac 'request [0-9]*: \(open flags\|close\|read\|write\|[lf]*stat\)' asked
}

@test "a run of writes costs few requests more than the writes" {
	need_native # a run is defined by time
	mkdir remote
	random_file remote/large 2097152
	age remote
	SFTP_OPTIONS="-e -l DEBUG3 2>>$PWD/asked" over_sshfs -o dir_cache=no
	local start how count alone
	for start in project "leased_by $(printf %q "$(watching)")"; do
		eval "$start"
		for how in "of=mnt/$RANDOM" "of=mnt/large conv=notrunc" "of=mnt/large oflag=append conv=notrunc"; do
			rootcache prefetch mnt/large
			# shellcheck disable=SC2086 # several operands
			alone=$(requests_for ${how/mnt\//src/plain-}) count=$(requests_for $how)
			((count >= 100 && count < alone + 25)) || fail "$start, $how: $count requests, $alone alone"
			cmp remote/large mnt/large
		done
		unproject
	done
}

@test "the echoes of a file's create and first write cost no look while it is being written" {
	need_native # a run is defined by time
	mkdir remote
	SFTP_OPTIONS="-e -l DEBUG3 2>>$PWD/asked" over_sshfs -o dir_cache=no
	leased_by "$(watching)"
	: >asked
	# perl's own open would call fstat, which costs a look if the report of the name comes first.
	perl -MPOSIX -e '$f = POSIX::creat "mnt/new", 0644 or die;
		for (1..2) { select undef, undef, undef, 0.04; POSIX::write $f, "text", 4 or die }'
	# One creates it, one finds its attributes, and one may follow the report of its name.
	assert_matches "$(sed '/request [0-9]*: write.* off 4 /q' asked | grep -ac 'request [0-9]*: open flags')" '^[23]$'
}

served_by_kernel() {
	local result=0
	kill -STOP "$MOUNT_PID"
	timeout -s KILL 10 diff -r remote mnt || result=1
	kill -CONT "$MOUNT_PID"
	return "$result"
}

@test "a read-only mount skips opens under every explicit lease, and still follows changes" {
	mkdir -p remote/dir
	publish dir/file 1
	age remote
	mount --bind remote src
	project --trust 1h -o ro
	diff -r remote mnt && diff -r remote mnt
	served_by_kernel
	unproject
	local start version=1
	for start in 'project --trust 0.2' "leased_by $(printf %q "$(watching)")" 'project --lease-command false'; do
		eval "$start -o ro"
		diff -r remote mnt
		rewrite_keeping_mtime remote/dir/file "version $((++version))"
		touch "remote/dir/$version"
		[[ $start == *false ]] || wait_until diff -r remote mnt
		diff -r remote mnt
		unproject
	done
}

@test "without opens, a listing that changes while it is read skips and repeats no name" {
	mkdir remote
	touch remote/{1000..2999}
	mount --bind remote src
	project --lease-command false -o ro
	perl -e 'opendir $d, "mnt" or die; while ($name = readdir $d) { print "$name\n"; unlink "remote/$name" }' >names
	assert_equal "$(sort -u names | wc -l) $(wc -l <names)" "2002 2002"
}

@test "a mount that skips opens can be written to after remount,rw" {
	echo old >src/file
	project --trust forever -o ro
	holds mnt/file old
	mount -i -o remount,rw mnt
	echo new >mnt/file
	echo more >>mnt/file
	projection_hold map mnt/file NEW true
	fallocate -l 100 mnt/made
	sync mnt/file
	assert_equal "$(cat src/file mnt/file | xargs) $(stat -c %s src/made)" "NEW more NEW more 100"
}

@test "an ordinary user's own mount keeps its writes, skips opens and works offline" {
	need_vm # elsewhere /dev/fuse may be root's alone
	need_command sshfs fusermount3 /usr/lib/openssh/sftp-server
	mkdir remote model
	chown 65534:65534 . remote model src mnt store
	rootcache add remote
	as_user "$REPO/tests/suites/projection/own-mount" 3>&- 4>&-
}

@test "a break during the very first look at the top does not shut a user out" {
	mkdir remote
	echo text >remote/file
	over_bindfs remote served
	mkfifo lines
	rootcache mount served mnt --cache "$CACHE" --lease-command "cat $PWD/lines"
	exec 7>lines
	sleep 1.1 # bindfs trusts what it knows for a second
	kill -STOP "$SERVER_PID"
	background as_user cat mnt/file >said 2>&1
	local reader=$!
	sleep 0.5
	echo '{"type":"heartbeat"}' >&7
	sleep 0.5
	kill -CONT "$SERVER_PID"
	wait "$reader" || true
	MOUNT_PID=$(figure pid)
	exec 7>&-
	assert_equal "$(<said)" text
}

#!/usr/bin/env bats
# Every way into a file, as stats, hot and trace each show it.
# runs: native 6.1/vfs newest/vfs
# call hooks: own
# wide: 6.12 newest/tracepoint
# sanitize: wide
# shellcheck disable=SC2016,SC2154 # scripts for another shell; variables of the helpers

load ../lib/common
load ../lib/roots
load ../lib/changes
load ../lib/profile

setup_file() {
	common_setup_file
	start_daemon --count none
	# They keep the hooks attached from one test to the next.
	mkdir "$FILE_SCRATCH/idle"
	rootcache add "$FILE_SCRATCH/idle"
	SANDBOX=$FILE_SANDBOX start_watch idle_hot rootcache hot --json "$FILE_SCRATCH/idle"
	SANDBOX=$FILE_SANDBOX start_watch idle_trace rootcache trace -t all "$FILE_SCRATCH/idle"
}

# A kind that is listed as unseen must show only the open that every kind begins with.
AGREEMENT='
def figures: {opens, reads, read_bytes, writes, written_bytes, fsyncs, truncates, fallocates, errors};
def total: reduce (.[] | figures | to_entries[]) as $figure ({}; .[$figure.key] += $figure.value);
def calls(op): map(select(.op == op and .result >= 0) | .result);
def row: {path: .[0].path, errors: map(select(.result < 0)) | length,
	read_bytes: (calls("read") | add // 0), written_bytes: (calls("write") | add // 0)} +
	([("open", "read", "write", "fsync", "truncate", "fallocate") as $op | {($op + "s"): calls($op) | length}] | add);
def table: map({(.path): figures}) | add;
($made | map(if .path | IN($hot[0].unseen[]) then .errors = 0 | .truncates = 0 else . end)) as $seen |
{
	hot: ($hot[0].files | table),
	trace: ($trace | group_by(.path) | map(row) | table),
	stats: ($stats[0].roots[] | select(.handle == $root) | figures)
} | (.hot, .trace) |= with_entries(select(.value != ($seen | table)[.key])) + {rows: length}
	| .stats |= (if . == ($seen | total) then "equal" else [., ($seen | total)] end)'

# all_agree DIR
all_agree() {
	local root
	io-kinds --prepare "$1"
	root=$(add_root --count io "$1")
	start_watch hot rootcache hot --json "$1"
	start_watch trace rootcache trace --json -t open,read,write,fsync,truncate,fallocate "$1"
	io-kinds "$1" >made
	rootcache stats --json >snapshot
	end_profile trace
	end_profile hot
	cat made
	assert_json "$REPORT" .complete true
	assert_equal "$(jq -nc --argjson root "$root" --slurpfile made made --slurpfile stats snapshot \
		--slurpfile hot "$SANDBOX/hot" --slurpfile trace "$SANDBOX/trace" "$AGREEMENT")" \
		'{"hot":{"rows":12},"trace":{"rows":12},"stats":"equal"}'
	rootcache remove "$root"
}

@test "stats, hot and trace agree with the load on ext4" {
	make_fs ext4 tree
	all_agree tree
}

@test "the same on btrfs" {
	make_fs btrfs tree
	all_agree tree
}

@test "the same on overlayfs" {
	make_fs overlay tree
	all_agree tree
}

@test "the same on FUSE" {
	need_command bindfs
	mkdir source tree
	bindfs source tree
	all_agree tree
}

@test "fio's engines are counted as fio counts them" {
	need_native # it starts too slowly under emulation
	need_command fio
	local engine
	make_fs ext4 tree
	head -c 1M /dev/zero >tree/file
	for engine in sync psync vsync pvsync pvsync2 splice {posixaio,libaio,io_uring}' --iodepth=4' \
		'libaio --userspace_reap --iodepth_batch_complete_min=0' 'io_uring --fixedbufs --registerfiles' \
		'io_uring --sqthread_poll'; do
		profile tree "fio --name=job --filename=tree/file --size=1m --rw=randrw --direct=1 \
			--output-format=json --output=said --ioengine=$engine"
		assert_equal "$engine $(rows files read_bytes written_bytes)" \
			"$engine file $(sed -n '/^{/,$p' said | jq -r '.jobs[0] | "\(.read.io_bytes) \(.write.io_bytes)"')"
	done
	profile tree 'fio --name=job --filename=tree/file --size=1m --ioengine=mmap --output=said'
	assert_json "$REPORT" '[.files[0].read_bytes, (.unseen | index("mmap") != null)]' '[0,true]'
}

@test "the wait in page faults counts for the file, or the report says that it lacks some" {
	need_backend vfs
	mkdir remote slow
	echo text | tee remote/{1..24} >remote/alone
	projection_slowfs remote slow 300
	profile slow 'fault-in slow/alone'
	assert_json "$REPORT" '[.files[0].faults > 0, .files[0].time_ns > 6e8, (.unseen | index("fault"))]' '[true,true,null]'
	# That is more than a kprobe can await.
	profile slow 'fault-in slow/{1..24}'
	assert_json "$REPORT" '([.files[] | select(.faults > 0)] | length == 24) != (.unseen | index("fault") != null)' true
}

@test "errors are counted by operation and errno" {
	local root
	make_fs tmpfs tree 64k
	root=$(add_root --count io tree)
	profile tree '! dd if=/dev/zero of=tree/file bs=64k count=2 2>/dev/null'
	assert_json "$REPORT" '.files[0] | [.written_bytes, .errors, .error_counts]' \
		'[65536,1,[{"op":"write","error":"ENOSPC","errno":28,"count":1}]]'
	assert_json "$(rootcache stats --json)" ".roots[] | select(.handle == $root) | .error_counts" \
		'[{"op":"write","error":"ENOSPC","errno":28,"count":1}]'
	rootcache remove "$root"
}

@test "a trace says who made, moved and deleted a name" {
	mkdir -m 777 tree
	start_watch names rootcache trace --json -t create,rename,unlink tree
	mkdir tree/old
	mv tree/{old,new}
	as_user rmdir tree/new
	wait_until grep -q unlink "$SANDBOX/names"
	end_profile names
	assert_json "$(jq -s . <<<"$REPORT")" 'map([.op, .from, .path, .comm, .uid] | map(values) | join(" ")) | join(", ")' \
		"create old mkdir 0, rename old new mv 0, unlink new rmdir 65534"
}

@test "a call that hangs is shown while it does" {
	mkdir tree
	mkfifo tree/pipe
	exec {pipe}<>tree/pipe
	start_watch hung rootcache trace --json -t read --pending 200ms tree
	background head -c 1 tree/pipe
	wait_until grep -q pending "$SANDBOX/hung"
	echo >&"$pipe"
	wait $!
	end_profile hung
	assert_json "$(jq -s . <<<"$REPORT")" 'map([.path, .pending, .result, .duration_ns >= 2e8])' \
		'[["pipe",true,null,true],["pipe",null,1,true]]'
}

@test "growth is the net change of the space that files take" {
	local gone=', emptied -65536, gone -65536'
	make_fs ext4 tree
	head -c 64k /dev/zero | tee tree/{gone,cut,same,emptied} >/dev/null
	profile tree 'head -c 128k /dev/zero >tree/new; fallocate -l 1M tree/reserved; truncate -s 16k tree/cut
		dd if=/dev/zero of=tree/same bs=4k count=2 conv=notrunc status=none; rm tree/gone; : >tree/emptied' --by growth
	[[ $(jq '.unseen | index("removal")' <<<"$REPORT") == null ]] || gone=', emptied 0'
	assert_equal "$(rows files grown_bytes)" "cut -49152$gone, new 131072, reserved 1048576, same 0"
}

@test "64 profiles run at once, and each gets its own" {
	need_native # it is the same code on both backends
	local n
	mkdir tree
	for n in {1..62}; do start_watch "hot$n" rootcache hot --json --pid $((n == 62 ? BASHPID : 1)) tree; done
	assert_error "64" rootcache hot tree --duration 1
	: >tree/file
	end_profile hot1
	assert_equal "$(rows files opens)" ""
	end_profile hot62
	assert_equal "$(rows files opens)" "file 1"
}

@test "a user runs eight profiles at once, and is refused a ninth" {
	need_native # it is the same code on both backends
	local n root
	mkdir tree && chown nobody tree
	root=$(add_root --count none tree)
	for n in {1..8}; do
		start_watch "hot$n" setpriv --reuid nobody --regid nogroup --clear-groups rootcache hot --json tree
	done
	assert_error "a user's limit" as_user rootcache hot tree --duration 1
	: >tree/file
	end_profile hot8
	assert_equal "$(rows files opens)" "file 1"
	rootcache remove "$root"
}

@test "a trace that is kept in its own tree does not feed on itself" {
	mkdir tree
	mkfifo lines && : >said
	background sh -c 'exec tee tree/log <lines >/dev/null'
	background sh -c 'exec rootcache trace -t read,write tree >lines 2>said'
	wait_until is_ready said
	echo >tree/first
	wait_until grep -q first tree/log
	wait_until grep -q 'leaves out log' said
	echo >tree/second
	wait_until grep -q second tree/log
	refute_contains "$(sed -n '/second/,$p' tree/log)" log
	refute_contains "$(<tree/log)" " tee "
}

@test "lookups are counted for each name of a path" {
	need_backend vfs
	local root
	make_fs ext4 tree
	mkdir -p tree/a/b && : >tree/a/b/file
	root=$(add_root tree)
	[[ -e tree/a/b/file && ! -e tree/a/none && ! -e tree/a/none ]]
	assert_equal "$(root_figures "$root" lookups dentry_hits dentry_negative_hits dentry_misses)" 7,5,1,1
	rootcache remove "$root"
}

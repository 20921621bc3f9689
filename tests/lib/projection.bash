# Helpers for the projection suites, which mount ./src on ./mnt with the cache ./cache.
# shellcheck disable=SC2034,SC2154 # variables of bats, common.bash and the suites

UNSTEADY_LINK=$REPO/tests/suites/projection/unsteady-link

# tmpfs keeps user attributes only from Linux 6.6 on.
make_projection_dirs() {
	mkdir -p src mnt store
	setfattr -n user.probe store 2>/dev/null || make_fs ext4 store
	CACHE=$PWD/store/cache
}

setup() {
	common_setup
	make_projection_dirs
}

teardown() { projection_teardown; }

projection_teardown() {
	local result=0
	[[ -z ${MOUNT_PID:-} ]] || stop_mount || result=1
	common_teardown
	return "$result"
}

# figure NAME: one member of `cached --totals`.
figure() {
	[[ $(rootcache cached --totals --json mnt) =~ \"$1\":([a-z0-9]+) ]] && echo "${BASH_REMATCH[1]}"
}

figure_is() { [[ $(figure "$1") == "$2" ]]; }

# state_of FILE: its content, cached bytes and coherency.
state_of() {
	local fields='"content":"([a-z_]+)","cached_bytes":([0-9]+),"coherency":"([a-z_]+)"'
	[[ $(rootcache cached --json "$1") =~ $fields ]] && echo "${BASH_REMATCH[*]:1}"
}

state_is() { [[ $(state_of "$1") == "$2" ]]; }

project() {
	rootcache mount src mnt --cache "$CACHE" "$@" || return
	MOUNT_PID=$(figure pid)
}

await_mount_exit() {
	local pid=$MOUNT_PID
	MOUNT_PID=
	wait_until is_gone "$pid"
}

stop_mount() {
	kill "$MOUNT_PID" 2>/dev/null || true
	await_mount_exit
}

unproject() { umount mnt && await_mount_exit; }
reproject() { unproject && project "$@"; }
random_file() { head -c "$2" /dev/urandom >"$1"; }
# Young files are not leased, and sshfs shows the mtime as the ctime.
age() { find "$1" -exec touch -h -d '1 day ago' {} + && sleep 0.05; }
read_page() { dd if="$1" of=/dev/null bs=4k skip="$2" count=1 status=none; }

# A FUSE mount starts with no share of the dirty memory, so the kernel may write a mapped page at once.
let_pages_stay_dirty() { echo 1 >"/sys/class/bdi/$(mountpoint --fs-devno mnt)/min_ratio"; }

# rewrite_keeping_mtime FILE TEXT
rewrite_keeping_mtime() {
	touch -r "$1" "$SCRATCH/times"
	printf %s "$2" 1<>"$1"
	touch -r "$SCRATCH/times" "$1"
}

# model SEED STEPS MODE...: the random workload under each mode in turn, on one cache.
model() {
	local seed=$1 steps=$2 mode
	[[ -z ${ROOTCACHE_TEST_VM:-}${ROOTCACHE_TEST_SANITIZED:-} ]] || steps=240
	steps=${ROOTCACHE_TEST_PROJECTION_STEPS:-$steps}
	mkdir -p model
	for mode in "${@:3}"; do
		project --mode "$mode"
		projection_model "$((seed++))" "$steps" src mnt model at-once || fail "in mode $mode" || return
		[[ $mode == none ]] || (($(figure cache_read_bytes) > 0))
		assert_equal "$mode $(figure conflicts)" "$mode 0" || return
		unproject
	done
}

# over_sshfs [OPTION]...: ./remote on ./src, through a pipe. ./server has the server's pid.
# It runs with $SFTP_OPTIONS, and as an ordinary user if SFTP_AS is set.
over_sshfs() {
	need_command sshfs /usr/lib/openssh/sftp-server
	printf '#!/bin/sh\necho $$ >%s/server\nexec %s /usr/lib/openssh/sftp-server %s\n' "$PWD" \
		"${SFTP_AS:+setpriv --reuid 65534 --regid 65534 --clear-groups}" "${SFTP_OPTIONS:-}" >pipe
	chmod +x pipe
	sshfs -o "ssh_command=$PWD/pipe" "$@" "server:$PWD/remote" src 3>&- 4>&-
}

# over_bindfs DIR MOUNTPOINT: its process is $SERVER_PID.
over_bindfs() {
	mkdir -p "$2"
	background bindfs -f "$1" "$2"
	SERVER_PID=$!
	wait_until mountpoint -q "$2"
}

holds() { [[ $(cat "$1" 2>&1) == *"$2" ]]; }
lists() { [[ $(env -C "$1" ls | xargs) == "$2" ]]; }
logged() { grep -q "$1" "$CACHE/log"; }

has_nothing_in() { [[ -z $(ls "$1") ]]; }

# Helpers for the bats suites. A suite starts like this:
#
#   # runs: all                    where it runs; see tests/run --help
#   load ../lib/common
#
# Each test starts in $SCRATCH, an empty tmpfs of its own, with its own
# $ROOTCACHE_HOME. Afterwards the daemon is stopped, what `background` started
# is killed and everything under $SCRATCH is unmounted. A suite that defines
# setup or teardown calls common_setup or common_teardown from it.
#
# Loading BPF programs takes seconds under emulation. To share one daemon:
#
#   setup_file() { common_setup_file; start_daemon; keep_hooks; }
#
# Tests then share $ROOTCACHE_HOME and $FILE_SCRATCH, and still get a $SCRATCH
# each. A suite that defines teardown_file calls common_teardown_file from it.
#
#   $REPO $BUILD                   the checkout and its build folder (on PATH)
#   $BACKEND                       vfs, tracepoint, or none if the kernel loads neither
#   start_daemon [FLAG|DIR]...     with the service's capabilities; returns once ready; sets $DAEMON_PID
#   stop_daemon
#   keep_hooks                     in the VM, spares each test attaching the hooks anew
#   background COMMAND...          runs until the test ends at most; $! is its ID
#   make_fs TYPE DIR [SIZE]        mounts an empty ext4, xfs, btrfs, vfat, tmpfs or
#                                  overlay, or skips. The image is DIR.img; an
#                                  overlay's layers are DIR.layers/{lower,upper}
#   keep_busy PROCESSES KIND...    file operations outside every root; see tests/tools/busy.c
#   stop_busy
#   preempt_fully                  in the VM, until the test ends; before start_daemon
#   wait_until COMMAND...          retries for $WAIT_SECONDS (default 30)
#   is_gone PID                    it has ended, and closed its files
#   as_user COMMAND...             as nobody, or as user and group $AS_UID
#   need_backend NAME | need_vm | need_native | need_command NAME...    or skip
#   in_vm                          true in the VM
#   fail MESSAGE
#   assert_equal ACTUAL EXPECTED
#   assert_contains TEXT PART | refute_contains TEXT PART | assert_matches TEXT REGEX
#   assert_status N                after `run`
#   assert_json JSON FILTER EXPECTED       compares with `jq -cr FILTER`
#   assert_error PART COMMAND...   exit status 2, PART on standard error, no output
#
# A process costs tens of milliseconds under emulation, and jq far more: prefer
# the shell's builtins, and one jq call to five.

# shellcheck disable=SC2034,SC2154 # variables shared with bats and the suites
bats_require_minimum_version 1.5.0

REPO=${BASH_SOURCE[0]%/*}/../..
[[ ${BATS_TEST_DIRNAME%/*} != */tests ]] || REPO=${BATS_TEST_DIRNAME%/tests/*}
BUILD=${ROOTCACHE_TEST_BUILD:-$REPO/build}
[[ $PATH == "$BUILD":* ]] || PATH=$BUILD:$BUILD/tests:$PATH
BACKEND=${ROOTCACHE_TEST_BACKEND:-${ROOTCACHE_TEST_VM:+vfs}}
BACKEND=${BACKEND:-tracepoint}
LOADING_SECONDS=30 # for a BPF object to pass the verifier
[[ -z ${ROOTCACHE_TEST_VM:-} ]] || LOADING_SECONDS=120

# shellcheck source=assert.bash
source "$REPO/tests/lib/assert.bash"

in_vm() { [[ -n ${ROOTCACHE_TEST_VM:-} ]]; }
need_vm() { in_vm || skip "runs in the VM only"; }
need_native() { ! in_vm || skip "runs outside the VM only"; }
need_backend() { [[ $BACKEND == "$1" ]] || skip "needs the $1 backend"; }

need_command() {
	local name
	for name; do
		command -v "$name" >/dev/null || skip "$name is not installed"
	done
}

# Mounts a tmpfs on a new folder. Its path is short enough for a socket's address.
make_sandbox() {
	in_vm || [[ -n ${ROOTCACHE_TEST_ISOLATED:-} || ! /proc/self/ns/mnt -ef /proc/1/ns/mnt ]] ||
		fail "the suites mount file systems: run them through tests/run" || return
	mount --no-mtab -t tmpfs -o mode=755,size=90%,X-mount.mkdir sandbox "$1"
	mkdir "$1/scratch" "$1/home"
}

# Detaching a sandbox takes every mount and loop device below it along.
remove_sandbox() {
	local pid result=0
	cd /
	if [[ -e $1/background ]]; then
		while read -r pid; do
			kill -KILL "$pid" 2>/dev/null || true
		done <"$1/background"
	fi
	[[ ! -e $1/preempt ]] || echo "$(<"$1/preempt")" >/sys/kernel/debug/sched/preempt
	if [[ -e $1/home.used ]]; then
		ROOTCACHE_HOME=$1/home stop_daemon || result=1
	fi
	umount --no-mtab --lazy "$1"
	rmdir "$1"
	return "$result"
}

# bats notes the stack before each command, which under emulation takes most of a suite's time.
# Twice, since after an error it goes back by one note.
trace_only_errors() {
	trap - DEBUG
	trap 'bats_debug_trap "$BASH_SOURCE"; bats_debug_trap "$BASH_SOURCE"; bats_error_trap' ERR
}

common_setup_file() {
	trace_only_errors
	export FILE_SANDBOX=/tmp/rootcache.$SRANDOM
	export FILE_SCRATCH=$FILE_SANDBOX/scratch ROOTCACHE_HOME=$FILE_SANDBOX/home
	make_sandbox "$FILE_SANDBOX"
	: >"$FILE_SANDBOX/home.used"
	cd "$FILE_SCRATCH" || return
}

common_teardown_file() {
	[[ ! -d ${FILE_SANDBOX:-} ]] || remove_sandbox "$FILE_SANDBOX"
}

common_setup() {
	trace_only_errors
	SANDBOX=/tmp/rootcache.$SRANDOM
	export SCRATCH=$SANDBOX/scratch
	make_sandbox "$SANDBOX"
	if [[ -z ${FILE_SANDBOX:-} ]]; then
		export ROOTCACHE_HOME=$SANDBOX/home
		: >"$SANDBOX/home.used"
	fi
	cd "$SCRATCH" || return
}

common_teardown() {
	[[ ! -d ${SANDBOX:-} ]] || remove_sandbox "$SANDBOX"
}

setup() { common_setup; }
teardown() { common_teardown; }
teardown_file() { common_teardown_file; }

daemon_pid() {
	[[ $(timeout 20 rootcache status --json 2>/dev/null) =~ \"pid\":\ *([0-9]+) ]] &&
		echo "${BASH_REMATCH[1]}"
}

# Limits a command to the unit's CapabilityBoundingSet.
as_the_service() {
	local line capability kept=-all
	while read -r line; do
		[[ $line == CapabilityBoundingSet=* ]] || continue
		for capability in ${line#*=}; do kept+=,+${capability#CAP_}; done
	done <"$REPO/packaging/rootcache.service.in"
	setpriv --bounding-set "${kept,,}" "$@"
}

# The service's pins are a folder in a BPF file system that is not its own to unmount, so on the
# vfs backend it gives up CAP_SYS_ADMIN.
place_pins_as_the_service() {
	[[ $BACKEND == vfs && -d $ROOTCACHE_HOME && ! -e $ROOTCACHE_HOME/pins ]] || return 0
	local filesystem=${FILE_SANDBOX:-$SANDBOX}/bpf.$SRANDOM
	mount --no-mtab -t bpf -o X-mount.mkdir bpf "$filesystem"
	mkdir "$filesystem/pins"
	ln -s "$filesystem/pins" "$ROOTCACHE_HOME/pins"
}

# bats waits for whoever holds its descriptors 3 and 4.
start_daemon() {
	[[ $BACKEND != none ]] || skip "this kernel loads neither backend"
	place_pins_as_the_service
	as_the_service rootcache start --backend "$BACKEND" "$@" 3>&- 4>&- || return
	DAEMON_PID=$(daemon_pid)
	export DAEMON_PID
}

# Hooks stay attached while any root or journal needs them.
keep_hooks() {
	in_vm || return 0
	mkdir -p "$FILE_SANDBOX/lasting"
	rootcache add "$FILE_SANDBOX/lasting"
	rootcache changes "$FILE_SANDBOX/lasting"
}

# Does nothing if no daemon runs. One that does not stop is killed, and fails the test.
stop_daemon() {
	local pid
	compgen -G "$ROOTCACHE_HOME/*" >/dev/null || return 0
	pid=$(daemon_pid) || return 0
	timeout 60 rootcache stop >/dev/null && return
	kill -KILL "$pid"
	fail "the daemon did not stop"
}

background() {
	"$@" 3>&- 4>&- &
	echo $! >>"${SANDBOX:-$FILE_SANDBOX}/background"
}

keep_busy() {
	local folder=${SANDBOX:-$FILE_SANDBOX}/busy.$SRANDOM
	make_fs tmpfs "$folder"
	background busy "$folder" "$@"
	BUSY+=("$!")
}

stop_busy() { kill -KILL "${BUSY[@]}"; }

preempt_fully() {
	local mode=/sys/kernel/debug/sched/preempt
	[[ $(uname -v) != *PREEMPT_RT* ]] || return 0
	[[ -e $mode ]] || skip "this kernel's preemption cannot be changed"
	[[ -e $SANDBOX/preempt ]] || grep -o '([a-z]*)' "$mode" | tr -d '()' >"$SANDBOX/preempt"
	echo full >"$mode"
}

make_fs() {
	local type=$1 dir=$2 size=${3:-}
	[[ $(</proc/filesystems) == *$'\t'"$type"* ]] || { in_vm && modprobe "$type"; } ||
		skip "this kernel has no $type"
	[[ $dir == /* ]] || dir=$PWD/$dir
	mkdir -p "$dir"
	case $type in
	tmpfs) mount -t tmpfs -o "mode=755${size:+,size=$size}" tmpfs "$dir" ;;
	overlay)
		local layers=$dir.layers
		mkdir -p "$layers"/{lower,upper,work}
		mount -t overlay overlay "$dir" \
			-o "lowerdir=$layers/lower,upperdir=$layers/upper,workdir=$layers/work,redirect_dir=on"
		;;
	*)
		[[ -e /dev/loop-control ]] || skip "this kernel has no loop devices"
		truncate -s "${size:-320M}" "$dir.img"
		case $type in
		ext4) mkfs.ext4 -qF -E lazy_journal_init=1,nodiscard "$dir.img" ;;
		xfs | btrfs) "mkfs.$type" -qfK "$dir.img" ;;
		*) "mkfs.$type" "$dir.img" ;;
		esac >/dev/null
		mount -t "$type" -o loop "$dir.img" "$dir"
		;;
	esac
}

assert_status() {
	((status == $1)) || fail "expected exit status $1, got $status" "$output" "${stderr:-}"
}

assert_error() {
	run --separate-stderr "${@:2}"
	assert_status 2 && assert_contains "$stderr" "$1" && assert_equal "$output" ""
}

#!/usr/bin/env bats
# runs: native
# sanitize: no
# The README's first steps, as written. They install and use the system's instance, so they get
# copies of its folders.

load ../lib/common
load ../lib/readme

copy_system_folders() {
	local folder
	for folder in /usr/local /etc /var/lib; do
		mkdir -p ".$folder"/{upper,work}
		mount -t overlay -o "lowerdir=$folder,upperdir=$PWD$folder/upper,workdir=$PWD$folder/work" copy "$folder"
	done
	mount -t tmpfs copy /run
	mount -t bpf copy /sys/fs/bpf
}

@test "the README's first steps work as written, and answer as it says" {
	need_native
	[[ $BACKEND != none ]] || skip "this kernel loads neither backend"
	first_steps >steps.sh
	export -f copy_system_folders
	# shellcheck disable=SC2016 # for the inner shell
	run env -u ROOTCACHE_HOME -u MAKEFLAGS -u MAKELEVEL -u SUDO_UID PATH=/usr/local/bin:/usr/sbin:/usr/bin TMPDIR="$SCRATCH" \
		unshare --mount bash -ec 'copy_system_folders
		trap "rootcache stop" EXIT
		cd "$1"
		source "$SCRATCH/steps.sh"' - "$REPO" 3>&- 4>&-
	assert_status 0
	assert_first_answers "$SCRATCH"
}

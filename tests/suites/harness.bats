#!/usr/bin/env bats
# runs: native 6.1/vfs newest/vfs
# What the other suites rely on. A file system missing from the VM would
# otherwise only show as skipped tests.

load ../lib/common

@test "make_fs mounts every file system" {
	local type types=(tmpfs overlay ext4)
	! in_vm || types+=(xfs btrfs vfat)
	for type in "${types[@]}"; do
		make_fs "$type" "$type"
		assert_equal "$(findmnt -no FSTYPE "$SCRATCH/$type")" "$type"
	done
}

@test "the VM has module BTF, the BPF security module, FUSE and two CPUs" {
	need_vm
	modprobe btrfs
	[[ -e /sys/kernel/btf/btrfs ]]
	assert_contains "$(</sys/kernel/security/lsm)" bpf
	: </dev/fuse
	assert_equal "$(nproc)" 2
}

# shellcheck shell=bash
# The kernel's NFS server, on the VM's loopback device.

# serve_nfs DIR: as 127.0.0.1:/, until stop_nfs.
serve_nfs() {
	need_vm
	need_command exportfs rpc.nfsd rpc.mountd mount.nfs
	modprobe nfsd
	mount -t nfsd nfsd /proc/fs/nfsd
	exportfs -i -o rw,no_root_squash,no_subtree_check,fsid=0 "127.0.0.1:$1"
	background rpc.mountd --foreground --no-nfs-version 3
	rpc.nfsd --no-nfs-version 3 --no-udp --grace-time 10 --lease-time 10 2
}

# For a teardown: the next suite has the same kernel.
stop_nfs() {
	in_vm && mountpoint -q /proc/fs/nfsd || return 0
	rpc.nfsd 0
	exportfs -ua
	umount --lazy /proc/fs/nfsd
}

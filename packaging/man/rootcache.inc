[FILES]
.TP
.I /run/rootcache
The control socket.
.TP
.I /var/lib/rootcache
The registered roots.
.TP
.I /sys/fs/bpf/rootcache
The maps that other BPF programs may use.
.TP
.I /etc/default/rootcache
ROOTCACHE_OPTIONS, the options with which rootcache.service runs the daemon.

[SEE ALSO]
The full manual is in
.I share/doc/rootcache
under the installation's prefix.
.PP
.nh
.ad l

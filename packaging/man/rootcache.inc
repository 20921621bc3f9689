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
.I /etc/rootcache/rootcache.conf
The options and rules of rootcache.service. The files
.I rootcache.conf.d/*.conf
beside it are read too, and
.I share/rootcache/rules
has examples.
.TP
.I /etc/default/rootcache
ROOTCACHE_OPTIONS, more options for rootcache.service, which overrule those.

[SEE ALSO]
The full manual is in
.I share/doc/rootcache
under the installation's prefix.
.PP
.nh
.ad l

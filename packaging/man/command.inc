[SEE ALSO]
.BR rootcache (1)

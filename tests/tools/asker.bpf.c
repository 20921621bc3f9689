/* Somebody else's BPF program: it knows rootcache only by the public header. */
#include "vmlinux.h"

#include "rootcache.bpf.h"

char LICENSE[] SEC("license") = "GPL";

SEC("raw_tp")
int ask(struct bpf_raw_tracepoint_args *context)
{
	struct file **files = bpf_get_current_task_btf()->files->fdt->fd;
	struct file *file = NULL;

	bpf_probe_read_kernel(&file, sizeof(void *), files + (__u16)context->args[0]);
	return (int)rootcache_file_root(file);
}

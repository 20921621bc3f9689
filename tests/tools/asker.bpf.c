/* Somebody else's BPF program: it knows rootcache only by the public header. */
#include "vmlinux.h"

#include "rootcache.bpf.h"

char LICENSE[] SEC("license") = "GPL";

static __always_inline const struct file *open_file(__u16 fd)
{
	struct file **files = bpf_get_current_task_btf()->files->fdt->fd;
	const struct file *opened = NULL;

	bpf_probe_read_kernel(&opened, sizeof(void *), files + fd);
	return opened;
}

SEC("raw_tp")
int ask(struct bpf_raw_tracepoint_args *context)
{
	return (int)rootcache_file_root(open_file(context->args[0]));
}

char name[256];
struct rootcache_key file;
struct rootcache_name link;

/* Looks `name` up in a directory, and then finds the way back from the file. */
SEC("raw_tp")
int ask_name(struct bpf_raw_tracepoint_args *context)
{
	const struct file *directory = open_file(context->args[0]);
	int kind = rootcache_name_lookup(BPF_CORE_READ(directory, f_path.dentry), name, &file);

	if (kind != ROOTCACHE_NAME_POSITIVE || !rootcache_name_reverse(&file, &link))
		link.name[0] = '\0';
	return kind;
}

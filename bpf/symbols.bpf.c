/* Finds one of the kernel's variables by name, far sooner than reading /proc/kallsyms would. */
#include "vmlinux.h"

#include <bpf/bpf_helpers.h>

char LICENSE[] SEC("license") = "GPL";

char name[64];
__u64 address;
__s32 value;

SEC("syscall")
int find_symbol(void *context)
{
	return bpf_kallsyms_lookup_name(name, sizeof(name), 0, &address) ||
	       bpf_probe_read_kernel(&value, sizeof(value), (const void *)address);
}

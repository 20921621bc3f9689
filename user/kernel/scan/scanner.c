/* Loading and running bpf/scan.bpf.c. */
#include "kernel/scan/scanner.h"

#include <sys/mman.h>

#include "base/alloc.h"
#include "kernel/loading/internal.h"

/* It needs struct settings. */
#include "bpf/scan.skel.h"

struct scanner {
	struct scan_bpf *object;
	struct slice *slice;
};

static int load(struct scanner *scanner, struct error *error)
{
	/* With a path, libbpf does not look through the modules, which takes CAP_SYS_ADMIN. */
	LIBBPF_OPTS(bpf_object_open_opts, options, .btf_custom_path = "/sys/kernel/btf/vmlinux");
	struct scan_bpf *object;
	struct bpf_map *map;
	void *mapping;
	int result;

	refusal_listen();
	scanner->object = object = scan_bpf__open_opts(&options);
	if (!object)
		return fail(error, errno, "cannot open the BPF object scan: %m");
	object->rodata->settings.page_shift = __builtin_ctzl(sysconf(_SC_PAGESIZE));
	/* The others come with the headers that it shares with the backends. */
	bpf_object__for_each_map(map, object->obj)
		bpf_map__set_autocreate(map,
					map == object->maps.workspace || bpf_map__is_internal(map));
	result = scan_bpf__load(object);
	if (result)
		return refusal_explain(-result, error);
	mapping = mmap(NULL, sizeof(struct slice), PROT_READ | PROT_WRITE, MAP_SHARED,
		       bpf_map__fd(object->maps.workspace), 0);
	if (mapping == MAP_FAILED)
		return fail(error, errno, "cannot map the scan's memory: %m");
	scanner->slice = mapping;
	return 0;
}

int scanner_load(struct scanner **scanner, struct error *error)
{
	struct scanner *loaded = xcalloc(1, sizeof(*loaded));
	const int result = kernel_check_btf(error) ?: load(loaded, error);

	if (result)
		scanner_free(loaded);
	*scanner = result ? NULL : loaded;
	return result;
}

void scanner_free(struct scanner *scanner)
{
	if (!scanner)
		return;
	if (scanner->slice)
		munmap(scanner->slice, sizeof(*scanner->slice));
	scan_bpf__destroy(scanner->object);
	free(scanner);
}

static int run(const struct bpf_program *program, uint64_t argument)
{
	LIBBPF_OPTS(bpf_test_run_opts, options, .ctx_in = &argument,
		    .ctx_size_in = sizeof(argument));

	return bpf_prog_test_run_opts(bpf_program__fd(program), &options) ?: (int)options.retval;
}

int scanner_identify(struct scanner *scanner, int fd, struct superblock_ref *superblock,
		     struct inode_ref *inode)
{
	const int result = run(scanner->object->progs.scan_identify, fd);

	*superblock = scanner->slice->superblock;
	*inode = scanner->slice->tops[0];
	return result > 0 ? -EBADF : result;
}

struct slice *scanner_slice(struct scanner *scanner)
{
	return scanner->slice;
}

int scanner_run(struct scanner *scanner)
{
	return run(scanner->object->progs.scan_slice, 0);
}

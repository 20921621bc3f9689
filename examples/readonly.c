/* Usage: readonly OBJECT HANDLE. Keeps that root read-only until it is interrupted. */
#include <err.h>
#include <rootcache/libbpf.h>

int main(int argc, char **argv)
{
	struct bpf_object *object = argc == 3 ? bpf_object__open(argv[1]) : NULL;
	__s64 handle = argc == 3 ? strtoll(argv[2], NULL, 10) : 0;
	struct bpf_program *program;
	int result;

	if (!object || handle < 1)
		errx(2, "usage: readonly readonly.bpf.o HANDLE");
	result = bpf_map__set_initial_value(bpf_object__find_map_by_name(object, ".rodata"),
					    &handle, sizeof(handle));
	result = result ?: rootcache_bind(object, NULL);
	result = result ?: bpf_object__load(object);
	if (result)
		errx(2, "cannot load %s: %s", argv[1], strerror(-result));
	bpf_object__for_each_program(program, object)
		if (!bpf_program__attach(program))
			err(2, "cannot attach %s", bpf_program__name(program));
	puts("ready");
	fflush(stdout);
	return pause();
}

/*
 * Usage: ask-kernel-name DIR NAME. Prints what a BPF program is told of that name: its kind and, if
 * it is positive, its inode and the name and directory that the reverse lookup gives.
 */
#include "asker.h"

int main(int argc, char **argv)
{
	static const char *const kinds[] = { "miss", "positive", "negative", "whiteout" };
	struct asker_bpf *asker = asker_load();
	int kind;

	if (argc != 3)
		errx(2, "usage: ask-kernel-name DIR NAME");
	snprintf(asker->bss->name, sizeof(asker->bss->name), "%s", argv[2]);
	kind = asker_run(asker->progs.ask_name, TRY(open(argv[1], O_PATH)));
	printf("%s", kinds[kind]);
	if (kind == ROOTCACHE_NAME_POSITIVE)
		printf(" %llu %s %llu", asker->bss->file.inode, asker->bss->link.name,
		       asker->bss->link.directory.inode);
	puts("");
	asker_bpf__destroy(asker);
	return 0;
}

/* Usage: ask-kernel. Prints, for each path on standard input, what a BPF program is told. */
#include "asker.h"
#include "base/path.h"

int main(void)
{
	struct asker_bpf *asker = asker_load();
	AUTO_FREE char *line = NULL;
	size_t size = 0;

	while (getline(&line, &size, stdin) > 0) {
		int answer;
		int fd;

		line[strcspn(line, "\n")] = '\0';
		fd = TRY(path_open(AT_FDCWD, line, O_PATH));
		answer = asker_run(asker->progs.ask, fd);
		close(fd);
		printf("%d\n", answer);
		fflush(stdout);
	}
	asker_bpf__destroy(asker);
	return 0;
}

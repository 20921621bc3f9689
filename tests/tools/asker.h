/* Answers straight from the pinned maps, with no daemon in between. */
#pragma once

#include "rootcache/libbpf.h"
#include "rootcache/names_layout.h"
#include "tool.h"

/* This needs the name cache's types. */
#include "tests/tools/asker.skel.h"

static inline struct asker_bpf *asker_load(void)
{
	struct asker_bpf *asker = must(asker_bpf__open());
	int result = rootcache_bind(asker->obj, NULL) ?: asker_bpf__load(asker);

	if (result)
		errx(2, "cannot load the asker: %s", strerror(-result));
	return asker;
}

static inline int asker_run(const struct bpf_program *program, int fd)
{
	uint64_t argument = fd;
	LIBBPF_OPTS(bpf_test_run_opts, run, .ctx_in = &argument, .ctx_size_in = sizeof(argument));

	TRY(bpf_prog_test_run_opts(bpf_program__fd(program), &run));
	return (int)run.retval;
}

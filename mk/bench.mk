# ROWS= picks rows by a part of their names.
.PHONY: bench

bench:
	@scripts/install-packages build bench vm
	@$(MAKE) $(SUBMAKE_FLAGS) bench-programs releases
	@ROOTCACHE_BENCH_BUILD=$(abspath $(BUILD)) bench/run $(ROWS)

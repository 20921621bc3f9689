# ROWS= picks rows by a part of their names. EMULATED=1 runs the vfs backend's in the VM.
.PHONY: bench

bench:
	@scripts/install-packages build bench $(if $(EMULATED),vm)
	@$(MAKE) $(SUBMAKE_FLAGS) bench-programs
	@ROOTCACHE_BENCH_BUILD=$(abspath $(BUILD)) bench/run $(if $(EMULATED),--emulated) $(ROWS)

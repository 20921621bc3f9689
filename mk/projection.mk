PACKAGES += libxxhash

bench-programs: $(BUILD)/tests/projection_slowfs

# The tests' 32-bit process. It needs no C library, so no multilib either.
ifeq ($(shell uname -m),x86_64)
test-programs: $(BUILD)/tests/narrow
endif

$(BUILD)/tests/narrow: tests/tools/32-bit/narrow.c tests/tools/32-bit/narrow.h
	$(call step,CC) $(CLANG) -m32 -O2 $(WARNINGS) -ffreestanding -fno-stack-protector -fno-pic \
		-nostdlib -static -Wl,-e,serve -o $@ $<

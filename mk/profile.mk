# The picture that `hot --html` writes is built into the binary.
$(call objects,user/profile/views/html.c): ALL_CFLAGS += -fno-lto
$(call objects,user/profile/views/html.c): $(wildcard user/profile/views/picture/*)

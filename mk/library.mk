# librootcache.

LIBRARY_OBJECTS := $(call objects,$(wildcard user/client/*.c user/changes/client/*.c) \
	$(addprefix user/changes/,change.c token.c wire.c) \
	$(addprefix user/base/,alloc.c buffer.c error.c home.c json.c mounts.c path.c text.c))

$(BUILD)/$(SONAME): $(LIBRARY_OBJECTS)
	$(link) -shared -Wl,-soname,$(SONAME)

$(BUILD)/librootcache.so: $(BUILD)/$(SONAME)
	@ln -sf $(SONAME) $@

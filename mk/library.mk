# librootcache.

LIBRARY_OBJECTS := $(call objects,$(wildcard user/client/*.c) \
	$(addprefix user/base/,alloc.c buffer.c error.c home.c json.c path.c text.c))

$(BUILD)/$(SONAME): $(LIBRARY_OBJECTS)
	$(link) -shared -Wl,-soname,$(SONAME)

$(BUILD)/librootcache.so: $(BUILD)/$(SONAME)
	@ln -sf $(SONAME) $@

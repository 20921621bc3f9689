# `make image`: the package and the libraries that it needs, as an OCI archive. No registry is asked.

IMAGE_NAME ?= localhost/rootcache:$(VERSION)

.PHONY: image

image: deb
	@scripts/install-packages image
	@packaging/image/build $(BUILD)/rootcache_$(VERSION)_$$(dpkg --print-architecture).deb \
		'$(IMAGE_NAME)' $(BUILD)/rootcache-image.tar

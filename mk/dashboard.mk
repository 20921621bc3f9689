# The web page and Chart.js are built into the binary.
#   CHART_JS=file   Chart.js 3 or 4, if it is not where Debian puts it

CHART_JS ?= /usr/share/javascript/chart.js/chart.min.js

# Link-time optimisation would part the embedded files from their local symbols.
$(call objects,user/dashboard/web/page.c): ALL_CFLAGS += -DCHART_JS='"$(CHART_JS)"' -fno-lto
$(call objects,user/dashboard/web/page.c): $(wildcard user/dashboard/web/page/*) $(CHART_JS) \
	user/profile/views/picture/layout.js

$(CHART_JS):
	@test -e $@ || { echo "$@ is missing: install libjs-chart.js, or set CHART_JS" >&2; false; }

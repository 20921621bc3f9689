/* Lines and labels in Prometheus's text format. */
#include "dashboard/web/exposition.h"

#include <string.h>

#include "base/alloc.h"
#include "base/text.h"
#include "stats/figures.h"

/* Made safe as for a terminal first, since that is where a scrape or an alert often ends up. */
void exposition_label(struct buffer *out, const char *key, const char *value)
{
	AUTO_FREE char *safe = text_safe(value);
	size_t length = strlen(safe);
	const char *rest = safe;

	buffer_printf(out, "%s%s=\"", out->length ? "," : "", key);
	if (length > LABEL_BYTES) {
		buffer_puts(out, "...");
		rest += length - (LABEL_BYTES - 3);
		while ((*rest & 0xc0) == 0x80)
			rest++;
	}
	while (*rest) {
		size_t plain = strcspn(rest, "\"\\");

		buffer_append(out, rest, plain);
		rest += plain;
		if (*rest)
			buffer_printf(out, "\\%c", *rest++);
	}
	buffer_puts(out, "\"");
}

void exposition_header(struct buffer *out, const char *name, const char *type, const char *help)
{
	buffer_printf(out, "# HELP %s %s.\n# TYPE %s %s\n", name, help, name, type);
}

void exposition_series(struct buffer *out, const char *name, const char *labels,
		       const char *more_labels, int64_t value)
{
	buffer_puts(out, name);
	if (*labels || *more_labels) {
		buffer_puts(out, "{");
		buffer_puts(out, labels);
		buffer_puts(out, *labels && *more_labels ? "," : "");
		buffer_puts(out, more_labels);
		buffer_puts(out, "}");
	}
	buffer_puts(out, " ");
	figure_append_json(out, value);
	buffer_puts(out, "\n");
}

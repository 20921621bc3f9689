/* Knowing which characters mean something to a shell. */
#include "changes/shell_word.h"

#include <string.h>

#include "base/alloc.h"
#include "base/buffer.h"

#define SPECIAL " \t\n|&;<>()$`\\\"'*?[]{}#~"

/* In double quotes, since messages put single ones around a command. */
char *shell_word(const char *word)
{
	struct buffer quoted = { 0 };

	if (*word && !strpbrk(word, SPECIAL))
		return xstrdup(word);
	buffer_puts(&quoted, "\"");
	for (; *word; word++)
		buffer_printf(&quoted, "%s%c", strchr("$`\\\"", *word) ? "\\" : "", *word);
	buffer_puts(&quoted, "\"");
	return buffer_take(&quoted);
}

const char *shell_word_remedy(const char *program)
{
	return strpbrk(program, SPECIAL "=") && access(program, F_OK)
		       ? "there is no shell unless you name one, as in -- sh -c 'COMMAND'"
		       : "check the command after --";
}

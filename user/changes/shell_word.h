/* Words in messages that the reader may paste into a shell. */
#pragma once

/* The word, quoted if it needs to be; to be freed. */
char *shell_word(const char *word);
/* What to do about a command that is not found. */
const char *shell_word_remedy(const char *program);

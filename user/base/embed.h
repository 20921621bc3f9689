/* Building a file into the program. Its object needs -fno-lto, and the file as a prerequisite. */
#pragma once

/* clang-format off */
#define EMBED(symbol, file)                                      \
	__asm__(".pushsection .rodata\n"                         \
		#symbol ": .incbin \"" file "\"\n"               \
		#symbol "_end:\n"                                \
		".popsection");                                  \
	extern const char symbol[] __attribute__((visibility("hidden"))), /* NOLINT(bugprone-macro-parentheses) */ \
		symbol##_end[] __attribute__((visibility("hidden")))
/* clang-format on */

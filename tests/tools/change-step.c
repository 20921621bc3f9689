/* Usage: change-step SEED COUNT. Makes that many random changes in the working directory. */
#include "change-steps.h"

int main(int argc, char **argv)
{
	if (argc != 3)
		errx(2, "usage: change-step SEED COUNT");

	uint64_t seed = tool_number(argv[1]) * 0x9e3779b97f4a7c15ULL;

	for (uint64_t count = tool_number(argv[2]); count; count--)
		change_step(&seed);
	return 0;
}

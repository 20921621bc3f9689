/*
 * Lending the terminal to a command in a process group of its own, as a shell does.
 *
 * The keyboard's signals then go to that group alone, and a command that catches SIGINT leaves no
 * trace of Ctrl-C. So a relay process joins the group, and passes those signals back.
 */
#pragma once

#include <stdbool.h>
#include <sys/types.h>
#include <termios.h>

#include "changes/run/family.h"

struct job_control {
	int terminal; /* -1 if this process has none, and then nothing here does anything */
	int news;     /* to poll: the signals that the relay has had; or -1 */
	pid_t relay, relays_group;
	pid_t interrupted; /* the group that the terminal has told to end, with this process; or 0
			    */
	struct family family; /* the command's processes */
	pid_t holder;	      /* of the terminal, when last looked at */
	bool is_background;   /* this process was, when the command began */
	bool is_wanted;	      /* the command is to have the terminal whenever this process could */
	bool is_waiting;      /* it is stopped until then */
	bool is_lent;
	struct termios modes; /* from before that */
};

void job_control_begin(struct job_control *job);
void job_control_end(struct job_control *job);
/* Before each fork. */
void job_control_plan(struct job_control *job);
/* After it, in both processes. */
void job_control_adopt(struct job_control *job, pid_t child);
/* Acts on the relay's news. True if the command has just begun to wait for the terminal. */
bool job_control_tend(struct job_control *job);
/* Whether it must be tended now and then: nothing tells of the terminal's changing hands. */
bool job_control_needs_looks(const struct job_control *job);
/* Takes the terminal back, and undoes what the command has set on it. It may be repeated. */
void job_control_release(struct job_control *job);

/* The process that answers on git's socket, about the work tree that is the current directory. */
#pragma once

/* Answers until git says "quit" or `supervisor` hangs up, and echoes each byte from there. */
void responder_run(int listener, int supervisor);
/* Answers those who have connected by now, and waits for the answers under way. */
void responder_finish(int listener);

/* SIGINT, SIGTERM and SIGHUP. They end the program at once, which the store always survives, unless
 * a command has something to tidy and asks to hear of them. */
#ifndef HAPAX_CLI_INTERRUPT_H
#define HAPAX_CLI_INTERRUPT_H

/* From now on a signal is only noted, and makes blocked calls return EINTR. A second one kills. */
void interrupt_catch(void);

/* The signal that came, or 0. If the command then fails, the program dies of it, so that a calling
 * shell stops too; a command that runs until it is told to stop returns 0. */
int interrupt_signal(void);

/* Fails with ECANCELED once a signal has come. */
int interrupt_check(void);

#endif

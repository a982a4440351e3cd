/* `cocast selftest`, which cocastd runs, since it needs the daemon's engine and its files. */
#ifndef COCAST_DAEMON_SELFTEST_COMMAND_H
#define COCAST_DAEMON_SELFTEST_COMMAND_H

/* Returns the exit status. */
int cocast_selftest_main(int argc, char **argv);

#endif

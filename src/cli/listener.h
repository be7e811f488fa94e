/* A listening socket that is made here and handed to another program, so that a bad address is
 * found before anything has changed, and a client can connect as soon as it is announced. */
#ifndef HAPAX_CLI_LISTENER_H
#define HAPAX_CLI_LISTENER_H

#define LISTENER_ADDRESS_MAX 128

/* Only its owner can connect. It replaces a socket that nobody listens on any more. */
int listen_on_path(const char *path, int *fd);

/* HOST:PORT or [HOST]:PORT. Gives the address in the same form, with the port that 0 picked. */
int listen_on_address(const char *text, int *fd, char address[LISTENER_ADDRESS_MAX]);

/* Leaves it to the next program of this process, as systemd's socket activation does. It takes
 * descriptor 3. */
int listener_hand_over(int fd);

#endif

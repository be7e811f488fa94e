#include "listener.h"

#include <netdb.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "failure.h"

#define ACTIVATION_FD 3

static int listen_at(const struct sockaddr *address, socklen_t size, const char *text, int *fd)
{
    const int on = 1;
    *fd = socket(address->sa_family, SOCK_STREAM, 0);
    if (*fd >= 0 && setsockopt(*fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) == 0 &&
        bind(*fd, address, size) == 0 && listen(*fd, SOMAXCONN) == 0)
        return 0;
    int rc = fail_errno("listen on %s", text);
    if (*fd >= 0)
        close(*fd);
    *fd = -1;
    return rc;
}

static bool is_abandoned(const struct sockaddr_un *address)
{
    struct stat status;
    if (lstat(address->sun_path, &status) < 0 || !S_ISSOCK(status.st_mode))
        return false;
    int probe = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0);
    if (probe < 0)
        return false;
    bool refused = connect(probe, (const struct sockaddr *)address, sizeof *address) < 0 &&
                   errno == ECONNREFUSED;
    close(probe);
    return refused;
}

int listen_on_path(const char *path, int *fd)
{
    struct sockaddr_un address = {AF_UNIX};
    if (!*path || strlen(path) >= sizeof address.sun_path)
        return fail_usage("the path of a socket has 1 to %zu bytes", sizeof address.sun_path - 1);
    memcpy(address.sun_path, path, strlen(path));
    if (is_abandoned(&address))
        unlink(path);
    mode_t before = umask(0177);
    int rc = listen_at((const struct sockaddr *)&address, sizeof address, path, fd);
    umask(before);
    return rc;
}

static int resolve(const char *text, struct addrinfo **found)
{
    const struct addrinfo hints = {.ai_flags = AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
    const char *colon = strrchr(text, ':'), *port = colon ? colon + 1 : "";
    if (!*port || colon == text || port[strspn(port, "0123456789")] ||
        strtoul(port, NULL, 10) > UINT16_MAX)
        return fail_usage("'%s' is not HOST:PORT", text);
    int brackets = text[0] == '[' && colon[-1] == ']';
    char host[NI_MAXHOST];
    snprintf(host, sizeof host, "%.*s", (int)(colon - text) - 2 * brackets, text + brackets);
    int rc = getaddrinfo(host, port, &hints, found);
    return rc ? fail(EADDRNOTAVAIL, "listen on %s: %s", text, gai_strerror(rc)) : 0;
}

static int describe(int fd, char address[LISTENER_ADDRESS_MAX])
{
    struct sockaddr_storage bound = {0};
    socklen_t size = sizeof bound;
    char host[LISTENER_ADDRESS_MAX - 16], port[8];
    if (getsockname(fd, (struct sockaddr *)&bound, &size) < 0 ||
        getnameinfo((struct sockaddr *)&bound, size, host, sizeof host, port, sizeof port,
                    NI_NUMERICHOST | NI_NUMERICSERV))
        return fail(EIO, "cannot tell the address of the socket");
    snprintf(address, LISTENER_ADDRESS_MAX, strchr(host, ':') ? "[%s]:%s" : "%s:%s", host, port);
    return 0;
}

int listen_on_address(const char *text, int *fd, char address[LISTENER_ADDRESS_MAX])
{
    struct addrinfo *found = NULL;
    int rc = resolve(text, &found);
    if (rc < 0)
        return rc;
    rc = listen_at(found->ai_addr, found->ai_addrlen, text, fd);
    freeaddrinfo(found);
    return rc < 0 ? rc : describe(*fd, address);
}

int listener_hand_over(int fd)
{
    char pid[24];
    snprintf(pid, sizeof pid, "%ld", (long)getpid());
    if (dup2(fd, ACTIVATION_FD) < 0 || setenv("LISTEN_PID", pid, 1) < 0 ||
        setenv("LISTEN_FDS", "1", 1) < 0)
        return fail_errno("pass the socket on");
    if (fd != ACTIVATION_FD)
        close(fd);
    return 0;
}

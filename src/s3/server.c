#include "server.h"

#include <errno.h>
#include <netdb.h>
#include <stdio.h>
#include <sys/resource.h>
#include <unistd.h>

#include <microhttpd.h>

#include "wire/scan.h"

enum {
    MAX_PEM_BYTES = 1 << 18,
    MAX_PORT = 65535
};

static bool read_pem(struct arena *arena, const char *path, const char **pem)
{
    char *bytes = arena_alloc(arena, MAX_PEM_BYTES + 1);
    FILE *file = bytes ? fopen(path, "re") : NULL;
    if (!file) {
        gateway_log("serve: open %s: %s", path, strerror(errno));
        return false;
    }
    fread(bytes, 1, MAX_PEM_BYTES, file);
    fclose(file);
    *pem = bytes;
    if (strstr(bytes, "-----BEGIN "))
        return true;
    gateway_log("serve: %s is not in PEM form", path);
    return false;
}

static int bind_to(const struct addrinfo *address)
{
    const int on = 1;
    int fd = socket(address->ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (fd < 0)
        return -errno;
    if (!setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) &&
        !bind(fd, address->ai_addr, address->ai_addrlen) && !listen(fd, SOMAXCONN))
        return fd;
    int rc = -errno;
    close(fd);
    return rc;
}

/* HOST:PORT, or [HOST]:PORT. Returns the socket, or -1. */
static int listen_on(struct arena *arena, const char *where)
{
    const struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    const char *colon = strrchr(where, ':');
    struct addrinfo *addresses;
    uint64_t port;
    if (!colon || colon == where || !scan_number(colon + 1, &port) || port > MAX_PORT) {
        gateway_log("serve: --listen takes HOST:PORT, not '%s'", where);
        return -1;
    }
    size_t bracket = where[0] == '[' && colon[-1] == ']';
    const char *host = arena_copy(arena, where + bracket, (size_t)(colon - where) - 2 * bracket);
    int rc = getaddrinfo(host, colon + 1, &hints, &addresses);
    if (rc) {
        gateway_log("serve: listen on %s: %s", where, gai_strerror(rc));
        return -1;
    }
    int fd = bind_to(addresses);
    freeaddrinfo(addresses);
    if (fd < 0)
        gateway_log("serve: listen on %s: %s; choose another with --listen", where, strerror(-fd));
    return fd < 0 ? -1 : fd;
}

static void name_url(struct server *server, bool secure)
{
    struct sockaddr_storage address = {0};
    socklen_t size = sizeof address;
    char host[64] = "";
    char port[8] = "";
    if (!getsockname(server->listener, (struct sockaddr *)&address, &size))
        getnameinfo((struct sockaddr *)&address, size, host, sizeof host, port, sizeof port,
                    NI_NUMERICHOST | NI_NUMERICSERV);
    bool six = address.ss_family == AF_INET6;
    snprintf(server->url, sizeof server->url, "http%s://%s%s%s:%s", secure ? "s" : "",
             six ? "[" : "", host, six ? "]" : "", port);
}

static void allow_all_descriptors(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit))
        return;
    limit.rlim_cur = limit.rlim_max;
    setrlimit(RLIMIT_NOFILE, &limit);
}

bool server_start(struct gateway *gateway, struct server *server)
{
    const struct options *options = &gateway->options;
    const char *certificate = NULL;
    const char *key = NULL;
    if (options->tls_cert && (!read_pem(&server->arena, options->tls_cert, &certificate) ||
                              !read_pem(&server->arena, options->tls_key, &key)))
        return false;
    allow_all_descriptors();
    server->listener = listen_on(&server->arena, options->listen);
    if (server->listener < 0)
        return false;
    name_url(server, certificate != NULL);
    server->daemon = exchange_start(gateway, server->listener, certificate, key);
    if (!server->daemon && certificate)
        gateway_log("serve: cannot use %s with %s; they must be a certificate and its key, "
                    "without a passphrase",
                    options->tls_cert, options->tls_key);
    else if (!server->daemon)
        gateway_log("serve: cannot start the HTTP server");
    return server->daemon != NULL;
}

/* The socket may be closed only once the daemon's threads are gone; shut down, it already refuses
 * new clients. */
void server_stop_accepting(struct server *server)
{
    if (server->daemon && MHD_quiesce_daemon(server->daemon) != MHD_INVALID_SOCKET)
        shutdown(server->listener, SHUT_RDWR);
}

void server_stop(struct server *server)
{
    if (server->daemon) {
        MHD_stop_daemon(server->daemon);
        close(server->listener);
    }
    arena_release(&server->arena);
    *server = (struct server){0};
}

/* HTTP and TLS, by libmicrohttpd, with a thread for each connection: the library's calls block. */
#ifndef HAPAX_S3_SERVER_H
#define HAPAX_S3_SERVER_H

#include "gateway.h"

struct server {
    struct MHD_Daemon *daemon;
    int listener;
    char url[128];
    struct arena arena;
};

/* Logs why, if it fails. The caller stops *server, which was zeroed, either way. */
bool server_start(struct gateway *gateway, struct server *server);
void server_stop_accepting(struct server *server);
void server_stop(struct server *server);

/* libmicrohttpd's callbacks, which carry a request between it and request.h. */
struct MHD_Daemon *exchange_start(struct gateway *gateway, int listener, const char *certificate,
                                  const char *key);

#endif

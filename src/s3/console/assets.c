/*
 * The dashboard's files. They hold no data, so anyone may have them; the page signs its own
 * requests, so there is no cookie that another site could ride on.
 *
 * Objects are served from this origin too, and may be hostile pages. So the dashboard keeps its
 * keys in memory alone, and these headers put it out of reach of any page that opens or frames it.
 */
#include "console/console.h"
#include "route.h"

#include "dashboard_files.h"

#define POLICY                                                                      \
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; " \
    "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

static const struct asset {
    const char *path;
    const char *type;
    const unsigned char *bytes;
    size_t size;
} assets[] = {
    {"/_hapax/", "text/html; charset=utf-8", index_html, sizeof index_html},
    {"/_hapax/dashboard.css", "text/css; charset=utf-8", dashboard_css, sizeof dashboard_css},
    {"/_hapax/dashboard.js", "text/javascript; charset=utf-8", dashboard_js, sizeof dashboard_js},
    {"/_hapax/client.js", "text/javascript; charset=utf-8", client_js, sizeof client_js},
    {"/_hapax/views.js", "text/javascript; charset=utf-8", views_js, sizeof views_js},
};

int get_asset(struct request *request)
{
    for (size_t i = 0; i < COUNT_OF(assets); i++) {
        if (!same(assets[i].path, request->route->selector))
            continue;
        text_append(&request->reply.body, assets[i].bytes, assets[i].size);
        reply_header(request, "Content-Type", assets[i].type);
        reply_header(request, "Content-Security-Policy", POLICY);
        reply_header(request, "Cross-Origin-Opener-Policy", "same-origin");
        reply_header(request, "X-Content-Type-Options", "nosniff");
        reply_header(request, "Cache-Control", "no-cache");
        return 0;
    }
    request->reply.status = 301;
    reply_header(request, "Location", "/_hapax/");
    return 0;
}

#include "job/estimate/s3_client.h"

#define CURL_DISABLE_TYPECHECK /* its macros need the function's own name */
#include <curl/curl.h>
#include <dlfcn.h>
#include <inttypes.h>
#include <pthread.h>
#include <string.h>

#include "base/error.h"
#include "base/runtime.h"
#include "job/estimate/aws_settings.h"
#include "job/estimate/s3_reply.h"

#define DEFAULT_TIMEOUT_MS 60000
#define FIRST_PAUSE_MS 100
#define PAUSE_MAX_MS 10000
#define ERROR_BODY_MAX (64 * KIB)
#define IDLE_MAX 16
#define EMPTY_SHA256 "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"

static struct {
    __typeof__(curl_global_init) *global_init;
    __typeof__(curl_easy_init) *easy_init;
    __typeof__(curl_easy_setopt) *easy_setopt;
    __typeof__(curl_easy_perform) *easy_perform;
    __typeof__(curl_easy_getinfo) *easy_getinfo;
    __typeof__(curl_easy_strerror) *easy_strerror;
    __typeof__(curl_easy_cleanup) *easy_cleanup;
    struct error load_error;
} curl;

struct s3_client {
    struct aws_settings settings;
    struct runtime runtime;
    long timeout_ms;
    char signing[96];
    struct buf token_header;
    struct curl_slist headers[2];
    pthread_mutex_t lock;
    CURL *idle[IDLE_MAX]; /* each keeps its connection open */
    size_t idle_count;
};

struct exchange {
    CURL *handle;
    const struct s3_get *get;
    struct buf *body;
    bool overflowed;
};

static bool find(void *library, const char *name, void *function)
{
    void *found = dlsym(library, name);
    memcpy(function, &found, sizeof found);
    return found;
}

static void load(void)
{
#define FIND(name) find(library, "curl_" #name, &curl.name)
    void *library = dlopen("libcurl.so.4", RTLD_LAZY | RTLD_LOCAL);
    if (!library || !FIND(global_init) || !FIND(easy_init) || !FIND(easy_setopt) ||
        !FIND(easy_perform) || !FIND(easy_getinfo) || !FIND(easy_strerror) || !FIND(easy_cleanup))
        error_keep(&curl.load_error, fail(ENOTSUP, "reading S3 needs libcurl4: %s", dlerror()));
    else if (curl.global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK)
        error_keep(&curl.load_error, fail(EIO, "libcurl could not start"));
}

static int prepare_headers(struct s3_client *client)
{
    static char payload_header[] = "x-amz-content-sha256: " EMPTY_SHA256;
    const char *token = client->settings.of[AWS_SESSION_TOKEN];
    snprintf(client->signing, sizeof client->signing, "aws:amz:%s:s3",
             client->settings.of[AWS_REGION]);
    client->headers[0] = (struct curl_slist){payload_header, token ? &client->headers[1] : NULL};
    if (!token)
        return 0;
    buf_put(&client->token_header, slice_of_text("x-amz-security-token: "));
    buf_put(&client->token_header, slice_of_text(token));
    client->headers[1].data = (char *)buf_text(&client->token_header);
    return buf_status(&client->token_header);
}

int s3_client_open(uint32_t timeout_ms, struct s3_client **client)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, load);
    int rc = error_raise(&curl.load_error);
    if (rc < 0)
        return rc;
    struct s3_client *made = calloc(1, sizeof *made);
    if (!made)
        return fail_memory();
    pthread_mutex_init(&made->lock, NULL);
    made->runtime = runtime_system(1);
    made->timeout_ms = timeout_ms ? (long)timeout_ms : DEFAULT_TIMEOUT_MS;
    rc = aws_settings_load(&made->settings);
    if (rc == 0)
        rc = prepare_headers(made);
    if (rc < 0)
        s3_client_close(made);
    else
        *client = made;
    return rc;
}

void s3_client_close(struct s3_client *client)
{
    if (!client)
        return;
    while (client->idle_count)
        curl.easy_cleanup(client->idle[--client->idle_count]);
    aws_settings_free(&client->settings);
    buf_free(&client->token_header);
    pthread_mutex_destroy(&client->lock);
    free(client);
}

static CURL *take_handle(struct s3_client *client)
{
    pthread_mutex_lock(&client->lock);
    CURL *handle = client->idle_count ? client->idle[--client->idle_count] : NULL;
    pthread_mutex_unlock(&client->lock);
    return handle ? handle : curl.easy_init();
}

static void give_back(struct s3_client *client, CURL *handle)
{
    pthread_mutex_lock(&client->lock);
    bool kept = client->idle_count < IDLE_MAX;
    if (kept)
        client->idle[client->idle_count++] = handle;
    pthread_mutex_unlock(&client->lock);
    if (!kept)
        curl.easy_cleanup(handle);
}

static long status_of(CURL *handle)
{
    long status = 0;
    curl.easy_getinfo(handle, CURLINFO_RESPONSE_CODE, &status);
    return status;
}

static size_t receive(char *data, size_t one, size_t size, void *context)
{
    (void)one;
    struct exchange *exchange = context;
    size_t limit = status_of(exchange->handle) / 100 == 2 ? exchange->get->size : ERROR_BODY_MAX;
    size_t taken = min_u64(size, limit - min_u64(limit, exchange->body->size));
    buf_put(exchange->body, SLICE(data, taken));
    exchange->overflowed |= taken < size;
    return exchange->body->failed ? 0 : taken;
}

/* A slow transfer may take as long as it needs; one that stands still runs into the time-out. */
static CURLcode configure(const struct s3_client *client, struct exchange *exchange,
                          const char *url)
{
    const struct s3_get *get = exchange->get;
    char *const *of = client->settings.of, range[48];
    snprintf(range, sizeof range, "%" PRIu64 "-%" PRIu64, get->offset, get->offset + get->size - 1);
    CURLcode result = CURLE_OK;
#define SET(option, value) \
    (result = result ? result : curl.easy_setopt(exchange->handle, CURLOPT_##option, value))
    SET(URL, url);
    SET(RANGE, get->is_ranged ? range : NULL);
    SET(PATH_AS_IS, 1L);
    SET(NOSIGNAL, 1L);
    SET(USERAGENT, "hapax/" HAPAX_VERSION);
    SET(CONNECTTIMEOUT_MS, client->timeout_ms);
    SET(LOW_SPEED_LIMIT, 1L);
    SET(LOW_SPEED_TIME, (client->timeout_ms + 999) / 1000);
    SET(WRITEFUNCTION, receive);
    SET(WRITEDATA, exchange);
    if (of[AWS_CA_BUNDLE])
        SET(CAINFO, of[AWS_CA_BUNDLE]);
    if (of[AWS_ACCESS_KEY]) {
        SET(HTTPHEADER, client->headers);
        SET(AWS_SIGV4, client->signing);
        SET(USERNAME, of[AWS_ACCESS_KEY]);
        SET(PASSWORD, of[AWS_SECRET_KEY]);
    }
    return result;
}

static int transport_failure(CURLcode result, bool *may_pass)
{
    static const CURLcode passing[] = {
        CURLE_COULDNT_CONNECT, CURLE_OPERATION_TIMEDOUT, CURLE_PARTIAL_FILE,
        CURLE_GOT_NOTHING,     CURLE_SEND_ERROR,         CURLE_RECV_ERROR,
        CURLE_HTTP2,           CURLE_HTTP2_STREAM,       CURLE_SSL_CONNECT_ERROR,
    };
    for (size_t i = 0; i < COUNT_OF(passing); i++)
        *may_pass |= result == passing[i];
    return fail(result == CURLE_OPERATION_TIMEDOUT ? ETIMEDOUT : EIO, "%s",
                curl.easy_strerror(result));
}

static int refusal(const struct s3_client *client, long status, struct slice body, bool *may_pass)
{
    struct s3_reply reply = {0};
    (void)s3_reply_parse(body, &reply); /* the status says enough where the body says nothing */
    const char *code = reply.code ? reply.code : "no code", *advice = "";
    if (status / 100 == 3 || reply.region)
        advice = "; set AWS_REGION to the bucket's region ";
    else if (status == 403 && !client->settings.of[AWS_ACCESS_KEY])
        advice = "; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY";
    *may_pass = (status >= 500 && status != 501) || status == 408 || status == 429 ||
                strcmp(code, "RequestTimeout") == 0;
    int error = status == 404 ? ENOENT : status == 401 || status == 403 ? EACCES : EIO;
    int rc = fail(error, "HTTP %ld, %.60s%s%.300s%s%.60s", status, code, reply.message ? ": " : "",
                  reply.message ? reply.message : "", advice, reply.region ? reply.region : "");
    s3_reply_free(&reply);
    return rc;
}

static int try_once(const struct s3_client *client, struct exchange exchange, const char *url,
                    bool *may_pass)
{
    const struct s3_get *get = exchange.get;
    buf_clear(exchange.body);
    CURLcode result = configure(client, &exchange, url);
    if (result == CURLE_OK)
        result = curl.easy_perform(exchange.handle);
    if (exchange.body->failed || result == CURLE_OUT_OF_MEMORY)
        return fail_memory();
    if (result != CURLE_OK && !exchange.overflowed)
        return transport_failure(result, may_pass);

    long status = status_of(exchange.handle);
    if (status == 416 && get->is_ranged) {
        buf_clear(exchange.body);
        return 0;
    }
    if (status / 100 != 2)
        return refusal(client, status, buf_slice(exchange.body), may_pass);
    if (get->is_ranged && get->offset > 0 && status != 206)
        return fail(EIO, "the server does not serve ranges");
    return exchange.overflowed && !get->is_ranged ? fail(EIO, "the reply is too long") : 0;
}

int s3_client_get(struct s3_client *client, const struct s3_get *get, struct buf *body)
{
    struct buf url = {0};
    buf_put(&url, slice_of_text(client->settings.of[AWS_ENDPOINT]));
    buf_put(&url, slice_of_text(get->target));
    const char *text = buf_text(&url);
    struct exchange exchange = {text ? take_handle(client) : NULL, get, body};
    int rc = exchange.handle ? 0 : fail_memory();
    uint64_t pause = FIRST_PAUSE_MS;
    for (unsigned attempt = 1; exchange.handle; attempt++) {
        bool may_pass = false;
        rc = try_once(client, exchange, text, &may_pass);
        if (rc == 0 || !may_pass || attempt == client->settings.attempts) {
            give_back(client, exchange.handle);
            break;
        }
        client->runtime.sleep_ms(&client->runtime,
                                 pause / 2 + runtime_id(&client->runtime) % pause);
        pause = min_u64(2 * pause, PAUSE_MAX_MS);
    }
    buf_free(&url);
    return wrap(rc, "%s", client->settings.of[AWS_ENDPOINT]);
}

void s3_encode(struct slice text, const char *spared, struct buf *out)
{
    for (size_t i = 0; i < text.size; i++) {
        uint8_t byte = text.data[i], letter = byte | 0x20;
        char escaped[4];
        snprintf(escaped, sizeof escaped, "%%%02X", byte);
        if ((letter >= 'a' && letter <= 'z') || (byte >= '0' && byte <= '9') ||
            (byte && (strchr("-._~", byte) || strchr(spared, byte))))
            buf_put_u8(out, byte);
        else
            buf_put(out, slice_of_text(escaped));
    }
}

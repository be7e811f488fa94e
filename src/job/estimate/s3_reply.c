#include "job/estimate/s3_reply.h"

#include <expat.h>
#include <string.h>

#include "base/error.h"

#define NAMESPACE_END '\n'

struct parse {
    struct s3_reply *reply;
    struct buf text;
    int depth;
    bool in_entry;
    bool has_size;
    bool keys_are_encoded;
    int rc;
};

static bool is_named(const char *element, const char *name)
{
    const char *separator = strrchr(element, NAMESPACE_END);
    return strcmp(separator ? separator + 1 : element, name) == 0;
}

static int bad_listing(const char *what)
{
    return fail(EBADMSG, "the listing has %s", what);
}

static int keep_text(const char *text, char **kept)
{
    free(*kept);
    *kept = strdup(text);
    return *kept ? 0 : fail_memory();
}

static void on_start(void *context, const char *element, const char **attributes)
{
    (void)attributes;
    struct parse *parse = context;
    buf_clear(&parse->text);
    if (++parse->depth == 1)
        parse->reply->is_listing = is_named(element, "ListBucketResult");
    if (parse->rc == 0 && parse->depth == 2 && is_named(element, "Contents")) {
        parse->in_entry = true;
        parse->has_size = false;
        parse->rc = VEC_PUSH(&parse->reply->entries) ? 0 : fail_memory();
    }
}

static void on_text(void *context, const char *text, int size)
{
    buf_put(&((struct parse *)context)->text, SLICE(text, (size_t)size));
}

static int end_in_entry(struct parse *parse, const char *element, const char *text)
{
    struct s3_entry *entry = &parse->reply->entries.items[parse->reply->entries.count - 1];
    if (parse->depth == 2) {
        parse->in_entry = false;
        return entry->key && parse->has_size ? 0 : bad_listing("an object without key or size");
    }
    if (parse->depth > 3)
        return 0;
    if (is_named(element, "Key"))
        return keep_text(text, &entry->key);
    if (is_named(element, "ETag") && *text)
        return keep_text(text, &entry->etag);
    if (!is_named(element, "Size"))
        return 0;
    size_t digits = strspn(text, "0123456789");
    parse->has_size = true;
    entry->size = strtoull(text, NULL, 10);
    return digits >= 1 && digits <= 18 && !text[digits] ? 0 : bad_listing("a bad size");
}

static int end_at_top(struct parse *parse, const char *element, const char *text)
{
    struct s3_reply *reply = parse->reply;
    if (is_named(element, "IsTruncated"))
        reply->is_truncated = strcmp(text, "true") == 0;
    if (is_named(element, "EncodingType"))
        parse->keys_are_encoded = strcmp(text, "url") == 0;
    char **kept = is_named(element, "NextContinuationToken") ? &reply->next_token
                  : is_named(element, "Code")                ? &reply->code
                  : is_named(element, "Message")             ? &reply->message
                  : is_named(element, "Region")              ? &reply->region
                                                             : NULL;
    return kept && *text ? keep_text(text, kept) : 0;
}

static void on_end(void *context, const char *element)
{
    struct parse *parse = context;
    const char *text = buf_text(&parse->text);
    if (parse->rc == 0 && !text)
        parse->rc = fail_memory();
    else if (parse->rc == 0 && parse->in_entry)
        parse->rc = end_in_entry(parse, element, text);
    else if (parse->rc == 0 && parse->depth == 2)
        parse->rc = end_at_top(parse, element, text);
    parse->depth--;
}

/* As in a form, which is how AWS encodes keys: a plus is a space. */
static void decode_in_place(char *text)
{
    for (const char *in = text; (*text = *in) != 0; text++, in++) {
        uint8_t byte;
        if (*in == '+') {
            *text = ' ';
        } else if (*in == '%' && in[1] && hex_decode((char[]){in[1], in[2], 0}, &byte, 1)) {
            *text = (char)byte;
            in += 2;
        }
    }
}

int s3_reply_parse(struct slice xml, struct s3_reply *reply)
{
    XML_Parser parser = XML_ParserCreateNS(NULL, NAMESPACE_END);
    if (!parser)
        return fail_memory();
    struct parse parse = {reply};
    XML_SetUserData(parser, &parse);
    XML_SetElementHandler(parser, on_start, on_end);
    XML_SetCharacterDataHandler(parser, on_text);
    if (XML_Parse(parser, (const char *)xml.data, (int)xml.size, 1) != XML_STATUS_OK && !parse.rc)
        parse.rc =
            fail(EBADMSG, "the reply is not XML: %s", XML_ErrorString(XML_GetErrorCode(parser)));
    VEC_EACH (entry, &reply->entries)
        if (parse.keys_are_encoded && entry->key)
            decode_in_place(entry->key);
    XML_ParserFree(parser);
    buf_free(&parse.text);
    return parse.rc;
}

void s3_reply_free(struct s3_reply *reply)
{
    VEC_EACH (entry, &reply->entries) {
        free(entry->key);
        free(entry->etag);
    }
    VEC_FREE(&reply->entries);
    free(reply->next_token);
    free(reply->code);
    free(reply->message);
    free(reply->region);
    *reply = (struct s3_reply){0};
}

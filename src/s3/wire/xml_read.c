#include <endian.h>
#include <errno.h>
#include <iconv.h>
#include <limits.h>

#include <expat.h>

#include "wire/scan.h"
#include "wire/xml.h"

struct reading {
    XML_Parser parser;
    struct arena *arena;
    struct xml *root;
    struct xml *open;     /* the innermost element that has not ended */
    struct xml *previous; /* its latest child */
    struct text text;     /* since the last tag */
    size_t depth;
    size_t elements;
    const char *problem;
};

static void stop(struct reading *reading, const char *problem)
{
    reading->problem = problem;
    XML_StopParser(reading->parser, XML_FALSE);
}

static bool is_blank(const char *text)
{
    return !text[strspn(text, " \t\r\n")];
}

static void on_start(void *context, const char *name, const char **attributes)
{
    struct reading *reading = context;
    struct xml *element = arena_alloc(reading->arena, sizeof *element);
    const char *colon = strchr(name, ':');
    (void)attributes;
    if (!element || ++reading->depth > XML_MAX_DEPTH || ++reading->elements > XML_MAX_ELEMENTS) {
        stop(reading, "too many elements, or nested too deeply");
        return;
    }
    if (!is_blank(text_string(&reading->text))) {
        stop(reading, "text between elements");
        return;
    }
    name = colon ? colon + 1 : name;
    *element = (struct xml){arena_copy(reading->arena, name, strlen(name)), "", reading->open};
    if (reading->previous)
        reading->previous->next = element;
    else if (reading->open)
        reading->open->child = element;
    else
        reading->root = element;
    reading->open = element;
    reading->previous = NULL;
    reading->text = (struct text){reading->arena};
}

static void on_end(void *context, const char *name)
{
    struct reading *reading = context;
    struct xml *element = reading->open;
    (void)name;
    if (reading->problem)
        return;
    if (!element->child)
        element->text = text_string(&reading->text);
    else if (!is_blank(text_string(&reading->text)))
        stop(reading, "text between elements");
    reading->previous = element;
    reading->open = element->parent;
    reading->depth--;
    reading->text = (struct text){reading->arena};
}

static void on_text(void *context, const char *bytes, int size)
{
    text_append(&((struct reading *)context)->text, bytes, (size_t)size);
}

static void on_doctype(void *context, const char *name, const char *system, const char *public_id,
                       int has_subset)
{
    (void)name, (void)system, (void)public_id, (void)has_subset;
    stop(context, "a DOCTYPE is not allowed");
}

/* Expat knows UTF-8, UTF-16 and Latin-1. This adds the other code pages of one byte a character. */
static int on_encoding(void *context, const char *name, XML_Encoding *encoding)
{
    iconv_t converter = iconv_open("UTF-32LE", name);
    bool single = (intptr_t)converter != -1;
    (void)context;
    if (!single)
        return XML_STATUS_ERROR;
    for (size_t i = 0; i < COUNT_OF(encoding->map); i++) {
        char byte = (char)i;
        uint32_t point = 0;
        char *in = &byte;
        char *out = (char *)&point;
        size_t in_size = 1;
        size_t out_size = sizeof point;
        if (iconv(converter, &in, &in_size, &out, &out_size) == (size_t)-1 && errno == EINVAL)
            single = false;
        iconv(converter, NULL, NULL, &out, &out_size);
        encoding->map[i] = out_size ? -1 : (int)le32toh(point);
    }
    iconv_close(converter);
    return single ? XML_STATUS_OK : XML_STATUS_ERROR;
}

int xml_parse(struct arena *arena, const char *bytes, size_t size, const char *root_name,
              struct xml **root)
{
    /* A document pasted into a script often starts with a line break. */
    for (; size > 1 && bytes[0] && bytes[1] && strchr(" \t\r\n", bytes[0]); size--)
        bytes++;
    struct reading reading = {XML_ParserCreate(NULL), arena, .text = {arena}};
    if (!reading.parser)
        return refuse_memory();
    XML_SetUserData(reading.parser, &reading);
    XML_SetElementHandler(reading.parser, on_start, on_end);
    XML_SetCharacterDataHandler(reading.parser, on_text);
    XML_SetUnknownEncodingHandler(reading.parser, on_encoding, NULL);
    XML_SetStartDoctypeDeclHandler(reading.parser, on_doctype);
    int fault = 0;
    if (size > INT_MAX || XML_Parse(reading.parser, bytes, (int)size, XML_TRUE) != XML_STATUS_OK)
        fault = refuse(MalformedXML, "Line %lu of the XML: %s.",
                       (unsigned long)XML_GetCurrentLineNumber(reading.parser),
                       or_else(reading.problem, XML_ErrorString(XML_GetErrorCode(reading.parser))));
    XML_ParserFree(reading.parser);
    TRY(arena_check(arena));
    TRY(fault);
    if (!reading.root || !same(reading.root->name, root_name))
        return refuse(MalformedXML, "The XML's outer element must be <%s>.", root_name);
    *root = reading.root;
    return 0;
}

static bool may_repeat(const char *name, const char *names)
{
    size_t size = strlen(name);
    for (const char *at = names; size && (at = strstr(at, name)); at++) {
        if ((at == names || at[-1] == ' ') && at[size] == '*')
            return true;
    }
    return false;
}

int xml_expect(const struct xml *element, const char *names)
{
    if (!element)
        return 0;
    if (!is_blank(element->text))
        return refuse(MalformedXML, "<%s> holds elements, not text.", element->name);
    for (const struct xml *child = element->child; child; child = child->next) {
        if (may_repeat(child->name, names))
            continue;
        if (!word_among(child->name, names))
            return refuse(MalformedXML, "<%s> has no element <%s>.", element->name, child->name);
        if (xml_sibling(child))
            return refuse(MalformedXML, "<%s> has <%s> twice.", element->name, child->name);
    }
    return 0;
}

static struct xml *first_named(struct xml *element, const char *name)
{
    while (element && !same(element->name, name))
        element = element->next;
    return element;
}

struct xml *xml_child(const struct xml *element, const char *name)
{
    return element ? first_named(element->child, name) : NULL;
}

struct xml *xml_sibling(const struct xml *element)
{
    return element ? first_named(element->next, element->name) : NULL;
}

const char *xml_text(const struct xml *element, const char *name)
{
    const struct xml *child = xml_child(element, name);
    return child ? child->text : NULL;
}

const char *xml_word(struct arena *arena, const struct xml *element, const char *name)
{
    struct xml *child = xml_child(element, name);
    if (!child)
        return NULL;
    child->text = trimmed(arena, child->text, strlen(child->text));
    return child->text;
}

int xml_boolean(struct arena *arena, const struct xml *element, const char *name, bool *value)
{
    const char *word = xml_word(arena, element, name);
    if (!word)
        return 0;
    *value = same_caseless(word, "true");
    if (!*value && !same_caseless(word, "false"))
        return refuse(MalformedXML, "<%s> must be true or false, not '%s'.", name, word);
    xml_child(element, name)->text = *value ? "true" : "false";
    return 0;
}

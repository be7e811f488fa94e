#include "wire/form.h"

#include "wire/scan.h"

enum {
    MAX_BOUNDARY = 70,
    MAX_FIELDS = 256,
    WINDOW = FORM_MAX_FIELD_BYTES
};

enum stage {
    BEFORE_FIRST,
    IN_HEADERS,
    IN_VALUE,
    IN_FILE,
    AFTER_FILE
};

struct form {
    struct arena *arena;
    form_file_fn *on_file;
    struct sink sink;
    const char *delimiter; /* CRLF--BOUNDARY */
    enum stage stage;
    struct fields fields;
    const char *name; /* of the field being read */
    size_t outside;   /* bytes taken that were not the file's */
    size_t start;     /* of what is still to be taken in the window */
    size_t end;
    char window[WINDOW];
};

/* The value of a parameter in `kind; a=b; c="d"`, or NULL. */
static const char *parameter(struct arena *arena, const char *header, const char *name)
{
    size_t name_size = strlen(name);
    for (const char *at = strchr(header, ';'); at; at = strchr(at, ';')) {
        at += 1 + strspn(at + 1, " \t");
        bool wanted = !strncasecmp(at, name, name_size) && at[name_size] == '=';
        at += strcspn(at, "=;");
        if (*at != '=')
            continue;
        bool quoted = at[1] == '"';
        at += 1 + quoted;
        size_t size = strcspn(at, quoted ? "\"" : "; \t");
        if (wanted)
            return arena_copy(arena, at, size);
        at += size;
    }
    return NULL;
}

int form_begin(struct arena *arena, const char *content_type, form_file_fn *on_file,
               struct sink sink, struct form **form)
{
    if (!content_type || !after_prefix(lowered(arena, content_type), "multipart/form-data"))
        return refuse(PreconditionFailed, "A POST to a bucket must be multipart/form-data.");
    const char *boundary = parameter(arena, content_type, "boundary");
    if (!boundary || !*boundary || strlen(boundary) > MAX_BOUNDARY)
        return refuse(MalformedPOSTRequest, "The form's Content-Type has no valid boundary.");
    struct form *made = arena_alloc(arena, sizeof *made);
    if (!made)
        return refuse_memory();
    made->arena = arena;
    made->on_file = on_file;
    made->sink = sink;
    made->delimiter = arena_format(arena, "\r\n--%s", boundary);
    /* With a line break before it, the first boundary is like the others. */
    made->window[made->end++] = '\r';
    made->window[made->end++] = '\n';
    *form = made;
    return arena_check(arena);
}

static int take_headers(struct form *form, const char *headers)
{
    const char *file_name = NULL;
    form->name = NULL;
    for (const char *line; (line = list_next(form->arena, &headers, '\n'));) {
        if (!after_prefix(lowered(form->arena, line), "content-disposition:"))
            continue;
        form->name = parameter(form->arena, line, "name");
        file_name = parameter(form->arena, line, "filename");
    }
    if (!form->name)
        return refuse(MalformedPOSTRequest, "A part of the form has no name.");
    form->name = lowered(form->arena, form->name);
    form->stage = same(form->name, "file") ? IN_FILE : IN_VALUE;
    TRY(arena_check(form->arena));
    if (form->stage == IN_VALUE)
        return 0;
    form->outside = 0;
    return form->on_file(form->sink.context, &form->fields, or_else(file_name, ""));
}

static int take_piece(struct form *form, const char *bytes, size_t size)
{
    if (memchr(bytes, '\0', size))
        return refuse(MalformedPOSTRequest, "A field of the form holds a NUL.");
    const char *piece = arena_copy(form->arena, bytes, size);
    if (form->stage == IN_HEADERS)
        return take_headers(form, piece);
    if (form->stage == IN_VALUE) {
        if (fields_get(&form->fields, form->name) || form->fields.count == MAX_FIELDS)
            return refuse(InvalidArgument, "The form repeats '%s', or has too many fields.",
                          form->name);
        fields_add(form->arena, &form->fields, form->name, piece);
    }
    form->stage = IN_HEADERS;
    return 0;
}

static int count_outside(struct form *form, size_t size)
{
    form->outside += size;
    if (form->outside < FORM_MAX_FIELD_BYTES)
        return 0;
    return refuse(MaxPostPreDataLengthExceededError, "A form's fields take less than %d bytes.",
                  FORM_MAX_FIELD_BYTES);
}

/* Takes all that can be told apart without seeing more. */
static int drain(struct form *form)
{
    while (form->stage != AFTER_FILE) {
        const char *mark = form->stage == IN_HEADERS ? "\r\n\r\n" : form->delimiter;
        size_t mark_size = strlen(mark);
        const char *bytes = form->window + form->start;
        size_t held = form->end - form->start;
        const char *found = memmem(bytes, held, mark, mark_size);
        size_t size = found ? (size_t)(found - bytes) : 0;
        if (form->stage == IN_FILE) {
            size = found || held < mark_size ? size : held - mark_size + 1;
            form->start += size;
            form->stage = found ? AFTER_FILE : IN_FILE;
            return size ? form->sink.take(form->sink.context, bytes, size) : 0;
        }
        if (!found)
            return held == WINDOW ? count_outside(form, held) : 0;
        form->start += size + mark_size;
        TRY(count_outside(form, size + mark_size));
        TRY(take_piece(form, bytes, size));
    }
    return 0;
}

int form_feed(struct form *form, const char *bytes, size_t size)
{
    while (size && form->stage != AFTER_FILE) {
        form->end -= form->start;
        memmove(form->window, form->window + form->start, form->end);
        form->start = 0;
        size_t used = size < WINDOW - form->end ? size : WINDOW - form->end;
        memcpy(form->window + form->end, bytes, used);
        form->end += used;
        bytes += used;
        size -= used;
        TRY(drain(form));
    }
    return count_outside(form, size);
}

int form_end(const struct form *form)
{
    if (form->stage == IN_FILE)
        return refuse(MalformedPOSTRequest, "The form ends in the middle of the file.");
    if (form->stage != AFTER_FILE)
        return refuse(InvalidArgument, "The form needs a field named file.");
    return 0;
}

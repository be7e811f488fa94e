#include "table.h"

#include <string.h>
#include <time.h>

#define ROWS_MEASURED 1000

static struct phrase local_time(const char *text)
{
    struct tm parts = {0};
    if (!strptime(text, "%FT%T", &parts))
        return (struct phrase){"-"};
    return human_time((int64_t)timegm(&parts) * 1000);
}

static const char *cell_text(const json_t *row, const struct column *column, struct phrase *room)
{
    const json_t *value = json_object_get(row, column->key);
    json_int_t number = json_integer_value(value);
    if (json_is_boolean(value))
        return json_is_true(value) ? "yes" : "no";
    if (json_is_string(value) && column->format != CELL_TIME)
        return json_string_length(value) ? json_string_value(value) : "-";
    if (json_is_string(value))
        *room = local_time(json_string_value(value));
    else if (json_is_real(value))
        snprintf(room->text, sizeof room->text, "%.2f", json_real_value(value));
    else if (!json_is_integer(value))
        return "-";
    else if (column->format == CELL_SIZE)
        *room = human_size((uint64_t)number);
    else if (column->format == CELL_DURATION)
        *room = human_duration((uint64_t)number);
    else
        snprintf(room->text, sizeof room->text, "%" JSON_INTEGER_FORMAT, number);
    return room->text;
}

/* A NULL row stands for the headings. */
static int print_row(const struct table *table, const json_t *row)
{
    for (size_t i = 0; table->columns[i].key; i++) {
        const struct column *column = &table->columns[i];
        struct phrase room;
        const char *text = row ? cell_text(row, column, &room) : column->heading;
        size_t used = print_safely(NULL, text);
        int padding = used < table->widths[i] ? (int)(table->widths[i] - used) : 0;
        printf("%*s", table->numeric[i] ? padding : 0, "");
        print_safely(stdout, text);
        if (column[1].key)
            printf("%*s  ", table->numeric[i] ? 0 : padding, "");
    }
    return putchar('\n') == EOF || ferror(stdout) ? fail_errno("write standard output") : 0;
}

static int print_waiting(struct table *table)
{
    size_t count = json_array_size(table->waiting);
    for (size_t i = 0; table->columns[i].key; i++) {
        const struct column *column = &table->columns[i];
        table->widths[i] = strlen(column->heading);
        for (size_t n = 0; n < count; n++) {
            const json_t *row = json_array_get(table->waiting, n);
            struct phrase room;
            size_t width = print_safely(NULL, cell_text(row, column, &room));
            if (width > table->widths[i])
                table->widths[i] = width;
            table->numeric[i] |= json_is_number(json_object_get(row, column->key));
        }
    }
    table->started = true;
    int rc = count && !table->call->quiet ? print_row(table, NULL) : 0;
    for (size_t n = 0; n < count && rc == 0; n++)
        rc = print_row(table, json_array_get(table->waiting, n));
    return rc;
}

int table_add(struct table *table, json_t *row)
{
    int rc = 0;
    if (!row)
        return fail_memory();
    if (table->call->json) {
        if (fputs(table->started ? ",\n " : "[", stdout) == EOF || json_dumpf(row, stdout, 0) < 0)
            rc = fail_errno("write standard output");
        table->started = true;
    } else if (table->started) {
        rc = print_row(table, row);
    } else {
        if (!table->waiting)
            table->waiting = json_array();
        if (json_array_append(table->waiting, row) < 0)
            rc = fail_memory();
        else if (json_array_size(table->waiting) == ROWS_MEASURED)
            rc = print_waiting(table);
    }
    json_decref(row);
    return rc;
}

int table_end(struct table *table, int rc)
{
    if (noted(rc) == 0 && table->call->json)
        puts(table->started ? "]" : "[]");
    else if (rc == 0 && !table->started)
        rc = print_waiting(table);
    json_decref(table->waiting);
    table->waiting = NULL;
    return rc;
}

static bool has_member(const json_t *record, const struct column *column)
{
    const json_t *value = json_object_get(record, column->key);
    return value && !json_is_null(value);
}

int print_record(const struct call *call, json_t *record, const struct column *columns)
{
    if (call->json || !record)
        return print_json(record);
    size_t width = 0;
    for (const struct column *column = columns; column->key; column++) {
        if (has_member(record, column) && strlen(column->heading) > width)
            width = strlen(column->heading);
    }
    for (const struct column *column = columns; column->key; column++) {
        if (!has_member(record, column))
            continue;
        struct phrase room;
        json_int_t number = json_integer_value(json_object_get(record, column->key));
        printf("%s:%*s ", column->heading, (int)(width - strlen(column->heading)), "");
        print_safely(stdout, cell_text(record, column, &room));
        if (column->format == CELL_SIZE && number >= 1024)
            printf(" (%" JSON_INTEGER_FORMAT " bytes)", number);
        putchar('\n');
    }
    json_decref(record);
    return 0;
}

#include "rules/json.h"

static void release(void *json)
{
    json_decref(json);
}

int json_parse_object(struct arena *arena, const char *text, int fault, json_t **object)
{
    json_error_t error;
    *object = json_loads(text, JSON_REJECT_DUPLICATES, &error);
    if (!*object) {
        fault_describe("Line %d of the JSON: %s.", error.line, error.text);
        return fault;
    }
    TRY(arena_adopt(arena, release, *object));
    if (json_is_object(*object))
        return 0;
    fault_describe("The JSON must be an object.");
    return fault;
}

size_t json_list_size(const json_t *list)
{
    return json_is_array(list) ? json_array_size(list) : list != NULL;
}

json_t *json_list_item(json_t *list, size_t index)
{
    return json_is_array(list) ? json_array_get(list, index) : list;
}

const char *json_scalar(struct arena *arena, const json_t *value)
{
    if (json_is_boolean(value))
        return json_is_true(value) ? "true" : "false";
    if (json_is_number(value))
        return arena_format(arena, "%.17g", json_number_value(value));
    return json_string_value(value);
}

#include "wire/fault.h"

#include <stdarg.h>
#include <stdio.h>

static const struct {
    const char *name;
    unsigned status;
} faults[] = {{"", 200},
#define X(name, status) {#name, status},
              FAULTS(X)
#undef X
};

static _Thread_local char message[512];

void fault_describe(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
}

const char *fault_message(void)
{
    return message;
}

const char *fault_name(int fault)
{
    return faults[fault].name;
}

unsigned fault_status(int fault)
{
    return faults[fault].status;
}

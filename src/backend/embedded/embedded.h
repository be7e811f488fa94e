/* The backend in a directory: tables in one SQLite database, and a file for each blob. */
#ifndef HAPAX_BACKEND_EMBEDDED_EMBEDDED_H
#define HAPAX_BACKEND_EMBEDDED_EMBEDDED_H

#include "backend/driver.h"

int embedded_open(const char *path, const struct backend_options *options, struct driver **driver);

#endif

/* Copying a store in a directory while it is in use. */
#ifndef HAPAX_BACKEND_EMBEDDED_BACKUP_H
#define HAPAX_BACKEND_EMBEDDED_BACKUP_H

#include "backend/driver.h"
#include "backend/embedded/connection.h"

int backup_make(struct database *database, const struct backup_request *request);

#endif

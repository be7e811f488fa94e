/* SQLite's access to files, with a checksum on every page of the database. */
#ifndef HAPAX_BACKEND_EMBEDDED_VFS_H
#define HAPAX_BACKEND_EMBEDDED_VFS_H

#define PAGE_BYTES 4096
#define PAGE_SUM_BYTES 8 /* at the end of each page, which SQLite is told to leave alone */

#define LOG_SUFFIX "-log"

/* The name to open databases with; NULL if memory ran out. */
const char *checked_vfs(void);

#endif

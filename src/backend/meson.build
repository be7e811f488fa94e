lib_sources += files(
  'backend.c',
  'batch.c',
  'blobs.c',
  'tables.c',
  'embedded/blob_files.c',
  'embedded/commit.c',
  'embedded/connection.c',
  'embedded/directory.c',
  'embedded/embedded.c',
  'embedded/reserve.c',
  'embedded/rows.c',
  'embedded/vfs.c',
)

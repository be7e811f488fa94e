lib_sources += files(
  'backend.c',
  'batch.c',
  'blobs.c',
  'tables.c',
  'embedded/backup.c',
  'embedded/blob_files.c',
  'embedded/commit.c',
  'embedded/connection.c',
  'embedded/directory.c',
  'embedded/embedded.c',
  'embedded/reserve.c',
  'embedded/rows.c',
  'embedded/vfs.c',
)

# Only the header is needed here: the library is loaded at run time.
have_rados = cc.has_header('rados/librados.h', required: get_option('rados'))
if have_rados
  lib_sources += files(
    'rados/blob_objects.c',
    'rados/cluster.c',
    'rados/lanes.c',
    'rados/library.c',
    'rados/omap.c',
    'rados/rados.c',
  )
else
  lib_sources += files('rados/absent.c')
endif

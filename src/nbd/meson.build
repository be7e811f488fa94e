nbd_sources = files(
  'block_cache.c',
  'disk.c',
  'overlay.c',
  'plugin.c',
  'read.c',
  'read_ahead.c',
  'watch.c',
  'write.c',
)

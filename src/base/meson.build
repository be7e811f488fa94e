lib_sources += files(
  'bytes.c',
  'cache.c',
  'error.c',
  'pool.c',
  'runtime.c',
  'vec.c',
)

lib_sources += files(
  'compress.c',
  'probe.c',
  'seal.c',
)

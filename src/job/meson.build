subdir('dedup')
subdir('estimate')
lib_sources += files('backup.c')
lib_sources += files(
  'df.c',
  'gc.c',
  'progress.c',
  'scrub.c',
)

subdir('agent')
subdir('dedup')
subdir('estimate')
lib_sources += files('backup.c')
lib_sources += files(
  'df.c',
  'gc.c',
  'journal.c',
  'journal_usage.c',
  'progress.c',
  'scrub.c',
)

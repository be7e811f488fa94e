lib_sources += files(
  'block.c',
  'clean_up.c',
  'control.c',
  'fingerprint_step.c',
  'index_step.c',
  'merge.c',
  'roster.c',
  'slab.c',
  'state.c',
  'stats.c',
  'stats_json.c',
  'table.c',
  'work.c',
  'worker.c',
)

lib_dependencies += dependency('jansson')

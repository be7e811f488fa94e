lib_sources += files(
  'agent.c',
  'balance.c',
  'hitset.c',
  'hitset_list.c',
  'lease.c',
  'mover.c',
  'policy.c',
  'recorder.c',
  'rows.c',
  'survey.c',
)

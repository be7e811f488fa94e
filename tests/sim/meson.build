sim = executable(
  'sim',
  'allocation.c',
  'calls.c',
  'calls_read.c',
  'calls_upkeep.c',
  'calls_write.c',
  'check_holders.c',
  'check_packs.c',
  'choices.c',
  'ending.c',
  'history.c',
  'main.c',
  'network.c',
  'observer.c',
  'rows.c',
  'schedule.c',
  'scheduler.c',
  'sightings.c',
  'sim.c',
  '../unit/memory_backend.c',
  include_directories: '../unit',
  link_args: '-Wl,--wrap=malloc,--wrap=calloc,--wrap=realloc,--wrap=aligned_alloc,--wrap=free,--wrap=strdup,--wrap=strndup',
  dependencies: engine_dep,
  build_by_default: false,
)

# A seeded share of the schedules, and under a sanitizer of the failures too.
test('schedules', sim, args: ['--schedules', '1000'], timeout: 600)
every = get_option('b_sanitize') == 'none' ? '1' : '10'
test('failures_in_turn', sim, args: ['--in-turn', '--every', every], timeout: 600)

cmocka = dependency('cmocka', required: false, disabler: true)

# What several tests use.
test_support = static_library(
  'test-support',
  'cas_fixture.c',
  'dedup_fixture.c',
  'memory_backend.c',
  'scratch.c',
  'store_fixture.c',
  dependencies: [engine_dep, cmocka],
  build_by_default: false,
)

# Each name stands for test_NAME.c.
unit_tests = [
  'agent',
  'api',
  'backend',
  'base',
  'cas_damage',
  'cas_gc',
  'cas_write',
  'chunk',
  'codec',
  'dedup',
  'dedup_slab',
  'dedup_workers',
  'disk_faults',
  'dispatch',
  'embedded',
  'estimate',
  'hash',
  'limits',
  'manifest',
  'object_doubt',
  'object_model',
  'object_races',
  'object_rows',
  'objects',
  'power_cut',
  'prefill',
  'spread',
  'tar',
  'threads',
]

# These replace calls of the C library, so only the tests that ask for them get them.
extra_sources = {'disk_faults': ['flaky_disk.c'], 'power_cut': ['flaky_disk.c']}

foreach name : unit_tests
  test(
    name,
    executable(
      'test_' + name,
      'test_@0@.c'.format(name),
      extra_sources.get(name, []),
      link_with: test_support,
      dependencies: [engine_dep, cmocka],
      build_by_default: false,
    ),
    timeout: 300,
  )
endforeach

foreach name : ['s3_rules', 's3_wire']
  test(
    name,
    executable(
      'test_' + name,
      'test_@0@.c'.format(name),
      dependencies: [engine_dep, s3_parsers, cmocka],
      build_by_default: false,
    ),
  )
endforeach

# The kernels' tests again, with every instruction set done in plain C by SIMDe.
if host_machine.cpu_family() == 'x86_64' and cc.has_header('simde/x86/avx512.h')
  emulated_kernels = static_library(
    'emulated-kernels',
    vector_sources,
    '../../src/base/isa.c',
    c_args: ['-include', 'immintrin.h', '-Wno-psabi'],
    include_directories: [include_directories('emulated'), lib_includes],
    build_by_default: false,
  )
  foreach name : ['chunk', 'hash']
    test(
      name + '_emulated',
      executable(
        'test_@0@_emulated'.format(name),
        'test_@0@.c'.format(name),
        link_whole: emulated_kernels,
        link_with: test_support,
        dependencies: [engine_dep, cmocka],
        build_by_default: false,
      ),
      timeout: 300,
    )
  endforeach
endif

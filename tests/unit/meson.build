cmocka = dependency('cmocka', required: false, disabler: true)

# Each name stands for test_NAME.c.
unit_tests = [
  'base',
]

foreach name : unit_tests
  test(
    name,
    executable(
      'test_' + name,
      'test_@0@.c'.format(name),
      dependencies: [engine_dep, cmocka],
      build_by_default: false,
    ),
    timeout: 300,
  )
endforeach

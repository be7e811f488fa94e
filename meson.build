project(
  'hapax',
  'c',
  version: '1.0.0',
  license: 'Apache-2.0',
  meson_version: '>= 0.61',
  default_options: ['c_std=c11', 'warning_level=2', 'buildtype=debugoptimized'],
)

cc = meson.get_compiler('c')
add_project_arguments(
  '-D_GNU_SOURCE',
  '-D_FILE_OFFSET_BITS=64',
  '-DHAPAX_VERSION="@0@"'.format(meson.project_version()),
  cc.get_supported_arguments(
    '-Wformat=2',
    '-Wmissing-prototypes',
    '-Wshadow',
    '-Wstrict-prototypes',
    '-Wvla',
    '-Wno-missing-field-initializers',
    '-fno-semantic-interposition',
  ),
  language: 'c',
)

public_includes = include_directories('include')
lib_includes = include_directories('include', 'src')
lib_sources = []
lib_dependencies = [
  dependency('threads'),
  dependency('libcrypto'),
  dependency('libisal'),
  dependency('liblz4'),
  dependency('libxxhash'),
  dependency('libzstd'),
  dependency('sqlite3'),
  cc.find_library('dl', required: false),
  cc.find_library('m', required: false),
]

subdir('src/base')
subdir('src/chunk')
subdir('src/hash')
subdir('src/codec')
subdir('src/backend')
subdir('src/cas')
subdir('src/object')
subdir('src/job')

engine = static_library(
  'hapax-engine',
  lib_sources,
  include_directories: lib_includes,
  dependencies: lib_dependencies,
  pic: true,
)

# Tests see the library's insides; front ends see its public headers alone.
engine_dep = declare_dependency(
  link_with: engine,
  include_directories: lib_includes,
  dependencies: lib_dependencies,
)
hapax_dep = declare_dependency(
  link_with: engine,
  include_directories: public_includes,
  dependencies: dependency('threads'),
)

custom_target(
  'layers',
  output: 'layers-checked',
  command: find_program('scripts/check-layers'),
  build_always_stale: true,
  build_by_default: true,
)

subdir('src/s3')

subdir('bench')
subdir('tests/unit')

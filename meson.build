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

if get_option('b_sanitize') != 'none' and cc.get_id() == 'gcc'
  # The instrumentation misleads this warning; the plain build still gives it.
  add_project_arguments('-Wno-maybe-uninitialized', language: 'c')
endif

public_includes = include_directories('include')
lib_includes = include_directories('include', 'src')
lib_sources = []
vector_sources = []
lib_dependencies = [
  dependency('threads'),
  dependency('libcrypto', version: '>= 3.0').partial_dependency(compile_args: true), # loaded late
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
  lib_sources + vector_sources,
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

# Front ends link the engine statically, to start fast, but as one object in which only the public
# names are global: they can neither call its insides nor clash with them.
engine_joined = custom_target(
  input: engine,
  output: 'engine-joined.o',
  command: [cc.cmd_array(), '-r', '-nostdlib', '-Wl,--whole-archive', '@INPUT@', '-o', '@OUTPUT@'],
)
engine_public = custom_target(
  input: engine_joined,
  output: 'engine-public.o',
  command: [find_program('objcopy'), '-w', '--keep-global-symbol=hapax_*', '@INPUT@', '@OUTPUT@'],
)
hapax_dep = declare_dependency(
  sources: engine_public,
  include_directories: public_includes,
  dependencies: lib_dependencies,
)

export_list = files('src/libhapax.map')
libhapax = shared_library(
  'hapax',
  link_whole: engine,
  dependencies: lib_dependencies,
  link_args: '-Wl,--version-script=' + meson.current_source_dir() / 'src/libhapax.map',
  link_depends: export_list,
  version: meson.project_version(),
  install: true,
)
install_subdir('include/hapax', install_dir: get_option('includedir'))

# The programs are defined here, so that they lie side by side in the build directory. Installed,
# the command finds the others by their paths from its own, and so runs from any prefix.
gateway_dir = get_option('libexecdir') / 'hapax'
plugin_dir = get_option('libdir') / 'nbdkit/plugins'
docdir = get_option('datadir') / 'doc/hapax'
prefix_from_bindir = get_option('bindir').contains('/') ? get_option('prefix') : '..'

subdir('src/cli')
hapax = executable(
  'hapax',
  cli_sources,
  c_args: [
    '-DGATEWAY_FOLDER="@0@"'.format(prefix_from_bindir / gateway_dir),
    '-DPLUGIN_FOLDER="@0@"'.format(prefix_from_bindir / plugin_dir),
  ],
  include_directories: cli_includes,
  dependencies: [hapax_dep, dependency('jansson', version: '>= 2.13')],
  install: true,
)

subdir('src/s3')
executable(
  'hapax-s3',
  s3_sources,
  include_directories: s3_includes,
  dependencies: [hapax_dep, s3_dependencies],
  install: true,
  install_dir: gateway_dir,
)

nbdkit = dependency('nbdkit', version: '>= 1.30', required: get_option('nbd'))
if nbdkit.found()
  subdir('src/nbd')
  shared_module(
    'nbdkit-hapax-plugin',
    nbd_sources,
    name_prefix: '',
    dependencies: [hapax_dep, nbdkit.partial_dependency(compile_args: true)],
    # Its threads' destructors must still be there when nbdkit has unloaded it.
    link_args: '-Wl,-z,nodelete',
    install: true,
    install_dir: plugin_dir,
  )
endif

install_data('README.md', install_dir: docdir)
install_subdir('docs', install_dir: docdir)
subdir('examples')
subdir('packaging')

test('exports', find_program('scripts/check-exports'), args: libhapax)
custom_target(
  'layers',
  output: 'layers-checked',
  command: find_program('scripts/check-layers'),
  build_always_stale: true,
  build_by_default: true,
)

subdir('bench')
subdir('tests/fuzz')
if not get_option('tests')
  subdir_done()
endif
subdir('tests/unit')
subdir('tests/sim')

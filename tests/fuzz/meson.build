fuzz_targets = files(
  'dedup.c',
  'main.c',
  'object_rows.c',
  'pack.c',
  'pack_rows.c',
  'recipe.c',
  's3_bodies.c',
  's3_documents.c',
  's3_heads.c',
  's3_policies.c',
  'tar.c',
)
fuzz_includes = [lib_includes, s3_includes, include_directories('../unit')]

if not get_option('fuzz')
  # Only so that the linters know how these compile.
  static_library(
    'fuzz-targets',
    fuzz_targets,
    include_directories: fuzz_includes,
    dependencies: lib_dependencies,
    build_by_default: false,
  )
  subdir_done()
endif

# The parsers and what they call. Their neighbours in these files, which would need all the rest,
# stay unresolved: a target that reaches one crashes.
fuzzed = []
foreach folder, names : {
  'backend': ['backend', 'batch', 'blobs', 'tables'],
  'base': ['bytes', 'error', 'isa', 'pool', 'runtime', 'vec'],
  'cas': [
    'domain', 'domain_config', 'frame', 'hold', 'holder', 'ordinals', 'pack_row', 'recipe', 'toc',
  ],
  'chunk': ['chunker', 'scan_avx2', 'scan_avx512', 'scan_portable', 'settings', 'tar'],
  'codec': ['compress', 'probe', 'seal'],
  'hash': ['crc', 'crc_avx2', 'crc_avx512', 'hash'],
  'job/dedup': ['block', 'state'],
  'job/estimate': ['s3_reply'],
  'object': ['attributes', 'bucket', 'names', 'node', 'record', 'scope', 'user'],
}
  foreach name : names
    if host_machine.cpu_family() == 'x86_64' or not name.contains('_avx')
      fuzzed += files('../../src' / folder / name + '.c')
    endif
  endforeach
endforeach

instrumented = ['-fsanitize=fuzzer,address,undefined', '-fno-sanitize-recover=all']
executable(
  'hapax-fuzz',
  [fuzzed, s3_parser_sources, fuzz_targets],
  files('../../src/cas/cas.c', '../unit/memory_backend.c'),
  c_args: [instrumented, '-O1', '-gline-tables-only'],
  link_args: [
    instrumented,
    '-no-pie',
    '-Wl,--unresolved-symbols=ignore-all',
    '-Wl,--wrap=signature_compare',
  ],
  include_directories: fuzz_includes,
  dependencies: [lib_dependencies, dependency('expat')],
)

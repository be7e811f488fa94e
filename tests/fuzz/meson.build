fuzz_targets = files(
  'any_row.c',
  'dedup.c',
  'job_rows.c',
  'main.c',
  'object_rows.c',
  'pack.c',
  'pack_rows.c',
  'recipe.c',
  's3_bodies.c',
  's3_documents.c',
  's3_heads.c',
  's3_policies.c',
  'sample_store.c',
  'secret.c',
  'spans.c',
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

instrumented = ['-fsanitize=fuzzer,address,undefined', '-fno-sanitize-recover=all']
executable(
  'hapax-fuzz',
  [lib_sources, vector_sources, s3_parser_sources, fuzz_targets, '../unit/memory_backend.c'],
  c_args: [instrumented, '-O1', '-gline-tables-only'],
  link_args: [
    instrumented,
    '-Wl,--wrap=signature_compare,--wrap=pack_set_want,--wrap=pack_set_chunk,--wrap=chunk_read_one',
  ],
  include_directories: fuzz_includes,
  dependencies: [lib_dependencies, dependency('expat'), dependency('libcrypto')],
)

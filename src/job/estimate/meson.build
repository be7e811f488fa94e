lib_sources += files(
  'aws_settings.c',
  'census.c',
  'distinct.c',
  'estimate.c',
  'intake.c',
  's3_client.c',
  's3_reply.c',
  'sample.c',
  'slicer.c',
  'source_files.c',
  'source_s3.c',
  'transient.c',
  'trial_store.c',
  have_rados ? 'source_rados.c' : 'source_no_rados.c',
)

# libcurl is loaded at run time: linking it would slow the start of every other command.
lib_dependencies += [
  dependency('expat'),
  dependency('libcurl', version: '>= 7.75').partial_dependency(compile_args: true, includes: true),
]

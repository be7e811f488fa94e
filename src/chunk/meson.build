lib_sources += files(
  'chunker.c',
  'features.c',
  'scan_portable.c',
  'settings.c',
  'tar.c',
)
if host_machine.cpu_family() == 'x86_64'
  vector_sources += files('scan_avx2.c', 'scan_avx512.c')
endif

lib_sources += files(
  'blake3.c',
  'blake3_portable.c',
  'checksum.c',
  'crc.c',
  'hash.c',
)
vector_sources += files('md5.c')
if host_machine.cpu_family() == 'x86_64'
  vector_sources += files('blake3_avx2.c', 'blake3_avx512.c', 'crc_avx2.c', 'crc_avx512.c')
endif

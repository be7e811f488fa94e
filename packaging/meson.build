datadir = get_option('datadir')

custom_target(
  'manual',
  output: 'man1',
  command: [hapax, '_manual', '@OUTPUT@'],
  install: true,
  install_dir: get_option('mandir'),
)

install_data('hapax.bash', rename: 'hapax', install_dir: datadir / 'bash-completion/completions')
install_data('_hapax', install_dir: datadir / 'zsh/site-functions')
install_data('hapax.sysusers', rename: 'hapax.conf', install_dir: 'lib/sysusers.d')
configure_file(
  input: 'hapax.service.in',
  output: 'hapax.service',
  configuration: {'bindir': get_option('prefix') / get_option('bindir')},
  install_dir: 'lib/systemd/system',
)

# Outside /usr the loader would not find the library by itself.
import('pkgconfig').generate(
  name: 'hapax',
  description: 'Deduplicating object store',
  libraries: ['-L${libdir}', '-lhapax'] + (get_option('prefix') == '/usr' ? [] : ['-Wl,-rpath,${libdir}']),
)

examples = ['content', 'versions']

foreach name : examples
  executable(name, name + '.c', include_directories: public_includes, link_with: libhapax)
  install_data(name + '.c', install_dir: docdir / 'examples')
endforeach

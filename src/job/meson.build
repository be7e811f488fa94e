lib_sources += files()
subdir('estimate')

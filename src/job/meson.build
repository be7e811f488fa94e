lib_sources += files()
subdir('estimate')
lib_sources += files('backup.c')

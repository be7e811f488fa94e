executable('bench-kernels', 'kernels.c', dependencies: engine_dep, build_by_default: false)
executable('bench-fill-index', 'fill_index.c', dependencies: engine_dep, build_by_default: false)

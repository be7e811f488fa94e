executable('bench-kernels', 'kernels.c', dependencies: engine_dep, build_by_default: false)

/* librados, loaded when first needed: linking it would slow the start of every local command. */
#ifndef HAPAX_BACKEND_RADOS_LIBRARY_H
#define HAPAX_BACKEND_RADOS_LIBRARY_H

#include <rados/librados.h>

/* clang-format off */
#define LIBRADOS_FUNCTIONS(X) \
    X(aio_create_completion2) \
    X(aio_get_return_value) \
    X(aio_read) \
    X(aio_read_op_operate) \
    X(aio_release) \
    X(aio_wait_for_complete) \
    X(aio_write_op_operate) \
    X(buffer_free) \
    X(conf_get) \
    X(conf_parse_env) \
    X(conf_read_file) \
    X(conf_set) \
    X(connect) \
    X(create2) \
    X(create_read_op) \
    X(create_write_op) \
    X(ioctx_create) \
    X(ioctx_destroy) \
    X(ioctx_get_id) \
    X(ioctx_locator_set_key) \
    X(ioctx_pool_requires_alignment2) \
    X(ioctx_set_namespace) \
    X(mon_command) \
    X(nobjects_list_close) \
    X(nobjects_list_next) \
    X(nobjects_list_open) \
    X(omap_get_end) \
    X(omap_get_next2) \
    X(pool_reverse_lookup) \
    X(read) \
    X(read_op_omap_get_vals2) \
    X(read_op_omap_get_vals_by_keys2) \
    X(release_read_op) \
    X(release_write_op) \
    X(shutdown) \
    X(stat) \
    X(write_op_create) \
    X(write_op_omap_cmp2) \
    X(write_op_omap_rm_keys2) \
    X(write_op_omap_set2) \
    X(write_op_operate) \
    X(write_op_remove) \
    X(write_op_write_full)
/* clang-format on */

/* librados.read(...) is rados_read(...). */
struct librados {
#define MEMBER(name) __typeof__(rados_##name) *name; /* NOLINT(bugprone-macro-parentheses) */
    LIBRADOS_FUNCTIONS(MEMBER)
#undef MEMBER
};

extern struct librados librados;

/* Fills the table. ENOTSUP if the library is not installed. */
int librados_load(void);

#endif

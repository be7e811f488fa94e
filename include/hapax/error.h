/*
 * Errors. A function that can fail returns 0, or a negative errno value. It then leaves a message
 * and a reason for the calling thread, which last until that thread's next call into Hapax.
 *
 * Codes with a meaning of their own:
 *   EBADMSG        stored data is damaged
 *   ECANCELED      a condition that the caller set does not hold, or the caller asked to stop
 *   ENOKEY         the domain is encrypted and no key was given
 *   EKEYREJECTED   the key is not the domain's
 *   EPROTO         the store has a newer format than this library
 *   ESTALE         what was being read was removed, or a write was reaped by gc
 *   ETIMEDOUT      the backend did not answer
 */
#ifndef HAPAX_ERROR_H
#define HAPAX_ERROR_H

#ifdef __cplusplus
extern "C" {
#endif

/* Tells apart failures that share a code. New reasons are added at the end. */
enum hapax_reason {
    HAPAX_REASON_NONE,
    HAPAX_REASON_NO_STORE,
    HAPAX_REASON_NO_DOMAIN,
    HAPAX_REASON_NO_CLASS,
};

/* What failed, on what, and why. Never NULL; owned by the library. */
const char *hapax_error_message(void);

enum hapax_reason hapax_error_reason(void);

/* The name of a returned code, such as "ENOENT" for -ENOENT. Never NULL; static. */
const char *hapax_error_name(int code);

#ifdef __cplusplus
}
#endif

#endif

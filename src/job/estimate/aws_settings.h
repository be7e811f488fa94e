/* Endpoint and credentials, from the variables and files that AWS's own tools read. */
#ifndef HAPAX_JOB_ESTIMATE_AWS_SETTINGS_H
#define HAPAX_JOB_ESTIMATE_AWS_SETTINGS_H

enum aws_setting {
    AWS_ACCESS_KEY,
    AWS_SECRET_KEY,
    AWS_SESSION_TOKEN,
    AWS_REGION,
    AWS_ENDPOINT, /* without a slash at its end */
    AWS_CA_BUNDLE,
    AWS_MAX_ATTEMPTS,
    AWS_SETTINGS,
};

/* Region and endpoint are always set, the two keys both or neither; the rest may be NULL. */
struct aws_settings {
    char *of[AWS_SETTINGS];
    unsigned attempts;
};

/* The settings start zeroed, and are freed even if this fails. */
int aws_settings_load(struct aws_settings *settings);
void aws_settings_free(struct aws_settings *settings);

#endif

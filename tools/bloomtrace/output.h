/* Making an output file without harming what was there. */
#ifndef BLT_TOOLS_OUTPUT_H
#define BLT_TOOLS_OUTPUT_H

struct output {
    const char *path;
    char *draft; /* its name until it is published; NULL after that, and for a device */
    int fd;
};

/*
 * The file is private, and under sudo the caller's. It takes its name only when published, so a
 * failure until then leaves an older file in place. Both return a status.
 */
int open_output(const char *path, struct output *output);

/* Keeps an existing file as PATH.old. */
int publish_output(struct output *output);

/* Says why writing failed, and what to do. Returns STATUS_FAILED. */
int fail_output(const struct output *output, int rc);

/* Removes a file that was never published. Also takes an output that is zero, or failed to open. */
void close_output(struct output *output);

#endif

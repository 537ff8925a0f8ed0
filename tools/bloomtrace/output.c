#include "output.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/util.h"
#include "caller.h"
#include "cli.h"

int fail_output(const struct output *output, int rc)
{
    const char *next_step = "name another file with ";

    if (rc == -ENOMEM)
        return fail("out of memory");
    if (rc == -ENOSPC || rc == -EDQUOT)
        next_step = "free some space, or name a file on another disk with ";
    else if (rc == -EFBIG)
        next_step = "raise the limit on file size (ulimit -f)";
    return fail("cannot write %s: %s; %s%s", output->path, strerror(-rc), next_step,
                rc == -EFBIG ? "" : output->option);
}

static int open_draft(struct output *output)
{
    struct caller caller = find_caller();

    if (asprintf(&output->draft, "%s.XXXXXX", output->path) < 0) {
        output->draft = NULL;
        return -ENOMEM;
    }
    output->fd = mkostemp(output->draft, O_CLOEXEC);
    if (output->fd < 0)
        return blt_errno();
    /* A file system without owners refuses these, and is no reason to lose the recording. */
    if (fchmod(output->fd, S_IRUSR | S_IWUSR) ||
        (caller.sudo && fchown(output->fd, caller.uid, caller.gid)))
        say("warning: cannot set the owner and mode of %s: %s", output->path, strerror(errno));
    return 0;
}

static int open_named(const char *option, const char *path, struct output *output)
{
    struct stat existing;
    int rc;

    *output = (struct output){.option = option, .path = path, .fd = -1};
    if (lstat(path, &existing) || S_ISREG(existing.st_mode)) {
        rc = open_draft(output);
    } else if (S_ISCHR(existing.st_mode)) {
        output->fd = open(path, O_WRONLY | O_CLOEXEC | O_NOFOLLOW | O_NOCTTY);
        rc = output->fd < 0 ? blt_errno() : 0;
    } else {
        return fail("%s is %s; name an ordinary file with %s", path,
                    S_ISLNK(existing.st_mode)   ? "a symbolic link, which is never written through"
                    : S_ISDIR(existing.st_mode) ? "a directory"
                                                : "a pipe, a socket or a disk",
                    option);
    }
    return rc ? fail_output(output, rc) : STATUS_DONE;
}

int open_output(const char *path, struct output *output)
{
    return open_named("-o", path, output);
}

int open_result(const char *option, const char *path, const char *source, struct output *output)
{
    struct stat read, written;

    *output = (struct output){.fd = -1};
    if (!strcmp(path, "-"))
        return STATUS_DONE;
    if (!stat(source, &read) && !stat(path, &written) && read.st_dev == written.st_dev &&
        read.st_ino == written.st_ino)
        return fail("%s is the file being read; name the file to write with %s", path, option);
    return open_named(option, path, output);
}

int write_result(const struct output *output, struct blt_buffer *buffer)
{
    int rc;

    if (!output->path)
        return print(buffer);
    rc = drain(buffer, output->fd);
    return rc ? fail_output(output, rc) : STATUS_DONE;
}

int publish_output(struct output *output)
{
    int status = STATUS_DONE;
    char *old;

    if (!output->draft)
        return STATUS_DONE;
    if (asprintf(&old, "%s.old", output->path) < 0)
        return fail_output(output, -ENOMEM);
    if (rename(output->path, old) && errno != ENOENT)
        status = fail("cannot keep %s as %s: %s; name another file with %s", output->path, old,
                      strerror(errno), output->option);
    else if (rename(output->draft, output->path))
        status = fail_output(output, blt_errno());
    free(old);
    if (!status) {
        free(output->draft);
        output->draft = NULL;
    }
    return status;
}

void close_output(struct output *output)
{
    if (output->path && output->fd >= 0) {
        if (output->draft)
            unlink(output->draft);
        close(output->fd);
    }
    free(output->draft);
}

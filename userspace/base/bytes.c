#include "base/bytes.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/util.h"

#define READ_CHUNK 65536

bool blt_buffer_grow(struct blt_buffer *buffer, size_t more)
{
    size_t capacity = MAX(buffer->size + more, MAX(buffer->capacity * 2, 256));
    uint8_t *data = more <= SIZE_MAX - buffer->size ? realloc(buffer->data, capacity) : NULL;

    if (!data) {
        buffer->failed = true;
        return false;
    }
    buffer->data = data;
    buffer->capacity = capacity;
    return true;
}

void blt_buffer_release(struct blt_buffer *buffer)
{
    free(buffer->data);
    *buffer = (struct blt_buffer){0};
}

void blt_put_bytes(struct blt_buffer *buffer, const void *bytes, size_t size)
{
    if (!size || !blt_buffer_room(buffer, size))
        return;
    memcpy(buffer->data + buffer->size, bytes, size);
    buffer->size += size;
}

void blt_put_string(struct blt_buffer *buffer, const char *text)
{
    blt_put_bytes(buffer, text, strlen(text) + 1);
}

int blt_buffer_read_fd(struct blt_buffer *buffer, int fd)
{
    struct stat status;

    if (!fstat(fd, &status) && !blt_buffer_room(buffer, (size_t)status.st_size + READ_CHUNK))
        return -ENOMEM;
    for (;;) {
        ssize_t got;

        if (!blt_buffer_room(buffer, READ_CHUNK))
            return -ENOMEM;
        got = read(fd, buffer->data + buffer->size, buffer->capacity - buffer->size);
        if (!got)
            return 0;
        if (got > 0)
            buffer->size += (size_t)got;
        else if (errno != EINTR)
            return blt_errno();
    }
}

const char *blt_get_string(struct blt_scanner *in, size_t longest)
{
    const uint8_t *text = in->at;
    size_t size = MIN(blt_scanner_left(in), longest + 1);
    const uint8_t *nul = size ? memchr(text, 0, size) : NULL;

    if (!nul) {
        in->failed = true;
        return "";
    }
    in->at = nul + 1;
    return (const char *)text;
}

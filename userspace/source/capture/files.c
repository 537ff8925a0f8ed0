#include "source/capture/files.h"

#include <inttypes.h>
#include <pcap/pcap.h>
#include <string.h>

#include "base/util.h"
#include "source/capture/formats.h"

#define PCAPNG_MAGIC 0x0a0d0d0aU

static uint32_t magic_of(struct blt_stream *stream)
{
    return blt_stream_peek(stream, 4) == 4 ? (uint32_t)blt_load_le(stream->at, 4) : 0;
}

/* With microseconds, with nanoseconds, and with Kuznetsov's longer records. */
static bool is_pcap_magic(uint32_t magic)
{
    return magic == 0xa1b2c3d4 || magic == 0xa1b23c4d || magic == 0xa1b2cd34;
}

bool blt_is_capture(struct blt_stream *stream)
{
    uint32_t magic = magic_of(stream);

    return magic == PCAPNG_MAGIC || is_pcap_magic(magic) || is_pcap_magic(__builtin_bswap32(magic));
}

static int fail_converting(const struct blt_reading *reading, int rc)
{
    return blt_fail(reading->error, rc, "cannot hold the events of %s: %s; --filter keeps fewer",
                    reading->name, strerror(-rc));
}

int blt_capture_file_add(struct capture_file *file, const struct blt_packet *packet)
{
    int rc = blt_capture_prepare(file->capture, packet->link_type, packet->big_endian,
                                 file->reading->error);

    if (rc)
        return rc;
    file->packets++;
    file->link_type = packet->link_type;
    rc = blt_capture_add(file->capture, packet);
    return rc ? fail_converting(file->reading, rc) : 0;
}

void blt_capture_file_stop(struct capture_file *file, const char *reason)
{
    file->reading->cut_short = true;
    blt_error_set(file->reading->warning, "%s is cut short or damaged after packet %" PRIu64 ": %s",
                  file->reading->name, file->packets, reason);
}

int blt_capture_file_refuse(struct capture_file *file, const char *reason)
{
    return blt_fail(file->reading->error, -EBADMSG,
                    "%s starts as a packet capture, but its header cannot be read: %s; if it was "
                    "copied, copy it again",
                    file->reading->name, reason);
}

int blt_read_capture(struct blt_reading *reading, const struct blt_capture_options *options)
{
    struct capture_file file = {reading, blt_capture_new(options, reading->recorder)};
    uint32_t magic = magic_of(reading->stream);
    int rc;

    if (!file.capture)
        return blt_no_memory(reading->error);
    rc = magic == PCAPNG_MAGIC ? blt_read_pcapng(&file)
                               : blt_read_pcap(&file, !is_pcap_magic(magic));
    if (!rc && blt_capture_is_foreign(file.capture))
        rc = blt_fail(reading->error, -EPROTONOSUPPORT,
                      "%s has the link type %s, which bloomtrace does not decode; capture on an "
                      "Ethernet, loopback or raw IP interface, or with `tcpdump -i any`",
                      reading->name, pcap_datalink_val_to_description_or_dlt(file.link_type));
    if (!rc) {
        rc = blt_capture_flush(file.capture, true);
        rc = rc ? fail_converting(reading, rc) : 0;
    }
    blt_capture_free(file.capture);
    return rc;
}

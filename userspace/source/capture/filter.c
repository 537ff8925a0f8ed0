#include "source/capture/filter.h"

#include <endian.h>
#include <pcap/pcap.h>
#include <stdlib.h>

#define PCAP_MAGIC    0xa1b2c3d4
#define LONGEST_FRAME 262144

static uint64_t key_of(uint16_t link_type, bool big_endian)
{
    return 2U * link_type + big_endian;
}

static void free_program(struct bpf_program *program)
{
    if (program)
        pcap_freecode(program);
    free(program);
}

void blt_filters_release(struct blt_filters *filters)
{
    const struct blt_map_entry *entry;

    for (size_t at = 0; (entry = blt_map_next(&filters->programs, &at));)
        free_program(entry->pointer);
    blt_map_release(&filters->programs);
}

/*
 * Opens a file of no packets. Code that is compiled for pcap_open_dead() would assume this host's
 * byte order and address families.
 */
static pcap_t *open_empty(struct pcap_file_header *header, uint16_t link_type, bool big_endian)
{
    char reason[PCAP_ERRBUF_SIZE];
    pcap_t *pcap;
    FILE *file;

    *header = (struct pcap_file_header){
        .magic = big_endian ? htobe32(PCAP_MAGIC) : htole32(PCAP_MAGIC),
        .version_major = big_endian ? htobe16(PCAP_VERSION_MAJOR) : htole16(PCAP_VERSION_MAJOR),
        .version_minor = big_endian ? htobe16(PCAP_VERSION_MINOR) : htole16(PCAP_VERSION_MINOR),
        .snaplen = big_endian ? htobe32(LONGEST_FRAME) : htole32(LONGEST_FRAME),
        .linktype = big_endian ? htobe32(link_type) : htole32(link_type)};
    file = fmemopen(header, sizeof(*header), "r");
    pcap = file ? pcap_fopen_offline(file, reason) : NULL;
    if (file && !pcap)
        fclose(file);
    return pcap;
}

int blt_filters_compile(struct blt_filters *filters, const char *expression, uint16_t link_type,
                        bool big_endian, struct blt_error *error)
{
    uint64_t key = key_of(link_type, big_endian);
    struct pcap_file_header header;
    struct bpf_program *program;
    pcap_t *pcap;
    int rc = 0;

    if (blt_map_pointer(&filters->programs, key))
        return 0;
    program = calloc(1, sizeof(*program));
    pcap = open_empty(&header, link_type, big_endian);
    if (program && pcap && pcap_compile(pcap, program, expression, 1, PCAP_NETMASK_UNKNOWN))
        rc = blt_fail(error, -EINVAL,
                      "the filter '%s' cannot be used on %s packets: %s; see `man pcap-filter`",
                      expression, pcap_datalink_val_to_description_or_dlt(pcap_datalink(pcap)),
                      pcap_geterr(pcap));
    else if (!program || !pcap || blt_map_set_pointer(&filters->programs, key, program))
        rc = blt_no_memory(error);
    if (rc)
        free_program(program);
    if (pcap)
        pcap_close(pcap);
    return rc;
}

bool blt_filters_pass(const struct blt_filters *filters, const struct blt_packet *packet)
{
    const struct bpf_program *program =
        blt_map_pointer(&filters->programs, key_of(packet->link_type, packet->big_endian));
    const struct pcap_pkthdr header = {.caplen = packet->captured, .len = packet->length};

    return !program || pcap_offline_filter(program, &header, packet->bytes);
}

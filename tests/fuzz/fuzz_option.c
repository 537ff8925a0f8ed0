/* A stamp option from the network, and what its receiver sends on. The input: m, room, bytes. */
#include "fuzz.h"
#include "stamp_option.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct stamp_cells got, passed_on;
    struct stamp_option option = {0};
    uint32_t m, room, fingerprint;

    if (size < 2)
        return 0;
    m = 1 + data[0] % STAMP_MAX_CELLS;
    room = STAMP_SHORT_SIZE + data[1] % 9 * 4;
    memcpy(option.bytes, data + 2, MIN(size - 2, sizeof(option.bytes)));
    fingerprint = data[0] & 0x80 ? stamp_fingerprint(m, 2, 0) : option.bytes[STAMP_HEAD_SIZE];
    insist(stamp_read_hello(&option, fingerprint) != STAMP_SOUND ||
           option.bytes[1] == STAMP_HELLO_SIZE);
    if (stamp_read(&option, m, fingerprint, &got) != STAMP_SOUND)
        return 0;
    stamp_write(&option, stamp_size(m, room), m, fingerprint, &got);
    insist(stamp_read(&option, m, fingerprint, &passed_on) == STAMP_SOUND);
    FOR_EACH_CELL (i, m)
        insist(got.at[i] <= passed_on.at[i] && passed_on.at[i] <= STAMP_CEILING);
    return 0;
}

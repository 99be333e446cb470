#include "container/frame.h"

#include <inttypes.h>

#include "base/crc.h"
#include "base/error.h"

const uint8_t header_magic[MAGIC_SIZE] = {0x89, 'C', 'O', 'F', '\r', '\n', 0x1A, '\n'};

void frame_seal(uint8_t *bytes, size_t size, const uint8_t *magic, const edition *needs)
{
    memcpy(bytes, magic, MAGIC_SIZE);
    store32(bytes + 8, needs->version);
    store32(bytes + 12, needs->required_features);
    store32(bytes + 16, needs->optional_features);
    store32(bytes + size - 4, crc_update(0, bytes, size - 4));
}

bool frame_unseal(const uint8_t *bytes, size_t size, const uint8_t *magic, edition *needs)
{
    if (memcmp(bytes, magic, MAGIC_SIZE) != 0 ||
        load32(bytes + size - 4) != crc_update(0, bytes, size - 4)) {
        return false;
    }
    *needs = (edition){load32(bytes + 8), load32(bytes + 12), load32(bytes + 16)};
    return true;
}

void header_write(const edition *needs, uint8_t bytes[HEADER_SIZE])
{
    frame_seal(bytes, HEADER_SIZE, header_magic, needs);
}

bool header_parse(const uint8_t bytes[HEADER_SIZE], edition *needs)
{
    return frame_unseal(bytes, HEADER_SIZE, header_magic, needs);
}

coffer_status edition_check(const edition *needs)
{
    if (needs->version == 0) {
        return FAIL_DAMAGED("damaged: there is no format version 0");
    }
    if (needs->version > COFFER_FORMAT_VERSION) {
        return FAIL(COFFER_ERROR_TOO_NEW,
                    "too new: it has format version %" PRIu32 "; use a newer Coffer",
                    needs->version);
    }
    if (needs->required_features != 0) {
        return FAIL(COFFER_ERROR_TOO_NEW,
                    "too new: it needs the unknown features 0x%" PRIx32 "; use a newer Coffer",
                    needs->required_features);
    }
    return COFFER_OK;
}

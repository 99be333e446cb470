/* coffer_sha256(): a stored file's checksum, for comparing it with a published one. */
#include "base/bytes.h"
#include "base/error.h"
#include "dedup/hashing/sha256.h"

static coffer_status hash_piece(void *hash, const void *data, uint64_t size)
{
    static const uint8_t zeros[16384];
    while (size > 0) {
        const size_t part = (size_t)(data ? size : min64(size, sizeof zeros));
        sha256_add(hash, data ? data : zeros, part);
        size -= part;
    }
    return COFFER_OK;
}

coffer_status coffer_sha256(coffer_archive *archive, coffer_id id,
                            uint8_t digest[COFFER_SHA256_SIZE])
{
    sha256_state hash;
    sha256_start(&hash);
    TRY(coffer_stream(archive, id, hash_piece, &hash));
    sha256_finish(&hash, digest);
    return COFFER_OK;
}

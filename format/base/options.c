#include "base/options.h"

#include "base/bytes.h"
#include "base/error.h"

#define STRUCT_SIZE_MAX 4096

coffer_status options_copy(void *ours, size_t our_size, const void *theirs)
{
    memset(ours, 0, our_size);
    if (!theirs) {
        return COFFER_OK;
    }
    size_t their_size;
    memcpy(&their_size, theirs, sizeof their_size);
    if (their_size < sizeof their_size || their_size > STRUCT_SIZE_MAX) {
        return FAIL(COFFER_ERROR_ARGUMENT, "struct_size is not set; start from the _INIT macro");
    }
    const uint8_t *bytes = theirs;
    for (size_t at = our_size; at < their_size; at++) {
        if (bytes[at] != 0) {
            return FAIL(COFFER_ERROR_ARGUMENT, "an option needs a newer libcoffer");
        }
    }
    memcpy(ours, theirs, min_size(our_size, their_size));
    return COFFER_OK;
}

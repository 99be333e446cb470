/* lz78 and lz78-primed: each pair of a known phrase and one more byte is a new phrase. */
#include "codec/classic/lz78.h"

const codec lz78_codec = {
    .id = COFFER_ALGORITHM_LZ78,
    .name = "lz78",
    .encode_memory = lz78_encode_memory,
    .decode_memory = lz78_decode_memory,
    .encode = lz78_encode,
    .decode = lz78_decode,
    .explain = lz78_explain,
};

const codec lz78_primed_codec = {
    .id = COFFER_ALGORITHM_LZ78_PRIMED,
    .name = "lz78-primed",
    .encode_memory = lz78_encode_memory,
    .decode_memory = lz78_decode_memory,
    .encode = lz78_primed_encode,
    .decode = lz78_primed_decode,
    .explain = lz78_primed_explain,
};

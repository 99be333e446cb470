#include "codec/lz77/lz77.h"

const codec lz77_codec = {
    .id = COFFER_ALGORITHM_LZ77,
    .name = "lz77",
    .traits = CODEC_TAKES_FILTERS,
    .encode_memory = lz77_encode_memory,
    .decode_memory = lz77_decode_memory,
    .encode = lz77_encode,
    .decode = lz77_decode,
    .decode_prefix = lz77_decode_prefix,
    .describe = lz77_describe,
    .explain = lz77_explain,
};

const codec lz77_cm_codec = {
    .id = COFFER_ALGORITHM_LZ77_CM,
    .name = "lz77-cm",
    .traits = CODEC_TAKES_FILTERS,
    .encode_memory = lz77_cm_encode_memory,
    .decode_memory = lz77_cm_decode_memory,
    .encode = lz77_cm_encode,
    .decode = lz77_cm_decode,
    .decode_prefix = lz77_cm_decode_prefix,
    .explain = lz77_cm_explain,
};

const codec lz77_cm2_codec = {
    .id = COFFER_ALGORITHM_LZ77_CM2,
    .name = "lz77-cm2",
    .traits = CODEC_TAKES_FILTERS | CODEC_NEEDS_FORMAT_2,
    .encode_memory = lz77_cm2_encode_memory,
    .decode_memory = lz77_cm2_decode_memory,
    .encode = lz77_cm2_encode,
    .decode = lz77_cm2_decode,
    .decode_prefix = lz77_cm2_decode_prefix,
    .explain = lz77_cm2_explain,
};

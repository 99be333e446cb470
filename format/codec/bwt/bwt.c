#include "codec/bwt/explain.h"
#include "codec/bwt/rank_format.h"

const codec bwt_codec = {
    .id = COFFER_ALGORITHM_BWT,
    .name = "bwt",
    .traits = CODEC_TAKES_FILTERS,
    .encode_memory = bwt_encode_memory,
    .decode_memory = bwt_decode_memory,
    .encode = bwt_encode,
    .decode = bwt_decode,
    .describe = bwt_describe,
    .explain = bwt_explain,
};

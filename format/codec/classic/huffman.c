/* huffman and huffman16: the optimal prefix code of a block's bytes, or of its byte pairs. */
#include "codec/classic/counted_code.h"
#include "codec/entropy/prefix_code.h"

_Static_assert(HUFFMAN_SCRATCH_WORDS(1) * sizeof(uint64_t) <= sizeof(coffer_symbol),
               "a counted code's scratch is enough for the Huffman builder");

/* It explains no steps, because the tree that is drawn afterwards shows each merge. */
static void find_lengths(counted_code *code, explainer *out)
{
    (void)out;
    huffman_lengths(code->counts, code->used, PREFIX_BITS_MAX, code->lengths, code->scratch);
}

static const counted_method huffman_method = {.symbol_bytes = 1, .find_lengths = find_lengths};
static const counted_method huffman16_method = {.symbol_bytes = 2, .find_lengths = find_lengths};

COUNTED_CODEC(huffman, COFFER_ALGORITHM_HUFFMAN, "huffman");
COUNTED_CODEC(huffman16, COFFER_ALGORITHM_HUFFMAN16, "huffman16");

/* adaptive-huffman: one pass and no table. spec/algorithms/adaptive-huffman.md has the rules. */
#include "codec/classic/adaptive_tree.h"
#include "codec/classic/code_text.h"
#include "codec/entropy/bits.h"

/* The bits for one byte, the first to be sent lowest. */
typedef struct {
    uint32_t bits;
    uint32_t length;
} codeword;

static codeword path_to(const adaptive_tree *tree, uint32_t symbol)
{
    codeword path = {0, 0};
    for (uint32_t index = tree->leaf[symbol]; index > 0; index = tree->parent[index]) {
        path.bits = path.bits << 1 | (~index & 1);
        path.length++;
    }
    return path;
}

static codeword codeword_for(const adaptive_tree *tree, uint8_t byte)
{
    if (tree->leaf[byte]) {
        return path_to(tree, byte);
    }
    const codeword escape = path_to(tree, ADAPTIVE_ESCAPE);
    return (codeword){escape.bits | (uint32_t)byte << escape.length, escape.length + 8};
}

static bool adaptive_huffman_encode(const encode_job *job, encode_result *result)
{
    adaptive_tree tree;
    bit_writer writer = bit_writer_start(job->output, job->capacity);
    adaptive_tree_start(&tree);
    for (size_t i = 0; i < job->size; i++) {
        const codeword word = codeword_for(&tree, job->input[i]);
        bits_put(&writer, word.bits, word.length);
        if (writer.next == writer.full) {
            return false;
        }
        adaptive_tree_update(&tree, job->input[i]);
    }
    result->payload_bits = bits_written(&writer);
    return bit_writer_finish(&writer, &result->size);
}

static uint32_t take_symbol(const adaptive_tree *tree, bit_reader *reader)
{
    uint32_t child = tree->child[0];
    bits_refill(reader);
    while (!(child & ADAPTIVE_LEAF)) {
        child = tree->child[child + bits_take(reader, 1)];
    }
    return child ^ ADAPTIVE_LEAF;
}

static bool adaptive_huffman_decode(const decode_job *job)
{
    adaptive_tree tree;
    bit_reader reader = bit_reader_start(job->input, job->size);
    adaptive_tree_start(&tree);
    for (size_t i = 0; i < job->original_size; i++) {
        const uint32_t symbol = take_symbol(&tree, &reader);
        const bool escaped = symbol == ADAPTIVE_ESCAPE;
        const uint8_t byte = (uint8_t)(escaped ? bits_take(&reader, 8) : symbol);
        if ((escaped && tree.leaf[byte]) || bits_overran(&reader)) {
            return false;
        }
        job->output[i] = byte;
        adaptive_tree_update(&tree, byte);
    }
    return bit_reader_finish(&reader);
}

static shown_code show_sent(uint32_t bits, uint32_t length)
{
    return show_code(length ? reverse_bits(bits, length) : 0, length);
}

static void adaptive_huffman_explain(const encode_job *job, explainer *out)
{
    adaptive_tree tree;
    adaptive_tree_start(&tree);
    explain_section(out, "Bits sent for each symbol (a byte goes lowest bit first)");
    explain_line(out, "%6s  %-6s  %s", "offset", "symbol", "bits");
    for (size_t i = 0; i < job->size; i++) {
        const uint8_t byte = job->input[i];
        const codeword word = codeword_for(&tree, byte);
        const uint32_t path_length = tree.leaf[byte] ? word.length : word.length - 8;
        const char *note = path_length == 0            ? "  (the first byte, as it is)"
                           : path_length < word.length ? "  (the escape, then the new byte)"
                                                       : "";
        explain_line(out, "%6zu  %-6s  %s%s%s%s", i, quote_bytes(&byte, 1).text,
                     show_sent(word.bits, path_length).text, *note && path_length ? " " : "",
                     show_sent(word.bits >> path_length, word.length - path_length).text, note);
        adaptive_tree_update(&tree, byte);
    }
}

const codec adaptive_huffman_codec = {
    .id = COFFER_ALGORITHM_ADAPTIVE_HUFFMAN,
    .name = "adaptive-huffman",
    .encode = adaptive_huffman_encode,
    .decode = adaptive_huffman_decode,
    .explain = adaptive_huffman_explain,
};

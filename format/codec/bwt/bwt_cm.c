/* `bwt-cm`: long repeats out, the transform of the rest, and its runs under a mixing model. */
#include "codec/bwt/explain.h"
#include "codec/bwt/parts.h"
#include "codec/bwt/repeats.h"
#include "codec/bwt/run_coder.h"
#include "codec/explainer.h"

/* The encoder's memory is the kept bytes, the repeats, and a work area that each stage reuses. */
static size_t kept_memory(size_t size)
{
    return round_up(size + CODEC_PADDING, 64);
}

static size_t repeat_memory(size_t size)
{
    return round_up(size / REPEAT_LENGTH_MIN * sizeof(repeat), 64);
}

static size_t encode_memory(size_t size, uint32_t level)
{
    (void)level;
    const size_t work =
        max_size(bwt_forward_memory(min_size(size, BWT_PART_SIZE_MAX)), runs_memory());
    return kept_memory(size) + repeat_memory(size) + work;
}

static size_t decode_memory(size_t size)
{
    return max_size(runs_memory(), bwt_inverse_memory(min_size(size, BWT_PART_SIZE_MAX)));
}

/* Returns the work area. */
static uint8_t *split_repeats(const encode_job *job, repeat_split *split)
{
    uint8_t *memory = job->memory;
    uint8_t *work = memory + kept_memory(job->size) + repeat_memory(job->size);
    *split = (repeat_split){.kept = memory, .repeats = (repeat *)(memory + kept_memory(job->size))};
    repeats_find(job->input, job->size, work, split);
    return work;
}

static bool encode(const encode_job *job, encode_result *result)
{
    *result = (encode_result){0};
    if (job->size == 0) {
        return true;
    }
    repeat_split split;
    uint8_t *work = split_repeats(job, &split);
    uint8_t *column = split.kept;
    bwt_parts parts = {.size = split.kept_size, .count = bwt_parts_needed(split.kept_size)};
    bwt_parts_forward(&parts, column, work);
    /* Sorting takes about half of the time. */
    if (!encode_goes_on(&job->progress, job->size / 2)) {
        return false;
    }

    byte_tree tree;
    size_t header_size = 0;
    bit_writer writer = bit_writer_start(job->output, job->capacity);
    bwt_parts_write(&writer, &parts, job->size);
    byte_tree_write(&writer, column, split.kept_size, &tree);
    if (!bit_writer_finish(&writer, &header_size)) {
        return false;
    }

    cm_coder coder = {
        .encoder = range_encoder_start(job->output + header_size, job->capacity - header_size)};
    runs_encode(&coder, &tree, column, split.kept_size, work);
    repeats_encode(&coder, &split);
    const bool fits = range_encoder_finish(&coder.encoder);
    result->size = header_size + coder.encoder.size;
    result->payload_bits = 8 * (uint64_t)coder.encoder.size;
    return fits;
}

typedef struct {
    size_t size;
    bwt_parts parts;
    byte_tree tree;
} header;

static bool read_header(const decode_job *job, header *head)
{
    bit_reader reader = bit_reader_start(job->input, job->size);
    if (!bwt_parts_read(&reader, &head->parts, job->original_size) ||
        !byte_tree_read(&reader, &head->tree) || bits_overran(&reader)) {
        return false;
    }
    head->size = reader.size = bits_bytes_used(&reader);
    return bit_reader_finish(&reader);
}

static bool decode(const decode_job *job)
{
    if (job->original_size == 0) {
        return job->size == 0;
    }
    header head;
    if (!read_header(job, &head)) {
        return false;
    }
    uint8_t *kept = job->output + job->original_size - head.parts.size;
    cm_coder coder = {.decoder =
                          range_decoder_start(job->input + head.size, job->size - head.size)};
    return runs_decode(&coder, &head.tree, kept, head.parts.size, job->memory) &&
           bwt_parts_inverse(&head.parts, kept, job->memory) &&
           repeats_decode(&coder, job->output, job->original_size, head.parts.size) &&
           range_decoder_finish(&coder.decoder);
}

/* The tree is a prefix code, though its bits are modelled and not sent. */
static coffer_status describe(const decode_job *job, coffer_table_fn visit, void *context)
{
    if (job->original_size == 0) {
        return job->size == 0 ? COFFER_OK : COFFER_ERROR_DAMAGED;
    }
    header head;
    if (!read_header(job, &head)) {
        return COFFER_ERROR_DAMAGED;
    }
    coffer_symbol symbols[256];
    const size_t count = byte_tree_symbols(&head.tree, symbols);
    const coffer_table table = {
        .name = "run bytes", .symbol_bytes = 1, .symbols = symbols, .symbol_count = count};
    return visit(context, &table);
}

static void explain_repeats(const uint8_t *data, const repeat_split *split, explainer *out)
{
    explain_section(out, "Long repeats, taken out before the transform");
    for (size_t i = 0, at = 0; i < split->repeat_count; at += split->repeats[i++].length) {
        const repeat next = split->repeats[i];
        at += next.gap;
        explain_line(out, "%5zu  %u bytes from %u back  %s", at, next.length, next.distance,
                     explain_bytes(data + at, next.length).text);
    }
    explain_line(out, "%zu taken out; %zu bytes are left", split->repeat_count, split->kept_size);
}

static void explain_runs(const uint8_t *column, size_t size, explainer *out)
{
    explain_section(out, "Runs of the last column: a byte and a length, each bit by bit");
    for (size_t at = 0, length = 0; at < size; at += length) {
        length = run_length_at(column, size, at);
        explain_line(out, "%5zu  %zu x %s", at, length, explain_bytes(column + at, 1).text);
    }
}

static void explain(const encode_job *job, explainer *out)
{
    repeat_split split;
    uint8_t *column = split_repeats(job, &split);
    explain_repeats(job->input, &split, out);
    bwt_explain_transform(split.kept, split.kept_size, column, out);
    explain_runs(column, split.kept_size, out);

    encode_result result;
    if (encode(job, &result)) {
        explain_section(out, "The range coder, with probabilities mixed from what came before");
        explain_line(out, "%llu bits; %zu bytes with the start rows and the tree",
                     (unsigned long long)result.payload_bits, result.size);
    }
}

const codec bwt_cm_codec = {
    .id = COFFER_ALGORITHM_BWT_CM,
    .name = "bwt-cm",
    .traits = CODEC_TAKES_FILTERS,
    .encode_memory = encode_memory,
    .decode_memory = decode_memory,
    .encode = encode,
    .decode = decode,
    .describe = describe,
    .explain = explain,
};

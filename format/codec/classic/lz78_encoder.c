#include <inttypes.h>

#include "codec/classic/code_text.h"
#include "codec/classic/lz78.h"
#include "codec/entropy/histogram.h"

#define HASH_MULTIPLIER 0x9E3779B97F4A7C15U

/* A slot of the hash table, which holds every phrase but the roots. All zero is an empty slot. */
typedef struct {
    uint32_t key; /* the index of the phrase's prefix << 8 | its last byte */
    uint32_t index;
} slot;

typedef struct {
    slot *slots;
    uint32_t slot_bits;
    uint32_t phrase_count;
    lz78_alphabet alphabet;
    uint8_t letter_of[256];
} dictionary;

/* A known phrase, and the byte that makes it a new one unless the block ends first. */
typedef struct {
    uint32_t index;
    size_t length;
    slot *vacancy; /* where the new phrase goes; NULL if the block ends */
} match;

/*
 * At most 256 phrases have one byte, so a block has about size / 2 phrases at most. The table has
 * twice as many slots, so linear probing always ends.
 */
static uint32_t slot_bits_for(size_t size)
{
    return floor_log2((uint32_t)lz78_phrase_bound(size / 2) - 1) + 2;
}

size_t lz78_encode_memory(size_t size, uint32_t level)
{
    (void)level;
    return sizeof(slot) << slot_bits_for(size);
}

static void return_to_roots(dictionary *phrases)
{
    memset(phrases->slots, 0, sizeof(slot) << phrases->slot_bits);
    phrases->phrase_count = phrases->alphabet.root_count;
}

static dictionary start_dictionary(const encode_job *job, lz78_alphabet alphabet)
{
    dictionary phrases = {
        .slots = job->memory, .slot_bits = slot_bits_for(job->size), .alphabet = alphabet};
    for (uint32_t letter = 0; letter < alphabet.letter_count; letter++) {
        phrases.letter_of[alphabet.letters[letter]] = (uint8_t)letter;
    }
    return_to_roots(&phrases);
    return phrases;
}

/*
 * Follows the data through the dictionary, a byte at a time. A slot is picked by a hash of the
 * phrase's bytes, not of its prefix's index, so that no load depends on the one before it and the
 * cache misses overlap.
 */
static match longest_match(const dictionary *phrases, const uint8_t *data, size_t left)
{
    const bool primed = phrases->alphabet.primed;
    const size_t mask = ((size_t)1 << phrases->slot_bits) - 1;
    match found = {.index = primed ? phrases->letter_of[data[0]] : 0, .length = primed};
    uint64_t hash = primed ? (data[0] + 1U) * HASH_MULTIPLIER : 0;
    for (; found.length < left; found.length++) {
        const uint32_t key = found.index << 8 | data[found.length];
        hash = (__builtin_bswap64(hash) + data[found.length] + 1) * HASH_MULTIPLIER;
        size_t at = (size_t)(hash >> (64 - phrases->slot_bits));
        while (phrases->slots[at].index && phrases->slots[at].key != key) {
            at = (at + 1) & mask;
        }
        if (!phrases->slots[at].index) {
            found.vacancy = &phrases->slots[at];
            break;
        }
        found.index = phrases->slots[at].index;
    }
    return found;
}

static void tell_pair(const dictionary *phrases, match found, const uint8_t *data, explainer *out)
{
    char pair[sizeof(shown_bytes) + 16];
    if (found.vacancy) {
        snprintf(pair, sizeof pair, "(%" PRIu32 ",%s)", found.index,
                 explain_bytes(data + found.length, 1).text);
        explain_line(out, "%-14s  %6" PRIu32 "  %s", pair, phrases->phrase_count,
                     quote_bytes(data, found.length + 1).text);
    } else {
        snprintf(pair, sizeof pair, "(%" PRIu32 ")", found.index);
        explain_line(out, "%-14s  %6s  %s", pair, "-", quote_bytes(data, found.length).text);
    }
}

static void put_pairs(dictionary *phrases, const uint8_t *data, size_t left, bit_writer *to,
                      explainer *out)
{
    bit_writer writer = *to;
    while (left > 0 && writer.next < writer.full) {
        const match found = longest_match(phrases, data, left);
        if (out) {
            tell_pair(phrases, found, data, out);
        }
        lz78_add_choice(&writer, found.index, phrases->phrase_count);
        if (!found.vacancy) {
            break;
        }
        const uint8_t byte = data[found.length];
        lz78_add_choice(&writer, phrases->letter_of[byte], phrases->alphabet.letter_count);
        bits_flush(&writer);
        *found.vacancy = (slot){found.index << 8 | byte, phrases->phrase_count++};
        if (phrases->phrase_count == LZ78_PHRASES_MAX) {
            return_to_roots(phrases);
        }
        data += found.length + 1;
        left -= found.length + 1;
    }
    *to = writer;
}

static lz78_alphabet find_alphabet(const encode_job *job)
{
    lz78_alphabet alphabet = {.primed = true};
    uint32_t counts[256];
    histogram_bytes(job->input, job->size, counts);
    for (size_t byte = 0; byte < 256; byte++) {
        if (counts[byte]) {
            alphabet.letters[alphabet.letter_count++] = (uint8_t)byte;
        }
    }
    alphabet.root_count = alphabet.letter_count;
    return alphabet;
}

static void put_alphabet(const lz78_alphabet *alphabet, bit_writer *writer)
{
    uint32_t next_byte = 0;
    bits_put(writer, alphabet->letter_count - 1, 8);
    for (uint32_t letter = 0; letter < alphabet->letter_count; letter++) {
        bits_put_gamma(writer, alphabet->letters[letter] - next_byte + 1);
        next_byte = alphabet->letters[letter] + 1U;
    }
}

static void tell_start(const dictionary *phrases, const uint8_t *input, explainer *out)
{
    const lz78_alphabet *alphabet = &phrases->alphabet;
    explain_section(out, "The dictionary at the start");
    for (uint32_t root = 0; root < alphabet->root_count; root++) {
        explain_line(out, "%3" PRIu32 "  %s", root,
                     quote_bytes(alphabet->letters + root, alphabet->primed).text);
    }
    explain_section(out, "Phrases, each sent as (a known phrase's index, the next byte)");
    explain_line(out, "%-14s  %6s  %s", "sent", "index", "phrase");
    if (alphabet->primed) {
        tell_pair(phrases, (match){.index = phrases->letter_of[input[0]], .length = 1}, input, out);
    }
}

static bool encode_block(const encode_job *job, bool primed, encode_result *result, explainer *out)
{
    *result = (encode_result){0};
    if (job->size == 0) {
        return true;
    }
    dictionary phrases = start_dictionary(job, primed ? find_alphabet(job) : lz78_plain_alphabet());
    bit_writer writer = bit_writer_start(job->output, job->capacity);
    uint64_t alphabet_bits = 0;
    if (out) {
        tell_start(&phrases, job->input, out);
    }
    if (primed) {
        put_alphabet(&phrases.alphabet, &writer);
        alphabet_bits = bits_written(&writer);
        lz78_add_choice(&writer, phrases.letter_of[job->input[0]], phrases.alphabet.letter_count);
    }
    put_pairs(&phrases, job->input + primed, job->size - primed, &writer, out);
    result->payload_bits = bits_written(&writer) - alphabet_bits;
    return bit_writer_finish(&writer, &result->size);
}

bool lz78_encode(const encode_job *job, encode_result *result)
{
    return encode_block(job, false, result, NULL);
}

bool lz78_primed_encode(const encode_job *job, encode_result *result)
{
    return encode_block(job, true, result, NULL);
}

void lz78_explain(const encode_job *job, explainer *out)
{
    encode_result result;
    encode_block(job, false, &result, out);
}

void lz78_primed_explain(const encode_job *job, explainer *out)
{
    encode_result result;
    encode_block(job, true, &result, out);
}

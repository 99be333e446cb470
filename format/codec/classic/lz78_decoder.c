/*
 * The lz78 decoder. Each new phrase is what one pair adds to the output, so the dictionary needs
 * only the offset at which each phrase starts: it ends where the next one starts.
 */
#include "codec/classic/lz78.h"
#include "codec/classic/runs.h"

size_t lz78_decode_memory(size_t original_size)
{
    return (lz78_phrase_bound(original_size) + 1) * sizeof(uint32_t);
}

/*
 * Each round decodes one pair of an index and a byte. The index is below phrase_count by its
 * coding, so its phrase lies wholly in the output so far, and only its length needs a check.
 */
static bool take_pairs(const lz78_alphabet *alphabet, const decode_job *job, size_t done,
                       bit_reader reader)
{
    const uint32_t root_count = alphabet->root_count;
    const size_t size = job->original_size;
    uint8_t *output = job->output;
    uint32_t *starts = job->memory;
    uint32_t phrase_count = root_count;
    while (done < size) {
        starts[phrase_count] = (uint32_t)done;
        bits_refill(&reader);
        const uint32_t index = lz78_take_choice(&reader, phrase_count);
        const bool is_root = index < root_count;
        const size_t length = is_root ? alphabet->primed : starts[index + 1] - starts[index];
        if (length > size - done || bits_overran(&reader)) {
            return false;
        }
        if (is_root) {
            output[done] = alphabet->letters[index];
        } else {
            copy_short(output + done, output + starts[index], length);
        }
        done += length;
        if (done < size) {
            output[done++] = alphabet->letters[lz78_take_choice(&reader, alphabet->letter_count)];
        }
        phrase_count = phrase_count + 1 < LZ78_PHRASES_MAX ? phrase_count + 1 : root_count;
    }
    return bit_reader_finish(&reader);
}

bool lz78_decode(const decode_job *job)
{
    const lz78_alphabet alphabet = lz78_plain_alphabet();
    return take_pairs(&alphabet, job, 0, bit_reader_start(job->input, job->size));
}

static bool take_alphabet(bit_reader *reader, lz78_alphabet *alphabet)
{
    const uint32_t count = bits_get(reader, 8) + 1;
    uint32_t next_byte = 0;
    *alphabet = (lz78_alphabet){.primed = true, .root_count = count, .letter_count = count};
    for (uint32_t letter = 0; letter < count; letter++) {
        const uint32_t step = bits_get_gamma(reader);
        next_byte += step;
        if (step == 0 || next_byte > 256) {
            return false;
        }
        alphabet->letters[letter] = (uint8_t)(next_byte - 1);
    }
    return true;
}

bool lz78_primed_decode(const decode_job *job)
{
    if (job->original_size == 0) {
        return job->size == 0;
    }
    lz78_alphabet alphabet;
    bit_reader reader = bit_reader_start(job->input, job->size);
    if (!take_alphabet(&reader, &alphabet)) {
        return false;
    }
    bits_refill(&reader);
    job->output[0] = alphabet.letters[lz78_take_choice(&reader, alphabet.letter_count)];
    return take_pairs(&alphabet, job, 1, reader);
}

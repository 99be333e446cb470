#include "codec/lz77/explain.h"

#include <inttypes.h>

#include "codec/explainer.h"

parse_story lz77_story_start(const uint8_t *input, explainer *out)
{
    explain_section(out, "Literals and matches, by position");
    return (parse_story){.out = out, .input = input, .recent = RECENT_AT_START};
}

void lz77_tell_literals(parse_story *story, size_t end)
{
    if (!story || end == story->position) {
        return;
    }
    const size_t run = end - story->position;
    explain_line(story->out, "%5zu  %zu literal%s \"%s\"", story->position, run,
                 run == 1 ? "" : "s", explain_bytes(story->input + story->position, run).text);
    story->literals += run;
    story->position = end;
}

static void tell_match(parse_story *story, sequence step)
{
    static const char *const kinds[KINDS] = {" (the latest offset)", " (the second latest offset)",
                                             " (the third latest offset)", ""};
    explain_line(story->out, "%5zu  match of %" PRIu32 " bytes from %" PRIu32 " back%s \"%s\"",
                 story->position, step.length, step.offset, kinds[step.kind],
                 explain_bytes(story->input + story->position, step.length).text);
    story->matches++;
    story->repeats += step.kind != KIND_NEW;
    story->position += step.length;
}

void lz77_tell_sequences(parse_story *story, sequence_cursor from, const uint8_t *tokens_end)
{
    while (story && from.tokens < tokens_end) {
        const sequence step = sequence_take(&from, &story->recent);
        lz77_tell_literals(story, story->position + step.run);
        tell_match(story, step);
    }
}

void lz77_tell_totals(const parse_story *story, const encode_result *result)
{
    explain_section(story->out, "Totals");
    explain_line(story->out, "literals: %zu", story->literals);
    explain_line(story->out, "matches: %zu, covering %zu bytes; %zu at a recent offset",
                 story->matches, story->position - story->literals, story->repeats);
    explain_line(story->out, "coded: %" PRIu64 " bits; %zu bytes with headers and tables",
                 result->payload_bits, result->size);
}

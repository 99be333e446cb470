#include "codec/lz77/explain.h"

#include <inttypes.h>

#include "codec/explainer.h"

parse_log lz77_log_start(const uint8_t *input, explainer *out)
{
    explain_section(out, "Literals and matches, by position");
    return (parse_log){.out = out, .input = input, .recent = RECENT_AT_START};
}

void lz77_log_literals(parse_log *log, size_t end)
{
    if (!log || end == log->position) {
        return;
    }
    const size_t run = end - log->position;
    explain_line(log->out, "%5zu  %zu literal%s \"%s\"", log->position, run, run == 1 ? "" : "s",
                 explain_bytes(log->input + log->position, run).text);
    log->literals += run;
    log->position = end;
}

static void log_match(parse_log *log, sequence step)
{
    static const char *const kinds[KINDS] = {" (the latest offset)", " (the second latest offset)",
                                             " (the third latest offset)", ""};
    explain_line(log->out, "%5zu  match of %" PRIu32 " bytes from %" PRIu32 " back%s \"%s\"",
                 log->position, step.length, step.offset, kinds[step.kind],
                 explain_bytes(log->input + log->position, step.length).text);
    log->matches++;
    log->repeats += step.kind != KIND_NEW;
    log->position += step.length;
}

void lz77_log_sequences(parse_log *log, sequence_cursor from, const uint8_t *tokens_end)
{
    while (log && from.tokens < tokens_end) {
        const sequence step = sequence_take(&from, &log->recent);
        lz77_log_literals(log, log->position + step.run);
        log_match(log, step);
    }
}

void lz77_log_totals(const parse_log *log, const encode_result *result)
{
    explain_section(log->out, "Totals");
    explain_line(log->out, "literals: %zu", log->literals);
    explain_line(log->out, "matches: %zu, covering %zu bytes; %zu at a recent offset", log->matches,
                 log->position - log->literals, log->repeats);
    explain_line(log->out, "coded: %" PRIu64 " bits; %zu bytes with headers and tables",
                 result->payload_bits, result->size);
}

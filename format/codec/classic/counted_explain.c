/* A counted code for a reader: its table, its tree and what it saves. */
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "codec/classic/code_text.h"
#include "codec/classic/counted_code.h"

#define INDENT "|   "
#define INDENT_WIDTH (sizeof INDENT - 1)

/* Canonical codes rise with their length, so this is also the order of the tree's leaves. */
static int by_code(const void *left, const void *right)
{
    const coffer_symbol *a = left;
    const coffer_symbol *b = right;
    return (a->code > b->code) - (a->code < b->code);
}

static uint64_t total_count(const coffer_symbol *symbols, size_t count)
{
    uint64_t total = 0;
    for (size_t i = 0; i < count; i++) {
        total += symbols[i].count;
    }
    return total;
}

static void show_table(const coffer_table *table, explainer *out)
{
    explain_section(out, "Code table (canonical: the codes follow from their lengths)");
    explain_line(out, "%-10s %7s %6s  %s", "symbol", "count", "length", "code");
    for (size_t i = 0; i < table->symbol_count; i++) {
        const coffer_symbol *row = &table->symbols[i];
        explain_line(out, "%-10s %7" PRIu64 " %6" PRIu32 "  %s",
                     quote_symbol(row->symbol, table->symbol_bytes).text, row->count, row->bits,
                     row->bits ? show_code(row->code, row->bits).text : "(none is needed)");
    }
}

typedef struct {
    explainer *out;
    uint32_t symbol_bytes;
    char margin[PREFIX_BITS_MAX * INDENT_WIDTH + 1];
} tree_drawing;

/* Draws the two branches of the node whose leaves these are. */
static void draw_branches(tree_drawing *drawing, const coffer_symbol *leaves, size_t count,
                          uint32_t depth)
{
    size_t zeros = 0;
    while ((leaves[zeros].code >> (leaves[zeros].bits - 1 - depth) & 1) == 0) {
        zeros++;
    }
    for (int bit = 0; bit < 2; bit++) {
        const coffer_symbol *below = bit ? leaves + zeros : leaves;
        const size_t below_count = bit ? count - zeros : zeros;
        char *margin_end = drawing->margin + depth * INDENT_WIDTH;
        *margin_end = '\0';
        explain_line(drawing->out, "%s%s (%" PRIu64 ")%s%s", drawing->margin, bit ? "`-1" : "+-0",
                     total_count(below, below_count), below_count == 1 ? " " : "",
                     below_count == 1 ? quote_symbol(below->symbol, drawing->symbol_bytes).text
                                      : "");
        if (below_count > 1) {
            memcpy(margin_end, bit ? "    " : INDENT, sizeof INDENT);
            draw_branches(drawing, below, below_count, depth + 1);
        }
    }
}

static void show_tree(const coffer_table *table, explainer *out)
{
    tree_drawing drawing = {.out = out, .symbol_bytes = table->symbol_bytes};
    explain_section(out, "Tree (each branch with its bit, and the count of all below it)");
    explain_line(out, "(%" PRIu64 ")", total_count(table->symbols, table->symbol_count));
    draw_branches(&drawing, table->symbols, table->symbol_count, 0);
}

static void show_saving(const char *against, uint64_t bits, uint64_t plain_bits, explainer *out)
{
    explain_line(out, "saving against %s (%" PRIu64 " bits): %.1f%%", against, plain_bits,
                 100 - 100 * (double)bits / (double)plain_bits);
}

static void show_figures(const counted_code *code, size_t size, uint64_t symbols, explainer *out)
{
    const double mean = (double)code->total_bits / (double)symbols;
    const uint32_t fixed_length = code->used > 1 ? floor_log2((uint32_t)code->used - 1) + 1 : 1;
    double variance = 0;
    double entropy = 0;
    for (size_t i = 0; i < code->used; i++) {
        const double share = code->counts[i] / (double)symbols;
        variance += share * (code->lengths[i] - mean) * (code->lengths[i] - mean);
        entropy += share * log2(1 / share);
    }
    explain_section(out, "Figures (without the table of counts)");
    explain_line(out, "symbols: %" PRIu64 ", of %zu kinds", symbols, code->used);
    explain_line(out, "coded: %" PRIu64 " bits", code->total_bits);
    explain_line(out, "mean length: %.4f bits a symbol", mean);
    explain_line(out, "entropy: %.4f bits a symbol", entropy);
    explain_line(out, "variance of the length: %.4f", variance);
    show_saving("8 bits a byte", code->total_bits, 8 * (uint64_t)size, out);
    char fixed[64];
    snprintf(fixed, sizeof fixed, "a fixed-length code of %" PRIu32 " bit%s", fixed_length,
             fixed_length == 1 ? "" : "s");
    show_saving(fixed, code->total_bits, fixed_length * symbols, out);
}

void counted_explain(const counted_method *method, const encode_job *job, explainer *out)
{
    const counted_code code = counted_encode_plan(method, job, out);
    const coffer_table table = counted_code_table(method, &code);
    qsort(code.scratch, code.used, sizeof(coffer_symbol), by_code);
    show_table(&table, out);
    if (code.used > 1) {
        show_tree(&table, out);
    }
    show_figures(&code, job->size, counted_symbols(method, job->size), out);
}

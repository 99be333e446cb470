/* The code tables that a block stores. */
#include "commands/inspect.h"

#include "terminal/chart.h"
#include "terminal/json.h"
#include "terminal/output.h"
#include "terminal/screen.h"
#include "terminal/words.h"

#include <inttypes.h>
#include <stdio.h>
#include <sys/param.h>

#define CODE_BITS_MAX 64

typedef struct {
    char text[CODE_BITS_MAX + 1];
} spelling;

static spelling spell_code(const coffer_symbol *symbol)
{
    spelling code = {""};
    for (uint32_t i = 0; i < symbol->bits; i++) {
        code.text[i] = (symbol->code >> (symbol->bits - 1 - i) & 1) != 0 ? '1' : '0';
    }
    return code;
}

/* The bytes that a symbol stands for, in quotes, or nothing if it is no piece of content. */
static spelling spell_bytes(uint32_t symbol, uint32_t byte_count)
{
    spelling bytes = {""};
    size_t length = 0;
    for (uint32_t i = byte_count; i-- > 0;) {
        const unsigned byte = symbol >> 8 * i & 0xFF;
        const bool is_plain = byte >= ' ' && byte <= '~' && byte != '\\' && byte != '"';
        length += (size_t)snprintf(bytes.text + length, sizeof bytes.text - length,
                                   is_plain ? "%s%c%s" : "%s\\x%02x%s", length == 0 ? "\"" : "",
                                   byte, i == 0 ? "\"" : "");
    }
    return bytes;
}

/* Without counts, a code's length still tells about how often its symbol comes. */
static double weight_of(const coffer_table *table, const coffer_symbol *symbol)
{
    return table->has_counts ? (double)symbol->count : 1 / (double)(UINT64_C(1) << symbol->bits);
}

static void print_row(const coffer_table *table, const coffer_symbol *symbol, int code_width,
                      double heaviest)
{
    int used = printf("  %6" PRIu32 " %-10s", symbol->symbol,
                      spell_bytes(symbol->symbol, table->symbol_bytes).text);
    if (table->has_counts) {
        used += printf(" %9" PRIu64, symbol->count);
    }
    used += printf(" %6" PRIu32 "  %-*s", symbol->bits, screen_is_terminal(stdout) ? code_width : 0,
                   symbol->bits > 0 ? spell_code(symbol).text : "-");
    chart_end_line(used, weight_of(table, symbol) / heaviest);
}

static coffer_status print_text(void *context, const coffer_table *table)
{
    size_t *table_count = context;
    double heaviest = 0;
    uint32_t longest = 1;
    for (size_t i = 0; i < table->symbol_count; i++) {
        heaviest = MAX(heaviest, weight_of(table, &table->symbols[i]));
        longest = MAX(longest, table->symbols[i].bits);
    }
    printf("%s  table \"%s\": %s\n", (*table_count)++ > 0 ? "\n" : "", table->name,
           words_count(table->symbol_count, "symbol", "symbols").text);
    printf("  %-17s%s %6s  %s\n", "symbol", table->has_counts ? "     count" : "", "length",
           "code");
    for (size_t i = 0; i < table->symbol_count; i++) {
        print_row(table, &table->symbols[i], (int)longest, heaviest);
    }
    return output_check();
}

static coffer_status print_json(void *context, const coffer_table *table)
{
    size_t *table_count = context;
    printf("%s{\"name\": ", (*table_count)++ > 0 ? ", " : "");
    json_string(table->name);
    fputs(", \"symbols\": [", stdout);
    for (size_t i = 0; i < table->symbol_count; i++) {
        const coffer_symbol *symbol = &table->symbols[i];
        printf("%s{\"symbol\": %" PRIu32, i > 0 ? ", " : "", symbol->symbol);
        if (table->has_counts) {
            printf(", \"count\": %" PRIu64, symbol->count);
        }
        printf(", \"bits\": %" PRIu32 ", \"code\": \"%s\"}", symbol->bits, spell_code(symbol).text);
    }
    fputs("]}", stdout);
    return output_check();
}

coffer_status inspect_print_tables(coffer_archive *archive, uint64_t number, bool json)
{
    size_t table_count = 0;
    const coffer_status status =
        coffer_list_tables(archive, number, json ? print_json : print_text, &table_count);
    if (status == COFFER_OK && table_count == 0 && !json) {
        puts("  no tables");
    }
    return status;
}

#include "commands/analyze_print.h"

#include "terminal/chart.h"
#include "terminal/escape.h"
#include "terminal/json.h"
#include "terminal/screen.h"
#include "terminal/words.h"

#include <inttypes.h>

static double share_of(const coffer_measure *measure, uint64_t size)
{
    return size > 0 ? (double)measure->stored_size / (double)size : 0;
}

static void print_row(const coffer_measure *measure, uint64_t size)
{
    const double share = share_of(measure, size);
    const int used = printf("  %-16s %12" PRIu64 " %12.3f %8.1f%%", measure->name,
                            measure->stored_size, 8 * share, chart_saving(share));
    chart_end_line(used, share);
}

void analyze_print_table(const char *title, const coffer_analysis_result *result)
{
    fputs(screen_begin(stdout, STYLE_BOLD), stdout);
    escape_print(stdout, title);
    printf("%s: %s\n", screen_end(stdout), words_count(result->size, "byte", "bytes").text);
    if (result->size == 0) {
        return;
    }
    printf("  entropy in bits a byte: H(X) %.4f, H(X|X) %.4f, H(X|XX) %.4f\n", result->entropy[0],
           result->entropy[1], result->entropy[2]);
    printf("  %-16s %12s %12s %9s\n", "algorithm", "size", "bits a byte", "saving");
    for (size_t i = 0; i < result->measure_count; i++) {
        print_row(&result->measures[i], result->size);
    }
}

void analyze_print_json(const char *path, const coffer_analysis_result *result)
{
    putchar('{');
    json_name("path", path);
    printf(", \"size\": %" PRIu64 ", \"entropy\": [%.6f, %.6f, %.6f], \"algorithms\": {",
           result->size, result->entropy[0], result->entropy[1], result->entropy[2]);
    for (size_t i = 0; i < result->measure_count; i++) {
        const coffer_measure *measure = &result->measures[i];
        printf("%s\"%s\": {\"stored_size\": %" PRIu64 ", \"payload_bits\": %" PRIu64
               ", \"bits_per_byte\": %.6f}",
               i > 0 ? ", " : "", measure->name, measure->stored_size, measure->payload_bits,
               8 * share_of(measure, result->size));
    }
    puts("}}");
}

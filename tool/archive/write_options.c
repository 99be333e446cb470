#include "archive/write_options.h"

#include "cli/values.h"

#include <string.h>

#define DIGITS "0123456789"
#define NEWEST_FORMAT 2
#define PARITY_MAX 10000 /* hundredths of a percent */

/* Reads such as "5", "2.5%" or "0,25 %". A share too small for the unit is rounded up. */
static bool parse_percent(const char *text, uint32_t *hundredths)
{
    const size_t whole = strspn(text, DIGITS);
    const char *fraction = text + whole + (text[whole] == '.' || text[whole] == ',');
    const size_t decimals = strspn(fraction, DIGITS);
    const char *rest = fraction + decimals + strspn(fraction + decimals, " ");
    uint32_t value = 0;
    for (size_t i = 0; i < whole && value <= PARITY_MAX; i++) {
        value = 10 * value + (uint32_t)(text[i] - '0');
    }
    for (size_t i = 0; i < 2; i++) {
        value = 10 * value + (i < decimals ? (uint32_t)(fraction[i] - '0') : 0);
    }
    *hundredths = value + (decimals > 2 && strspn(fraction + 2, "0") < decimals - 2);
    return whole + decimals > 0 && rest[rest[0] == '%'] == '\0' && *hundredths <= PARITY_MAX;
}

static bool parse_parity(const cli_arguments *arguments, coffer_write_options *options)
{
    const char *text = cli_value(arguments, "parity");
    if (text == NULL) {
        return true;
    }
    if (!parse_percent(text, &options->parity)) {
        return cli_refuse(arguments, "--parity: '%s' is not a percentage from 0 to 100", text);
    }
    options->no_parity = options->parity == 0;
    return true;
}

static bool parse_label(const cli_arguments *arguments, coffer_write_options *options)
{
    options->label = cli_value(arguments, "label");
    return options->label == NULL || coffer_check_label(options->label) == COFFER_OK ||
           cli_refuse(arguments, "--label: %s", coffer_last_error());
}

static bool check_format(const cli_arguments *arguments, const coffer_write_options *options)
{
    const char *newer = options->label != NULL              ? "label"
                        : options->parity > 0               ? "parity"
                        : options->random_access            ? "random-access"
                        : cli_has(arguments, "owner-names") ? "owner-names"
                                                            : NULL;
    return options->format_version != 1 || newer == NULL ||
           cli_refuse(arguments, "--%s needs format 2; leave out either it or --format 1", newer);
}

bool write_options_parse(const cli_arguments *arguments, coffer_write_options *options)
{
    *options = (coffer_write_options)COFFER_WRITE_OPTIONS_INIT;
    const char *algorithm = cli_value(arguments, "algorithm");
    uint64_t level = 0;
    uint64_t block_size = 0;
    uint64_t format = 0;
    if (!value_number(arguments, "level", 1, 9, &level) ||
        !value_number(arguments, "format", 1, NEWEST_FORMAT, &format) ||
        !value_size(arguments, "block-size", COFFER_BLOCK_SIZE_MIN, COFFER_BLOCK_SIZE_MAX,
                    &block_size) ||
        !value_size(arguments, "memory", 1, UINT64_MAX, &options->memory_limit) ||
        (algorithm != NULL && !value_algorithm(arguments, algorithm, true, &options->algorithm))) {
        return false;
    }
    options->level = (uint32_t)level;
    options->format_version = (uint32_t)format;
    options->block_size = (uint32_t)block_size;
    options->threads = arguments->threads;
    options->verify = cli_has(arguments, "verify");
    options->random_access = cli_has(arguments, "random-access");
    options->no_solid = cli_has(arguments, "no-solid");
    return parse_parity(arguments, options) && parse_label(arguments, options) &&
           check_format(arguments, options);
}

#include "cli/parse.h"

#include "cli/report.h"
#include "cli/suggest.h"
#include "cli/values.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#define THREADS_MAX 4096

/* Every command takes these, with or without a row in its own table. */
static const cli_option common_options[] = {
    {"help", 'h', NULL, NULL}, CLI_OPTION_THREADS, CLI_OPTION_QUIET, CLI_OPTIONS_END};

static const cli_option *find_name(const cli_option *table, const char *name, size_t length)
{
    for (const cli_option *option = table; option->name != NULL; option++) {
        if (strlen(option->name) == length && memcmp(option->name, name, length) == 0) {
            return option;
        }
    }
    return NULL;
}

static const cli_option *find_letter(const cli_option *table, char letter)
{
    for (const cli_option *option = table; option->name != NULL; option++) {
        if (option->letter == letter) {
            return option;
        }
    }
    return NULL;
}

static const cli_option *option_by_name(const cli_command *command, const char *name, size_t length)
{
    const cli_option *own = find_name(command->options, name, length);
    return own != NULL ? own : find_name(common_options, name, length);
}

static const cli_option *option_by_letter(const cli_command *command, char letter)
{
    const cli_option *own = find_letter(command->options, letter);
    return own != NULL ? own : find_letter(common_options, letter);
}

/* `name` is the word without its dashes. */
static bool refuse_unknown(const cli_arguments *arguments, const char *word, const char *name)
{
    suggestion nearest = suggest_start(name, strcspn(name, "="));
    suggest_consider(&nearest, "help");
    for (const cli_option *option = arguments->command->options; option->name != NULL; option++) {
        suggest_consider(&nearest, option->name);
    }
    if (nearest.best != NULL) {
        return cli_refuse(arguments, "unknown option '%s'; did you mean '--%s'?", word,
                          nearest.best);
    }
    return cli_refuse(arguments,
                      "unknown option '%s' (put '--' before a name that starts with '-')", word);
}

static bool add_setting(cli_arguments *arguments, const char *name, const char *value)
{
    arguments->settings[arguments->setting_count++] =
        (cli_setting){.name = name, .value = value, .operands_before = arguments->operand_count};
    return true;
}

/* Takes the value that is joined to the option, or else the next word. */
static bool add_with_value(cli_arguments *arguments, const cli_option *option, const char *joined,
                           char ***rest)
{
    if (joined != NULL) {
        return add_setting(arguments, option->name, joined);
    }
    if (**rest == NULL) {
        return cli_refuse(arguments, "--%s needs a value, %s", option->name, option->value);
    }
    return add_setting(arguments, option->name, *(*rest)++);
}

static bool parse_long(cli_arguments *arguments, const char *word, char ***rest)
{
    const char *name = word + 2;
    const size_t length = strcspn(name, "=");
    const char *joined = name[length] == '=' ? name + length + 1 : NULL;
    const cli_option *option = option_by_name(arguments->command, name, length);
    if (option == NULL) {
        return refuse_unknown(arguments, word, name);
    }
    if (option->value != NULL) {
        return add_with_value(arguments, option, joined, rest);
    }
    if (joined != NULL) {
        return cli_refuse(arguments, "--%s takes no value", option->name);
    }
    return add_setting(arguments, option->name, "");
}

static bool parse_digit(cli_arguments *arguments, const char *word, const char *digit)
{
    static const char values[][2] = {"1", "2", "3", "4", "5", "6", "7", "8", "9"};
    const char *name = arguments->command->digit_option;
    if (isdigit((unsigned char)digit[1])) {
        return cli_refuse(arguments, "'%s': the %s goes from -1 to -9", word, name);
    }
    return add_setting(arguments, name, values[*digit - '1']);
}

static bool parse_letters(cli_arguments *arguments, const char *word, char ***rest)
{
    if (option_by_name(arguments->command, word + 1, strcspn(word + 1, "=")) != NULL) {
        return refuse_unknown(arguments, word, word + 1); /* -json is not -j son */
    }
    for (const char *letter = word + 1; *letter != '\0'; letter++) {
        const cli_option *option = option_by_letter(arguments->command, *letter);
        if (arguments->command->digit_option != NULL && *letter >= '1' && *letter <= '9') {
            if (!parse_digit(arguments, word, letter)) {
                return false;
            }
        } else if (option == NULL) {
            return refuse_unknown(arguments, word, word + 1);
        } else if (option->value != NULL) {
            return add_with_value(arguments, option, letter[1] != '\0' ? letter + 1 : NULL, rest);
        } else {
            add_setting(arguments, option->name, "");
        }
    }
    return true;
}

static bool parse_words(cli_arguments *arguments, char **rest)
{
    bool options_ended = false;
    while (*rest != NULL) {
        const char *word = *rest++;
        if (options_ended || word[0] != '-' || word[1] == '\0') {
            arguments->operands[arguments->operand_count++] = word;
        } else if (strcmp(word, "--") == 0) {
            options_ended = true;
        } else if (!(word[1] == '-' ? parse_long : parse_letters)(arguments, word, &rest)) {
            return false;
        }
    }
    return true;
}

static bool allocate(cli_arguments *arguments, char **words)
{
    size_t most = 1; /* a word of letters gives a setting for each */
    for (char **word = words; *word != NULL; word++) {
        most += (*word)[0] == '-' ? strlen(*word) : 1;
    }
    arguments->setting_count = arguments->operand_count = 0;
    arguments->settings = malloc(most * sizeof *arguments->settings);
    arguments->operands = malloc(most * sizeof *arguments->operands);
    return (arguments->settings != NULL && arguments->operands != NULL) || report_no_memory();
}

static bool check_operands(const cli_arguments *arguments)
{
    const cli_command *command = arguments->command;
    if (arguments->operand_count < command->min_operands) {
        return cli_refuse(arguments, "an argument is missing");
    }
    if (arguments->operand_count > command->max_operands) {
        return cli_refuse(arguments, "unexpected argument '%s'",
                          arguments->operands[command->max_operands]);
    }
    return true;
}

bool cli_parse(const cli_command *command, char **words, cli_arguments *arguments)
{
    arguments->command = command;
    if (!allocate(arguments, words) || !parse_words(arguments, words)) {
        return false;
    }
    if (cli_has(arguments, "help")) {
        return true;
    }
    uint64_t threads = 0;
    if (!value_number(arguments, "threads", 0, THREADS_MAX, &threads)) {
        return false;
    }
    arguments->threads = threads > 0 ? (uint32_t)threads : coffer_default_threads();
    return check_operands(arguments);
}

void cli_release(cli_arguments *arguments)
{
    free(arguments->settings);
    free(arguments->operands);
}

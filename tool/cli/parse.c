#include "cli/parse.h"

#include "cli/habits.h"
#include "cli/report.h"
#include "cli/suggest.h"
#include "cli/values.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#define THREADS_MAX 4096
#define LETTERS_USUAL_MAX 5 /* with their dash */

/* Every command takes these, with or without a row in its own table. */
static const cli_option common_options[] = {
    {"help", 'h', NULL, NULL}, CLI_OPTION_THREADS, CLI_OPTION_QUIET, CLI_OPTIONS_END};

static const cli_option *find_name(const cli_option *table, const char *name, size_t length)
{
    for (const cli_option *option = table; option->name != NULL; option++) {
        if (length > 0 && strlen(option->name) == length &&
            memcmp(option->name, name, length) == 0) {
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
    const char *advice = habits_option(arguments->command->name, name, strcspn(name, "="));
    if (advice != NULL) {
        return cli_refuse(arguments, "unknown option '%s'; %s", word, advice);
    }
    suggestion nearest = suggest_start(name, strcspn(name, "="));
    suggest_consider(&nearest, "help");
    for (const cli_option *option = arguments->command->options; option->name != NULL; option++) {
        if (option->name[0] != '\0') {
            suggest_consider(&nearest, option->name);
        }
    }
    if (nearest.best != NULL) {
        return cli_refuse(arguments, "unknown option '%s'; did you mean '--%s'?", word,
                          nearest.best);
    }
    return cli_refuse(arguments,
                      "unknown option '%s' (put '--' before a name that starts with '-')", word);
}

/* A short word is tar's letters, as in -czf. A long one is more likely a name that lacks a dash. */
static bool refuse_letter(const cli_arguments *arguments, const char *word, const char *letter)
{
    const char *advice = habits_option(arguments->command->name, letter, 1);
    return advice != NULL && strlen(word) <= LETTERS_USUAL_MAX
               ? cli_refuse(arguments, "unknown option '-%c'; %s", *letter, advice)
               : refuse_unknown(arguments, word, word + 1);
}

/* Elsewhere -h is an option that does work, so status 0 and the help would pass for that work. */
static bool refuse_help_letter(const cli_arguments *arguments)
{
    const char *advice = habits_option(arguments->command->name, "h", 1);
    return cli_refuse(arguments, "-h shows the help, and goes with no other argument; %s",
                      advice != NULL ? advice : "leave it out to run the command");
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
    add_setting(arguments, option->name, *(*rest)++);
    arguments->settings[arguments->setting_count - 1].is_detached = true;
    return true;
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
            return refuse_letter(arguments, word, letter);
        } else if (*letter == 'h' && word[2] != '\0') {
            return refuse_help_letter(arguments);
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
    bool has_help_letter = false;
    while (*rest != NULL) {
        const char *word = *rest++;
        has_help_letter = has_help_letter || (!options_ended && strcmp(word, "-h") == 0);
        if (options_ended || word[0] != '-' || word[1] == '\0') {
            arguments->operands[arguments->operand_count++] = word;
        } else if (strcmp(word, "--") == 0) {
            options_ended = true;
        } else if (!(word[1] == '-' ? parse_long : parse_letters)(arguments, word, &rest)) {
            return false;
        }
    }
    return !has_help_letter || arguments->operand_count == 0 || refuse_help_letter(arguments);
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
        return cli_refuse_missing(arguments, "an argument is missing");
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
    const char *count = cli_next_value(arguments, "threads", &(size_t){0});
    uint64_t threads = 0;
    if (count != NULL && !value_parse_number(count, &threads)) {
        return cli_refuse(
            arguments,
            "--threads: '%s' is not a whole number; write one, as in -j 4, or leave -j out", count);
    }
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

/* The coffer program: prepares the process, and hands over to a subcommand. */
#include "commands/commands.h"

#include "cli/parse.h"
#include "cli/report.h"
#include "terminal/output.h"
#include "terminal/screen.h"

#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

/*
 * If a standard stream is closed, the next file opened would take its number and get its text.
 * A stand-in that is open the wrong way round keeps the number, and still fails every use.
 */
static void occupy_standard_streams(void)
{
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++) {
        if (fcntl(fd, F_GETFD) < 0) {
            open("/dev/null", fd == STDIN_FILENO ? O_WRONLY : O_RDONLY);
        }
    }
}

static void prepare_process(void)
{
    static char message_buffer[BUFSIZ];
    static char output_buffer[1 << 16];
    occupy_standard_streams();
    signal(SIGXFSZ, SIG_IGN); /* so that a file size limit is an error like a full disk */
    screen_init();
    setvbuf(stderr, message_buffer, _IOLBF, sizeof message_buffer);
    if (!screen_is_terminal(stdout)) {
        setvbuf(stdout, output_buffer, _IOFBF, sizeof output_buffer);
    }
}

static void run_command(const cli_command *command, char **words)
{
    cli_arguments arguments;
    if (cli_parse(command, words, &arguments)) {
        if (cli_has(&arguments, "help")) {
            help_print(command);
        } else {
            command->run(&arguments);
        }
    }
    cli_release(&arguments);
}

static void dispatch(const char *first, char **rest)
{
    if (strcmp(first, "--version") == 0 || strcmp(first, "-V") == 0) {
        printf("coffer %s (format version %d)\n", coffer_version(), COFFER_FORMAT_VERSION);
        return;
    }
    const bool wants_help = strcmp(first, "--help") == 0 || strcmp(first, "-h") == 0;
    const cli_command *command = wants_help ? &help_command : commands_find(first);
    if (command != NULL) {
        run_command(command, rest);
    }
}

int main(int argc, char **argv)
{
    prepare_process();
    if (argc < 2) {
        report(STATUS_USAGE, NULL, "a command is missing, such as pack, unpack, list or mount");
        fputs("usage: coffer COMMAND [OPTIONS] ARGUMENTS...\nTry 'coffer --help'.\n", stderr);
    } else {
        dispatch(argv[1], argv + 2);
    }
    output_close();
    return (int)report_final_status();
}

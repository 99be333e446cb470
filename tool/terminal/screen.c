#include "terminal/screen.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/param.h>
#include <unistd.h>

#define DEFAULT_WIDTH 80

static bool stdout_is_terminal;
static bool stderr_is_terminal;
static bool colour_allowed;

/* What the status line shows. The lock of stderr guards it, which ThreadSanitizer cannot see. */
static atomic_int status_length;

void screen_init(void)
{
    const char *no_colour = getenv("NO_COLOR");
    const char *terminal = getenv("TERM");
    stdout_is_terminal = isatty(STDOUT_FILENO);
    stderr_is_terminal = isatty(STDERR_FILENO);
    colour_allowed = (no_colour == NULL || no_colour[0] == '\0') && terminal != NULL &&
                     strcmp(terminal, "dumb") != 0;
}

bool screen_is_terminal(FILE *stream)
{
    return stream == stdout ? stdout_is_terminal : stderr_is_terminal;
}

unsigned screen_width(FILE *stream)
{
    struct winsize size;
    const bool known = ioctl(fileno(stream), TIOCGWINSZ, &size) == 0 && size.ws_col > 0;
    return known ? size.ws_col : DEFAULT_WIDTH;
}

const char *screen_begin(FILE *stream, screen_style style)
{
    static const char *const codes[] = {
        [STYLE_PLAIN] = "\033[0m",        [STYLE_BOLD] = "\033[1m",
        [STYLE_ERROR] = "\033[1;31m",     [STYLE_WARNING] = "\033[1;33m",
        [STYLE_DIRECTORY] = "\033[1;34m", [STYLE_LINK] = "\033[36m"};
    return colour_allowed && screen_is_terminal(stream) ? codes[style] : "";
}

const char *screen_end(FILE *stream)
{
    return screen_begin(stream, STYLE_PLAIN);
}

/* Spaces and carriage returns alone do this, so it works on any terminal. */
void screen_show_status(const char *line)
{
    const int room = (int)screen_width(stderr) - 1;
    const int length = MIN((int)strlen(line), room);
    flockfile(stderr);
    fprintf(stderr, "\r%-*.*s\r", MIN(atomic_load(&status_length), room), length, line);
    fflush(stderr);
    status_length = length;
    funlockfile(stderr);
}

void screen_clear_status(void)
{
    flockfile(stderr);
    if (status_length > 0) {
        screen_show_status("");
    }
    funlockfile(stderr);
}

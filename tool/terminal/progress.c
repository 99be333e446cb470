#include "terminal/progress.h"

#include "cli/report.h"
#include "system/signals.h"
#include "terminal/escape.h"
#include "terminal/output.h"
#include "terminal/screen.h"
#include "terminal/words.h"

#include <stdarg.h>
#include <stdatomic.h>
#include <sys/param.h>
#include <time.h>

#define REDRAW_MILLISECONDS 100

/* The time left is shown after a twentieth of the work and two seconds, or else after fifteen. */
#define ESTIMATE_SHARE 20
#define ESTIMATE_SECONDS_MIN 2
#define ESTIMATE_SECONDS_MAX 15

static struct {
    const char *verb;
    FILE *names; /* or NULL */
    bool is_quiet;
    bool is_shown;
    uint64_t started;
    _Atomic uint64_t next_redraw;
    _Atomic uint64_t done;
    _Atomic uint64_t total;
} meter;

static uint64_t milliseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}

static double seconds_taken(void)
{
    return (double)MAX(milliseconds() - meter.started, 1) / 1000;
}

void progress_start(const cli_arguments *arguments, const char *verb, FILE *names)
{
    meter.verb = verb;
    meter.names = cli_has(arguments, "verbose") ? names : NULL;
    meter.is_quiet = cli_has(arguments, "quiet");
    meter.is_shown = !meter.is_quiet && screen_is_terminal(stderr);
    meter.started = milliseconds();
}

void progress_show_names(FILE *names)
{
    meter.names = names;
}

bool progress_is_shown(void)
{
    return meter.is_shown;
}

/* A rate says little until some time has passed and a fair share of the work is done. */
static bool has_estimate(uint64_t done, uint64_t total)
{
    const double seconds = seconds_taken();
    return done >= total / 2 || seconds >= ESTIMATE_SECONDS_MAX ||
           (done >= total / ESTIMATE_SHARE && seconds >= ESTIMATE_SECONDS_MIN);
}

static void draw(uint64_t done, uint64_t total)
{
    const double rate = (double)done / seconds_taken();
    const words rate_words = words_size((uint64_t)MIN(rate, 1e18));
    char estimate[128] = "";
    char line[256];
    if (total < done) {
        snprintf(line, sizeof line, "%s %s, %s/s", meter.verb, words_size(done).text,
                 rate_words.text);
        screen_show_status(line);
        return;
    }
    if (has_estimate(done, total)) {
        const unsigned left = (unsigned)MIN((double)(total - done) / rate + 0.5, 1e9);
        snprintf(estimate, sizeof estimate, ", %s/s, %u:%02u:%02u left", rate_words.text,
                 left / 3600, left / 60 % 60, left % 60);
    }
    snprintf(line, sizeof line, "%s %3.0f%%, %s of %s%s", meter.verb,
             100 * (double)done / (double)total, words_size(done).text, words_size(total).text,
             estimate);
    screen_show_status(line);
}

static void draw_if_due(uint64_t done)
{
    const uint64_t now = milliseconds();
    uint64_t due = meter.next_redraw;
    if (done > 0 && now >= due &&
        atomic_compare_exchange_strong(&meter.next_redraw, &due, now + REDRAW_MILLISECONDS)) {
        draw(done, meter.total);
    }
}

void progress_set_total(uint64_t total)
{
    if (atomic_exchange(&meter.total, total) != total) {
        meter.next_redraw = 0;
    }
}

void progress_set(uint64_t done)
{
    if (meter.is_shown) {
        draw_if_due(done);
    }
}

void progress_add(uint64_t amount)
{
    if (meter.is_shown) {
        draw_if_due(atomic_fetch_add(&meter.done, amount) + amount);
    }
}

void progress_name(const char *path)
{
    if (meter.names == NULL || path[0] == '\0') {
        return;
    }
    flockfile(stderr); /* keeps the status line away until the name's line is whole */
    if (screen_is_terminal(meter.names)) {
        screen_clear_status();
    }
    escape_print(meter.names, path);
    fputc('\n', meter.names);
    output_check();
    funlockfile(stderr);
}

static coffer_status on_progress(void *context, uint64_t done, uint64_t total)
{
    (void)context;
    progress_set_total(total);
    progress_set(done);
    return signals_pending() ? COFFER_ERROR_CANCELLED : COFFER_OK;
}

static coffer_status on_entry(void *context, const char *path)
{
    (void)context;
    progress_name(path);
    return signals_pending() ? COFFER_ERROR_CANCELLED : COFFER_OK;
}

static coffer_status on_remark(void *context, coffer_severity severity, const char *path,
                               const char *text)
{
    return meter.is_quiet ? COFFER_OK : report_warning(context, severity, path, text);
}

coffer_events progress_events(void)
{
    return (coffer_events){.warning = report_warning,
                           .entry = meter.names != NULL ? on_entry : NULL,
                           .progress = on_progress,
                           .remark = on_remark};
}

void progress_stop(void)
{
    screen_clear_status();
}

void progress_summary(const char *format, ...)
{
    progress_stop();
    if (meter.is_quiet) {
        return;
    }
    fflush(stdout);
    output_check();
    va_list values;
    va_start(values, format);
    vfprintf(stderr, format, values);
    va_end(values);
    fprintf(stderr, " in %.2f s\n", seconds_taken());
}

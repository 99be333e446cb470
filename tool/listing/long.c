/* list -l: mode, owner, size, stored size, algorithm, time and path, in aligned columns. */
#include "listing/formats.h"

#include "system/array.h"
#include "terminal/utf8.h"
#include "terminal/words.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <time.h>

/* Rows wait until their columns' widths are known. Past this much, later rows may be wider. */
#define WAITING_BYTES_MAX (16 << 20)

enum {
    CELL_MODE,
    CELL_OWNER,
    CELL_SIZE,
    CELL_STORED_SIZE,
    CELL_ALGORITHM,
    CELL_TIME,
    CELL_COUNT
};

typedef struct {
    coffer_archive *archive;
    coffer_owner_names *owners;
    /* For each row: its type as a byte, and then its cells, path and target, each with a NUL. */
    array waiting;
    int widths[CELL_COUNT];
} long_listing;

static words mode_words(const coffer_entry *entry)
{
    static const char type_letters[] = {
        [COFFER_TYPE_FILE] = '-',        [COFFER_TYPE_DIRECTORY] = 'd',
        [COFFER_TYPE_SYMLINK] = 'l',     [COFFER_TYPE_FIFO] = 'p',
        [COFFER_TYPE_SOCKET] = 's',      [COFFER_TYPE_CHARACTER_DEVICE] = 'c',
        [COFFER_TYPE_BLOCK_DEVICE] = 'b'};
    words result = {{type_letters[entry->type]}};
    for (unsigned who = 0; who < 3; who++) {
        const uint32_t bits = entry->mode >> (6 - 3 * who);
        const bool is_special = (entry->mode & ((uint32_t)S_ISUID >> who)) != 0;
        const char *execute = !is_special ? "-x" : who < 2 ? "Ss" : "Tt";
        result.text[1 + 3 * who] = "-r"[bits >> 2 & 1];
        result.text[2 + 3 * who] = "-w"[bits >> 1 & 1];
        result.text[3 + 3 * who] = execute[bits & 1];
    }
    return result;
}

static words time_words(int64_t seconds)
{
    words result;
    struct tm fields;
    if (localtime_r(&(time_t){seconds}, &fields) == NULL ||
        strftime(result.text, sizeof result.text, "%Y-%m-%d %H:%M", &fields) == 0) {
        snprintf(result.text, sizeof result.text, "@%" PRId64, seconds);
    }
    return result;
}

/* Whether a name can neither act on a terminal nor shift the columns. */
static bool is_plain(const char *name)
{
    for (size_t length; *name != '\0'; name += length) {
        uint32_t code = 0;
        length = utf8_decode(name, &code);
        if (length == 0 || utf8_is_control(code) || code == ' ' || code == '/') {
            return false;
        }
    }
    return true;
}

static char *put_owner(char *to, const char *name, uint32_t id)
{
    return name != NULL && is_plain(name)
               ? stpcpy(to, name)
               : to + snprintf(to, COFFER_OWNER_NAME_MAX, "%" PRIu32, id);
}

/* All but the owner's, which may not fit. */
static void fill_cells(words *cells, const coffer_entry *entry, uint64_t stored_size)
{
    const size_t size = sizeof cells->text;
    cells[CELL_MODE] = mode_words(entry);
    if (entry->type == COFFER_TYPE_CHARACTER_DEVICE || entry->type == COFFER_TYPE_BLOCK_DEVICE) {
        snprintf(cells[CELL_SIZE].text, size, "%" PRIu32 ",%" PRIu32, entry->device_major,
                 entry->device_minor);
    } else {
        snprintf(cells[CELL_SIZE].text, size, "%" PRIu64, entry->size);
    }
    snprintf(cells[CELL_STORED_SIZE].text, size, "%" PRIu64, stored_size);
    cells[CELL_ALGORITHM] = entry->type == COFFER_TYPE_FILE
                                ? words_algorithm(entry->algorithm, entry->filter)
                                : (words){"-"};
    cells[CELL_TIME] = time_words(entry->mtime);
}

static const char *take_text(const char **next)
{
    const char *text = *next;
    *next += strlen(text) + 1;
    return text;
}

static void print_waiting(long_listing *list)
{
    const char *next = list->waiting.items;
    while (next != NULL && next < (const char *)list->waiting.items + list->waiting.count) {
        const coffer_type type = (coffer_type)*next++;
        for (int cell = 0; cell < CELL_COUNT; cell++) {
            const bool is_number = cell == CELL_SIZE || cell == CELL_STORED_SIZE;
            printf("%*s ", is_number ? list->widths[cell] : -list->widths[cell], take_text(&next));
        }
        const char *path = take_text(&next);
        formats_print_name(path, type, take_text(&next));
        putchar('\n');
    }
    list->waiting.count = 0;
}

static bool add_text(long_listing *list, const char *text)
{
    return array_append(&list->waiting, text, strlen(text) + 1, 1);
}

static coffer_status add_row(void *context, coffer_visit *visit)
{
    long_listing *list = context;
    details more;
    const coffer_status result = formats_read_details(list->archive, visit->entry, &more);
    if (result != COFFER_OK) {
        return result;
    }
    words cells[CELL_COUNT];
    fill_cells(cells, visit->entry, more.stored_size);
    char owner[2 * (COFFER_OWNER_NAME_MAX + 1)];
    const uint32_t uid = visit->entry->uid;
    const uint32_t gid = visit->entry->gid;
    char *slash = put_owner(owner, coffer_user_name(list->owners, uid), uid);
    put_owner(stpcpy(slash, "/"), coffer_group_name(list->owners, gid), gid);
    const size_t row_start = list->waiting.count;
    bool added = array_append(&list->waiting, &(char){(char)visit->entry->type}, 1, 1);
    for (int cell = 0; added && cell < CELL_COUNT; cell++) {
        const char *text = cell == CELL_OWNER ? owner : cells[cell].text;
        list->widths[cell] = MAX(list->widths[cell], (int)strlen(text));
        added = add_text(list, text);
    }
    if (!added || !add_text(list, visit->path) || !add_text(list, more.target)) {
        list->waiting.count = row_start;
        return COFFER_ERROR_CANCELLED;
    }
    if (list->waiting.count >= WAITING_BYTES_MAX) {
        print_waiting(list);
    }
    return COFFER_OK;
}

void formats_print_long(coffer_archive *archive, const cli_arguments *arguments)
{
    long_listing list = {.archive = archive, .owners = formats_read_owner_names(archive)};
    tzset();
    formats_visit(archive, arguments, add_row, &list);
    print_waiting(&list);
    array_free(&list.waiting);
    coffer_free_owner_names(list.owners);
}

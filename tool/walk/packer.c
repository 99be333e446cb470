#include "walk/packer.h"

#include "cli/report.h"
#include "system/path.h"
#include "system/signals.h"
#include "system/table.h"
#include "terminal/progress.h"
#include "walk/attributes.h"
#include "walk/content.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

typedef struct {
    coffer_writer *writer;
    const destination *out;
    const policy *rules;
    bool has_stored; /* any input */
    bool has_missed;
    table first_names; /* from a file with several names to the stored one's place in `paths` */
    array paths;
    attribute_buffer attributes;
} packer;

static walk_verdict miss(void *context, const char *path, const char *action, int number)
{
    packer *pack = context;
    const bool is_fatal = number == ENOMEM || number == EMFILE || number == ENFILE;
    pack->has_missed = true;
    if (number == 0) {
        report(STATUS_INCOMPLETE, path, "cannot %s", action);
    } else {
        report_errno(is_fatal ? STATUS_FAILED : STATUS_INCOMPLETE, path, action, number);
    }
    return is_fatal ? WALK_STOP : WALK_SKIP;
}

/* What a result from the writer means for the walk. */
static walk_verdict judge(packer *pack, const walk_item *item, coffer_status result)
{
    switch (result) {
    case COFFER_OK:
        return WALK_ON;
    case COFFER_ERROR_EXISTS:
        if (item->is_parent || item->path[0] == '\0') {
            return WALK_ON;
        }
        return miss(pack, item->path,
                    "store it: another input has this path, or a parent of it as a non-directory",
                    0);
    case COFFER_ERROR_LIMIT:
    case COFFER_ERROR_ARGUMENT:
        pack->has_missed = true;
        report(STATUS_INCOMPLETE, item->path, "left out: %s", coffer_last_error());
        return WALK_SKIP;
    default:
        report_check(result, pack->out->name);
        return WALK_STOP;
    }
}

static walk_verdict add_content(packer *pack, const walk_item *item)
{
    const content_outcome outcome = content_copy(pack->writer, item->file.fd, item->status);
    walk_verdict verdict = judge(pack, item, outcome.written);
    if (verdict == WALK_ON && outcome.read_error != 0) {
        verdict = miss(pack, item->path, "read", outcome.read_error);
    }
    if (verdict == WALK_SKIP &&
        !report_check(coffer_writer_abandon(pack->writer), pack->out->name)) {
        return WALK_STOP;
    }
    if (verdict == WALK_ON && outcome.change != NULL) {
        report(STATUS_INCOMPLETE, item->path, "it %s while it was read; what was read is stored",
               outcome.change);
    }
    return verdict;
}

static walk_verdict add_entry(packer *pack, const walk_item *item)
{
    coffer_new_entry entry = policy_describe(pack->rules, item->path, item->status);
    char target[COFFER_TARGET_MAX + 2]; /* one byte too many is for the writer to refuse */
    if (entry.type == COFFER_TYPE_SYMLINK) {
        const ssize_t length =
            readlinkat(item->file.fd, item->file.name, target, sizeof target - 1);
        if (length < 0) {
            return miss(pack, item->path, "read", errno);
        }
        target[length] = '\0';
        entry.target = target;
    }
    if (!pack->rules->no_attributes && !attributes_read(&pack->attributes, item->file, &entry)) {
        return WALK_STOP;
    }
    const walk_verdict verdict = judge(pack, item, coffer_writer_add(pack->writer, &entry));
    return verdict == WALK_ON && entry.type == COFFER_TYPE_FILE ? add_content(pack, item) : verdict;
}

static walk_verdict add_entry_or_link(packer *pack, const walk_item *item)
{
    if (item->status->st_nlink < 2 || S_ISDIR(item->status->st_mode)) {
        return add_entry(pack, item);
    }
    const table_key inode = {item->status->st_dev, item->status->st_ino};
    uint64_t offset = 0;
    if (table_get(&pack->first_names, inode, &offset)) {
        const char *first_name = (const char *)pack->paths.items + offset;
        return judge(pack, item, coffer_writer_link(pack->writer, item->path, first_name));
    }
    const walk_verdict verdict = add_entry(pack, item);
    if (verdict == WALK_ON &&
        (!table_put(&pack->first_names, inode, pack->paths.count) ||
         !array_append(&pack->paths, item->path, strlen(item->path) + 1, 1))) {
        return WALK_STOP;
    }
    return verdict;
}

static walk_verdict add_item(packer *pack, const walk_item *item)
{
    const walk_verdict verdict = add_entry_or_link(pack, item);
    if (verdict == WALK_ON && !item->is_parent) {
        pack->has_stored = true;
        progress_name(item->path);
    }
    return verdict;
}

static walk_verdict add_open_file(packer *pack, const char *path, int fd)
{
    struct stat status;
    if (fstat(fd, &status) != 0) {
        return miss(pack, path, "read", errno);
    }
    if (!S_ISREG(status.st_mode)) {
        return miss(pack, path, "store it: it changed its type while it was read", 0);
    }
    return add_item(pack, &(walk_item){.path = path, .file = {fd, NULL}, .status = &status});
}

/* O_NONBLOCK, in case a FIFO has taken the file's place. A lease has to be waited for, though. */
static walk_verdict add_file(packer *pack, const walk_item *item)
{
    const int flags = O_RDONLY | O_NOFOLLOW | O_NOCTTY | O_CLOEXEC;
    int fd = openat(item->file.fd, item->file.name, flags | O_NONBLOCK);
    if (fd < 0 && errno == EWOULDBLOCK) {
        fd = openat(item->file.fd, item->file.name, flags);
    }
    if (fd < 0) {
        return miss(pack, item->path, "open", errno);
    }
    const walk_verdict verdict = add_open_file(pack, item->path, fd);
    close(fd);
    return verdict;
}

static walk_verdict visit(void *context, const walk_item *item)
{
    if (signals_pending()) {
        return WALK_STOP;
    }
    const bool is_file = item->status == NULL || S_ISREG(item->status->st_mode);
    return is_file ? add_file(context, item) : add_item(context, item);
}

bool packer_run(coffer_writer *writer, const destination *out, const policy *rules, walk_plan plan)
{
    packer *pack = calloc(1, sizeof *pack);
    if (pack == NULL) {
        return report_no_memory();
    }
    pack->writer = writer;
    pack->out = out;
    pack->rules = rules;
    plan.visit = visit;
    plan.miss = miss;
    plan.context = pack;
    bool packed = walker_run(&plan);
    if (packed && pack->has_missed && !pack->has_stored) {
        report(STATUS_FAILED, out->name, "not written, since none of the inputs could be packed");
        packed = false;
    }
    table_free(&pack->first_names);
    array_free(&pack->paths);
    attributes_free(&pack->attributes);
    free(pack);
    return packed;
}

#include "plan.h"

#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#define RULES_MAX 8

typedef struct {
    char kind[16];
    char action[64];
    unsigned long first;
    atomic_ulong calls;
} rule;

static rule rules[RULES_MAX];
static size_t rule_count;

__attribute__((constructor)) static void read_plan(void)
{
    const char *text = getenv("COFFER_FAULTS");
    int used = 0;
    for (; text != NULL && rule_count < RULES_MAX; text += used, rule_count++) {
        rule *next = &rules[rule_count];
        if (sscanf(text, " %15[^:]:%63[^:]:%lu%n", next->kind, next->action, &next->first, &used) <
            3) {
            return;
        }
    }
}

/* `late` counts the calls since the rule's first. Returns an errno value, or 0. */
static int apply(const rule *matching, unsigned long late, size_t *size)
{
    if (strcmp(matching->action, "short") == 0) {
        if (size != NULL && *size > 14) {
            *size = *size / 2 + 7;
        }
        return 0;
    }
    if (strcmp(matching->action, "eintr") == 0) {
        return late % 2 == 0 ? EINTR : 0;
    }
    if (strcmp(matching->action, "stop") == 0) {
        return late == 0 ? raise(SIGSTOP) : 0;
    }
    if (strcmp(matching->action, "kill") == 0) {
        return raise(SIGKILL);
    }
    if (strcmp(matching->action, "trace") == 0) {
        fprintf(stderr, "call: %s\n", matching->kind);
        return 0;
    }
    char *end = NULL;
    const int number = (int)strtol(matching->action, &end, 10);
    return late == 0 || *end == '+' ? number : 0;
}

bool plan_strikes(const char *kind, size_t *size)
{
    for (rule *each = rules; each < rules + rule_count; each++) {
        const unsigned long call = strcmp(each->kind, kind) == 0 ? ++each->calls : 0;
        if (call == 0 || call < each->first) {
            continue;
        }
        if (call == each->first) {
            fputs("fault injected\n", stderr);
        }
        const int number = apply(each, call - each->first, size);
        if (number != 0) {
            errno = number;
            return true;
        }
    }
    return false;
}

/* For the rules whose number says how often they take effect. */
static bool takes_effect(rule *matching)
{
    const unsigned long call = ++matching->calls;
    if (call == 1) {
        fputs("fault injected\n", stderr);
    }
    return call <= matching->first;
}

static bool touches_sector(const rule *sector, int fd, uint64_t offset, size_t size)
{
    char *next = NULL;
    const uint64_t inode = strtoull(sector->action, &next, 10);
    const uint64_t from = strtoull(next + 1, &next, 10);
    const uint64_t to = strtoull(next + 1, NULL, 10);
    struct stat file;
    return offset < to && offset + size > from && fstat(fd, &file) == 0 && file.st_ino == inode;
}

bool plan_hides(int fd, uint64_t offset, size_t size)
{
    for (rule *each = rules; each < rules + rule_count; each++) {
        if (strcmp(each->kind, "sector") == 0 && touches_sector(each, fd, offset, size) &&
            takes_effect(each)) {
            errno = EIO;
            return true;
        }
    }
    return false;
}

size_t plan_spoils(uint64_t offset, size_t size)
{
    for (rule *each = rules; each < rules + rule_count; each++) {
        const uint64_t position = strtoull(each->action, NULL, 10) - offset;
        if (strcmp(each->kind, "spoil") == 0 && position < size && takes_effect(each)) {
            return (size_t)position;
        }
    }
    return size;
}

bool plan_has(const char *kind)
{
    for (const rule *each = rules; each < rules + rule_count; each++) {
        if (strcmp(each->kind, kind) == 0) {
            return true;
        }
    }
    return false;
}

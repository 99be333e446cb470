#include "plan.h"

#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define RULES_MAX 8

typedef struct {
    char kind[16];
    char action[16];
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
        if (sscanf(text, " %15[^:]:%15[^:]:%lu%n", next->kind, next->action, &next->first, &used) <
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

bool plan_has(const char *kind)
{
    for (const rule *each = rules; each < rules + rule_count; each++) {
        if (strcmp(each->kind, kind) == 0) {
            return true;
        }
    }
    return false;
}

#include "tree/mode_change.h"

#include <string.h>

#include "base/error.h"

#define ALL_BITS 07777U
#define SET_ID_BITS 06000U
#define READ_BITS 0444U
#define WRITE_BITS 0222U
#define EXECUTE_BITS 0111U
#define OCTAL_DIGITS "01234567"

/* It stands in for the process's, which must have no say in an archive's bytes. */
#define FIXED_UMASK 022U

/* With so many digits, a number also clears a directory's setuid and setgid bits. */
#define EXPLICIT_DIGITS 5

typedef struct {
    const char *next; /* the rest of the text */
    uint32_t mode;
    bool is_directory;
} mode_editor;

static bool is_operator(char letter)
{
    return letter == '+' || letter == '-' || letter == '=';
}

/* Takes the letters of `letters` that come next, and gives the union of their bits. */
static uint32_t take_letters(mode_editor *edit, const char *letters, const uint32_t *bits)
{
    uint32_t found = 0;
    for (const char *at; *edit->next != '\0' && (at = strchr(letters, *edit->next)); edit->next++) {
        found |= bits[at - letters];
    }
    return found;
}

/* The result is above ALL_BITS if the number is. */
static uint32_t take_octal(mode_editor *edit)
{
    uint32_t value = 0;
    for (; *edit->next >= '0' && *edit->next <= '7'; edit->next++) {
        value = value > ALL_BITS ? value : value * 8 + (uint32_t)(*edit->next - '0');
    }
    return value;
}

/* What follows an operator: permissions, or the one class of users to copy them from. */
static uint32_t take_permissions(mode_editor *edit)
{
    static const char classes[] = "ogu";
    const char *copied = *edit->next != '\0' ? strchr(classes, *edit->next) : NULL;
    if (copied) {
        edit->next++;
        return (edit->mode >> 3 * (copied - classes) & 7) * EXECUTE_BITS;
    }
    const bool is_searchable = edit->is_directory || (edit->mode & EXECUTE_BITS) != 0;
    const uint32_t bits[] = {
        READ_BITS, WRITE_BITS, EXECUTE_BITS, is_searchable ? EXECUTE_BITS : 0, SET_ID_BITS, 01000};
    return take_letters(edit, "rwxXst", bits);
}

/* "=" clears the bits of `scope` first. */
static void operate(mode_editor *edit, char sign, uint32_t bits, uint32_t scope)
{
    edit->mode &= ~(sign == '=' ? scope : sign == '-' ? bits : 0);
    edit->mode |= sign == '-' ? 0 : bits;
}

/* As in chmod, a directory keeps its setuid and setgid bits unless they are named. */
static uint32_t clearable(const mode_editor *edit, uint32_t scope)
{
    return edit->is_directory ? scope & ~SET_ID_BITS : scope;
}

static bool take_clause(mode_editor *edit)
{
    static const uint32_t class_bits[] = {04700, 02070, 01007, ALL_BITS};
    const uint32_t who = take_letters(edit, "ugoa", class_bits);
    if (!is_operator(*edit->next)) {
        return false;
    }
    while (is_operator(*edit->next)) {
        const char sign = *edit->next++;
        if (strspn(edit->next, OCTAL_DIGITS) > 0) {
            const uint32_t number = take_octal(edit);
            operate(edit, sign, number, ALL_BITS);
            return who == 0 && number <= ALL_BITS;
        }
        const uint32_t bits = take_permissions(edit) & (who != 0 ? who : ~FIXED_UMASK);
        operate(edit, sign, bits, clearable(edit, who != 0 ? who : ALL_BITS));
    }
    return true;
}

/* Applies the text while it reads it, and tells whether all of it was valid. */
static bool take_changes(mode_editor *edit)
{
    const size_t digits = strspn(edit->next, OCTAL_DIGITS);
    if (digits > 0) {
        const uint32_t number = take_octal(edit);
        operate(edit, '=', number, digits < EXPLICIT_DIGITS ? clearable(edit, ALL_BITS) : ALL_BITS);
        return number <= ALL_BITS && *edit->next == '\0';
    }
    for (; take_clause(edit); edit->next++) {
        if (*edit->next != ',') {
            return *edit->next == '\0';
        }
    }
    return false;
}

coffer_status coffer_check_mode(const char *changes)
{
    mode_editor edit = {.next = changes ? changes : ""};
    const char *text = edit.next;
    return take_changes(&edit)
               ? COFFER_OK
               : FAIL(COFFER_ERROR_ARGUMENT,
                      "'%s' is no mode; write it as for chmod, such as go-w or u=rwX,go=rX or 755",
                      text);
}

uint32_t mode_change_apply(const char *changes, uint32_t mode, bool is_directory)
{
    mode_editor edit = {changes, mode, is_directory};
    return changes && take_changes(&edit) ? edit.mode : mode;
}

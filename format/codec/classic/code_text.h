/* Codes and symbols as text, for the classic algorithms' explanations. */
#ifndef COFFER_CODEC_CLASSIC_CODE_TEXT_H
#define COFFER_CODEC_CLASSIC_CODE_TEXT_H

#include <stdio.h>

#include "codec/entropy/prefix_code.h"
#include "codec/explainer.h"

typedef struct {
    char text[PREFIX_BITS_MAX + 1];
} shown_code;

/* The low `length` bits, highest first. */
static inline shown_code show_code(uint64_t code, uint32_t length)
{
    shown_code shown = {""};
    for (uint32_t i = 0; i < length; i++) {
        shown.text[i] = code >> (length - 1 - i) & 1 ? '1' : '0';
    }
    return shown;
}

typedef struct {
    char text[sizeof(shown_bytes) + 2];
} quoted_bytes;

static inline quoted_bytes quote_bytes(const uint8_t *data, size_t size)
{
    quoted_bytes quoted;
    snprintf(quoted.text, sizeof quoted.text, "\"%s\"", explain_bytes(data, size).text);
    return quoted;
}

/* A symbol of one or two bytes, the first of them highest. */
static inline quoted_bytes quote_symbol(uint32_t symbol, uint32_t symbol_bytes)
{
    const uint8_t pair[2] = {(uint8_t)(symbol >> 8), (uint8_t)symbol};
    return quote_bytes(pair + 2 - symbol_bytes, symbol_bytes);
}

#endif

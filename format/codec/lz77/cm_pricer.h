/* Tells the optimal parser what lz77-cm's model, as it stands, would spend on a literal. */
#ifndef COFFER_CODEC_LZ77_CM_PRICER_H
#define COFFER_CODEC_LZ77_CM_PRICER_H

#include "codec/lz77/cm_model.h"
#include "codec/lz77/parser.h"

typedef struct {
    const cm_model *model;
    uint16_t prices[ODDS_STEPS]; /* of a 1 bit */
} cm_pricer;

/* The answer refers to `pricer`, which refers to `model`. */
literal_pricer lz77_cm_pricer_start(cm_pricer *pricer, const cm_model *model);

#endif

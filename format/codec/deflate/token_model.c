#include "codec/deflate/token_model.h"

/* What the predictor did with the match that it found. */
enum {
    VERDICT_TAKEN,
    VERDICT_DROPPED, /* Also if it found none. */
    VERDICT_DEFERRED /* For one that is a byte longer. The next two are for 2, and for more. */
};

/* None, 3, 4, 5, 6 to 7, 8 to 15, 16 to 257, and 258. */
static uint32_t length_class(uint32_t length)
{
    if (length <= 6) {
        return length == 0 ? 0 : length - 2;
    }
    return 4U + (length >= 8) + (length >= 16) + (length == DEFLATE_MATCH_MAX);
}

static uint32_t verdict_of(const prediction *predicted)
{
    if (predicted->next_length != 0) {
        return VERDICT_DEFERRED - 1 + min32(predicted->next_length - predicted->found_length, 3);
    }
    return predicted->token.distance != 0 ? VERDICT_TAKEN : VERDICT_DROPPED;
}

/* The streak stops growing in its last class. */
#define STREAK_MAX 256

static uint32_t streak_class(uint32_t streak)
{
    return 0U + (streak >= 1) + (streak >= 4) + (streak >= 32) + (streak >= STREAK_MAX);
}

static uint32_t code_length(recipe_coder *coder, token_model *model, const prediction *predicted,
                            uint32_t length)
{
    const uint32_t found = predicted->found_length;
    const uint32_t verdict = verdict_of(predicted);
    const uint32_t class = length_class(found);
    if (found != 0 && recipe_bit(coder, &model->is_same_length[verdict][class], length == found)) {
        return found;
    }
    if (found == DEFLATE_MATCH_MAX ||
        (found > DEFLATE_MATCH_MIN &&
         recipe_bit(coder, &model->is_shorter[verdict][class], length < found))) {
        const uint32_t longest = found - 1;
        return longest - recipe_number(coder, &model->shorter_by[class],
                                       longest - DEFLATE_MATCH_MIN, longest - length);
    }
    const uint32_t shortest = max32(found + 1, DEFLATE_MATCH_MIN);
    return shortest + recipe_number(coder, &model->longer_by[found != 0],
                                    DEFLATE_MATCH_MAX - shortest, length - shortest);
}

/* Gives 0 for a rank that no candidate has. */
static uint32_t code_distance(recipe_coder *coder, token_model *model, predictor *parse,
                              const prediction *predicted, deflate_token match)
{
    const length_relation relation = match.length == predicted->found_length  ? LENGTH_SAME
                                     : match.length < predicted->found_length ? LENGTH_SHORTER
                                                                              : LENGTH_LONGER;
    uint32_t rank = coder->is_reading ? 0 : predictor_rank_of(parse, match.length, match.distance);
    rank = recipe_number(coder, &model->rank[relation][predicted->token.distance != 0], CHAIN_MAX,
                         rank);
    if (rank == 0) {
        return 1 +
               recipe_number(coder, &model->distance, DEFLATE_WINDOW_SIZE - 1, match.distance - 1U);
    }
    return coder->is_reading ? predictor_distance_of(parse, match.length, rank) : match.distance;
}

static deflate_token code_correction(recipe_coder *coder, token_model *model, predictor *parse,
                                     const prediction *predicted, deflate_token token)
{
    bit_model *is_match = &model->is_match[length_class(predicted->found_length)];
    if (predicted->token.distance != 0 && !recipe_bit(coder, is_match, token.distance != 0)) {
        return TOKEN_LITERAL;
    }
    token.length = (uint16_t)code_length(coder, model, predicted, token_length(token));
    if (token.length <= parse->size - parse->position) {
        token.distance = (uint16_t)code_distance(coder, model, parse, predicted, token);
        if (token.distance != 0 && token.distance <= parse->position) {
            return token;
        }
    }
    coder->failed = true;
    return TOKEN_LITERAL;
}

deflate_token token_code(recipe_coder *coder, token_model *model, predictor *parse,
                         deflate_token token)
{
    const prediction predicted = predictor_predict(parse);
    bit_model *is_predicted =
        &model->is_predicted[parse->settings.of[SETTING_ROUGH]][streak_class(model->streak)]
                            [verdict_of(&predicted)][length_class(predicted.found_length)];
    deflate_token coded = predicted.token;
    if (recipe_bit(coder, is_predicted, tokens_equal(token, coded))) {
        model->streak = min32(model->streak + 1, STREAK_MAX);
    } else {
        model->streak = 0;
        coded = code_correction(coder, model, parse, &predicted, token);
    }
    if (coded.length == DEFLATE_MATCH_MAX &&
        recipe_bit(coder, &model->is_long_form, token.length & TOKEN_LONG_FORM)) {
        coded.length |= TOKEN_LONG_FORM;
    }
    predictor_advance(parse, coded);
    return coded;
}

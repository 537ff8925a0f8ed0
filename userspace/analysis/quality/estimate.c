/* Scores a Bloom clock on the drawn pairs, in one replay, and scales the counts up to all pairs. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "analysis/quality/internal.h"

#define Z_95 1.959964

/* Of the drawn pairs, each taken in both directions. */
struct outcomes {
    uint32_t tp, fp;
    uint32_t tied; /* the false positives that come in twos, from equal clocks */
};

/* The clock of a pair's earlier event is held until the later one comes. */
struct scorer {
    const struct blt_evaluator *evaluator;
    struct outcomes outcomes;
    uint32_t *held;
    uint32_t m;
    uint32_t places, spare_count;
    uint32_t place_of_draw[BLT_DRAWS], spare[BLT_DRAWS];
};

static void score_visit(struct scorer *scorer, const struct visit *visit, const uint32_t *stamp)
{
    const struct kernels *kernels = scorer->evaluator->kernels;
    uint32_t *place = &scorer->place_of_draw[visit->draw], *earlier;
    bool forward, backward;

    if (!visit->later)
        *place = scorer->spare_count ? scorer->spare[--scorer->spare_count] : scorer->places++;
    earlier = scorer->held + (size_t)*place * scorer->m;
    if (!visit->later) {
        memcpy(earlier, stamp, scorer->m * sizeof(*stamp));
        return;
    }
    forward = kernels->at_most(earlier, stamp, scorer->m);
    backward = kernels->at_most(stamp, earlier, scorer->m);
    if (scorer->evaluator->draws->pairs[visit->draw].ordered)
        scorer->outcomes.tp++;
    else
        scorer->outcomes.fp += forward + backward;
    scorer->outcomes.tied += 2 * (forward && backward);
    scorer->spare[scorer->spare_count++] = *place;
}

static int score_draws(const struct blt_evaluator *evaluator, const struct blt_bloom_params *params,
                       struct outcomes *outcomes)
{
    const struct blt_graph *graph = evaluator->sample.graph;
    const struct visit *visits = evaluator->draws->visits;
    struct scorer *scorer = calloc(1, sizeof(*scorer));
    /* Only the places that are used ever take memory. */
    uint32_t *held = calloc(BLT_DRAWS, params->m * sizeof(*held));
    struct bloom_state state;
    int rc = blt_bloom_state_init(&state, graph, params);

    if (!scorer || !held)
        rc = -ENOMEM;
    if (!rc)
        rc = blt_bloom_state_rewind(&state, &graph->lanes, &graph->slots);
    if (!rc) {
        scorer->evaluator = evaluator;
        scorer->held = held;
        scorer->m = params->m;
        for (uint32_t i = 0, next = 0; i < 2 * BLT_DRAWS; next = visits[i++].node + 1) {
            evaluator->kernels->replay(&state, NULL, next, visits[i].node + 1, NULL);
            score_visit(scorer, &visits[i], clock_of(&state, graph->nodes[visits[i].node].process));
        }
        *outcomes = scorer->outcomes;
    }
    blt_bloom_state_release(&state);
    free(held);
    free(scorer);
    return rc;
}

/* Wilson's interval. Two false positives of one pair are one piece of evidence, not two. */
static void bound_precision(const struct outcomes *outcomes, struct blt_quality *quality)
{
    double positives = outcomes->tp + outcomes->fp, p, n, spread;

    quality->precision_low = 0;
    quality->precision_high = 1;
    if (!positives)
        return;
    p = outcomes->tp / positives;
    n = positives / (1 + p * outcomes->tied / MAX(outcomes->fp, 1));
    spread = Z_95 * sqrt(n * p * (1 - p) + Z_95 * Z_95 / 4);
    if (outcomes->tp)
        quality->precision_low = (n * p + Z_95 * Z_95 / 2 - spread) / (n + Z_95 * Z_95);
    if (outcomes->fp)
        quality->precision_high = (n * p + Z_95 * Z_95 / 2 + spread) / (n + Z_95 * Z_95);
}

static uint64_t scale_up(uint32_t drawn, uint64_t pairs)
{
    return (uint64_t)(((unsigned __int128)drawn * pairs + BLT_DRAWS) / (2 * BLT_DRAWS));
}

int blt_estimate(const struct blt_evaluator *evaluator, struct blt_quality *quality)
{
    struct outcomes outcomes;

    if (score_draws(evaluator, &quality->bloom, &outcomes))
        return -ENOMEM;
    quality->sampled = true;
    quality->tp = scale_up(outcomes.tp, quality->pairs);
    quality->fp = scale_up(outcomes.tp + outcomes.fp, quality->pairs) - quality->tp;
    bound_precision(&outcomes, quality);
    return 0;
}

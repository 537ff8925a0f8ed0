#include "view/query.h"

#include <inttypes.h>

#include "view/json.h"

void blt_view_answer_json(struct blt_buffer *out, const struct blt_answer *answer)
{
    static const char *const relations[] = {[BLT_BEFORE] = "before",
                                            [BLT_AFTER] = "after",
                                            [BLT_CONCURRENT] = "concurrent",
                                            [BLT_SAME] = "same"};
    const struct blt_probabilities *odds = &answer->probabilities;

    blt_json_open(out, NULL, "{");
    blt_json_number(out, "from", answer->from);
    blt_json_number(out, "to", answer->to);
    blt_json_string(out, "relation", relations[answer->relation]);
    blt_json_bool(out, "bloom", answer->bloom);
    if (answer->relation == BLT_BEFORE)
        blt_json_numbers(out, "path", answer->path, answer->path_length);
    blt_json_real(out, "pr_p", odds->pr_p);
    blt_json_real(out, "pr_p_poisson", odds->pr_p_poisson);
    blt_json_real(out, "pr_fp", odds->pr_fp);
    blt_json_real(out, "pr_tp", odds->pr_tp);
    blt_json_real(out, "pr_tn", odds->pr_tn);
    blt_json_real(out, "pr_fp_unconditional", odds->pr_fp_unconditional);
    blt_json_real(out, "pr_tp_unconditional", odds->pr_tp_unconditional);
    blt_json_real(out, "pr_tn_unconditional", odds->pr_tn_unconditional);
    blt_json_end_line(out);
}

void blt_view_answer_text(struct blt_buffer *out, const struct blt_answer *answer)
{
    static const char *const truths[] = {[BLT_BEFORE] = "happened before",
                                         [BLT_AFTER] = "happened after",
                                         [BLT_CONCURRENT] = "is concurrent with",
                                         [BLT_SAME] = "is the same as"};
    const struct blt_probabilities *odds = &answer->probabilities;
    bool wrong = answer->bloom && answer->relation == BLT_CONCURRENT;

    blt_put_paragraph(out, "Truth", "Event %" PRIu64 " %s event %" PRIu64 ".", answer->from,
                      truths[answer->relation], answer->to);
    blt_put_paragraph(out, "Bloom", "With m = %u and k = %u, the clock says %s%s.",
                      answer->params.m, answer->params.k,
                      answer->bloom ? "\"before\"" : "\"not before\"",
                      wrong ? ": a false positive" : "");
    blt_put_paragraph(out, "", "pr_p %.4g (Poisson %.4g), pr_fp %.4g (unconditional %.4g).",
                      odds->pr_p, odds->pr_p_poisson, odds->pr_fp, odds->pr_fp_unconditional);
}

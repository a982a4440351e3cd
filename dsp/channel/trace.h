/* Link gains for each round, as they were measured. The gains themselves stay with the owner, since
 * a trace can be longer than the memory. */
#ifndef COCAST_DSP_CHANNEL_TRACE_H
#define COCAST_DSP_CHANNEL_TRACE_H

#include "dsp/channel/channel.h"

struct cocast_trace {
    uint64_t rounds;
    struct cocast_traced_link {
        bool present;
        int column;
        double mean_gain;      /* relative to `snr_db` */
        float scale;           /* brings what is read to a mean power of 1 */
        double measured_share; /* of the rounds; a link with too few is not present */
    } links[COCAST_NODE_TABLE][COCAST_NODE_TABLE];
    /* Any thread may call it. */
    cocast_cf (*read)(const struct cocast_trace *trace, uint64_t round, int column);
};

/* Completes a model whose fading is a trace. If the trace lacks the link, it is marked and still.
 */
void cocast_trace_link(const struct cocast_channel *channel, int from, int to,
                       struct cocast_link_model *model);

/* One tap's fade. After its last round, the trace starts again. A trace has no delay profile, so
 * the taps of one are drawn, and scaled to the trace's gain together. */
cocast_cf cocast_trace_fade(const struct cocast_link_model *model, int tap, uint64_t round);

#endif

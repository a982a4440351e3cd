/* What a relaying node holds of its group's packets in one round. */
#ifndef COCAST_DSP_SCHEME_INBOX_H
#define COCAST_DSP_SCHEME_INBOX_H

#include "dsp/detect/constellation.h"
#include "dsp/scheme/packet.h"
#include "dsp/scheme/planning.h"

/* Sources are known by their place in the group. */
struct cocast_inbox {
    const struct cocast_network *network;
    const struct cocast_group *group;
    int own;                 /* the node's place; a relay's is past the sources */
    int length;              /* of a packet with its CRC */
    unsigned heard, trusted; /* masks by place; the node's own packet is trusted but not heard */
    uint8_t *labels;
};

/* `network` and `group` outlive it. The arena shows a failure. */
void cocast_inbox_init(struct cocast_inbox *inbox, const struct cocast_network *network,
                       const struct cocast_group *group, int node, struct cocast_arena *arena);

/* Empties it, and files the node's own packet, if it has one, with its CRC. */
void cocast_inbox_begin(struct cocast_inbox *inbox, const uint8_t *packet);

static inline uint8_t *cocast_inbox_packet(const struct cocast_inbox *inbox, int place)
{
    return inbox->labels + place * inbox->length;
}

/* Call it once a source's labels are written. The packet is trusted if its CRC passes. */
void cocast_inbox_check(struct cocast_inbox *inbox, int place);

/* Whether every source's packet is trusted. */
static inline bool cocast_inbox_complete(const struct cocast_inbox *inbox)
{
    return inbox->trusted == (1U << inbox->group->source_count) - 1;
}

/* The sources whose packets are trusted, but for the node itself. */
cocast_nodeset cocast_inbox_others(const struct cocast_inbox *inbox);

/* `expected` are the sources that the node decodes; its own is left out. */
void cocast_inbox_report(const struct cocast_inbox *inbox, cocast_nodeset expected,
                         struct cocast_decisions *decisions);

#endif

#include "dsp/scheme/inbox.h"

void cocast_inbox_init(struct cocast_inbox *inbox, const struct cocast_network *network,
                       const struct cocast_group *group, int node, struct cocast_arena *arena)
{
    *inbox = (struct cocast_inbox){.network = network,
                                   .group = group,
                                   .own = cocast_group_place(group, node),
                                   .length = cocast_checked_length(network)};
    inbox->labels = COCAST_ALLOCATE(arena, uint8_t, group->source_count * inbox->length);
}

void cocast_inbox_begin(struct cocast_inbox *inbox, const uint8_t *packet)
{
    inbox->heard = inbox->trusted = 0;
    if (packet && inbox->own < inbox->group->source_count) {
        cocast_packet_seal(inbox->network, packet, cocast_inbox_packet(inbox, inbox->own));
        inbox->trusted = 1U << inbox->own;
    }
}

void cocast_inbox_check(struct cocast_inbox *inbox, int place)
{
    inbox->heard |= 1U << place;
    if (cocast_packet_passes(inbox->network, cocast_inbox_packet(inbox, place)))
        inbox->trusted |= 1U << place;
}

void cocast_inbox_report(const struct cocast_inbox *inbox, cocast_nodeset expected,
                         struct cocast_decisions *decisions)
{
    const struct cocast_group *group = inbox->group;
    decisions->sources = expected & ~cocast_node_bit(group->members[inbox->own]);
    for (int place = 0; place < group->source_count; place++)
        if (inbox->heard >> place & 1)
            decisions->labels[group->members[place]] = cocast_inbox_packet(inbox, place);
}

cocast_nodeset cocast_inbox_others(const struct cocast_inbox *inbox)
{
    cocast_nodeset sources = 0;
    for (int place = 0; place < inbox->group->source_count; place++)
        if (place != inbox->own && inbox->trusted >> place & 1)
            sources |= cocast_node_bit(inbox->group->members[place]);
    return sources;
}

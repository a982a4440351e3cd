#include "dsp/channel/channel.h"

static const struct cocast_link_override *find_override(const struct cocast_channel *channel,
                                                        int from, int to)
{
    const struct cocast_link_override *reverse = NULL;
    for (int i = 0; i < channel->override_count; i++) {
        const struct cocast_link_override *entry = &channel->overrides[i];
        if (entry->from == from && entry->to == to)
            return entry;
        if (entry->from == to && entry->to == from)
            reverse = entry;
    }
    return reverse;
}

void cocast_channel_link(const struct cocast_channel *channel, int from, int to, int destination,
                         struct cocast_link_model *model)
{
    const struct cocast_link_override *entry = find_override(channel, from, to);
    *model = entry ? entry->model : channel->common;
    if (!entry || !entry->has_gain)
        model->gain_db = to == destination ? 0 : channel->inter_node_gain_db;
}

/* Which version of the air protocol a network speaks: the lowest that has all its features. */
#ifndef COCAST_DSP_MAC_FEATURES_H
#define COCAST_DSP_MAC_FEATURES_H

#include "dsp/mac/schedule.h"

enum { COCAST_LEAD_IN_AIR_VERSION = 2 };

struct cocast_feature {
    int air_version;
    const char *field; /* the setting that asks for it */
    const char *name;  /* reads well before "needs" */
    bool (*is_used)(const struct cocast_network *network,
                    const struct cocast_network_radios *radios);
};

/* Of the features in use, the one that needs the highest version; NULL if version 1 will do. */
const struct cocast_feature *cocast_newest_feature(const struct cocast_network *network,
                                                   const struct cocast_network_radios *radios);

int cocast_air_version(const struct cocast_network *network,
                       const struct cocast_network_radios *radios);

#endif

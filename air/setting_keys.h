/* The SoapySDR settings, for the module to list and the air to serve. */
#ifndef COCAST_AIR_SETTING_KEYS_H
#define COCAST_AIR_SETTING_KEYS_H

#define AIR_NETWORK_KEY "cocast_network"
#define AIR_SCHEDULE_KEY "cocast_schedule"
#define AIR_ANCHOR_KEY "cocast_anchor"
#define AIR_CHANNEL_KEY "cocast_channel"
#define AIR_REVISION_KEY "cocast_channel_revision"
#define AIR_HOLD_KEY "cocast_hold"
#define AIR_BUSY_KEY "cocast_busy"
#define AIR_LOCKSTEP_KEY "cocast_lockstep"
#define AIR_TRUTH_KEY "cocast_truth"

#define AIR_EACH_SETTING(X)                                                         \
    X(AIR_NETWORK_KEY, "The network and its generation, as JSON.")                  \
    X(AIR_SCHEDULE_KEY, "The level of a symbol and the layout of frames, as JSON.") \
    X(AIR_ANCHOR_KEY, "Where the frames lie on the timekeeper's clock, as JSON.")   \
    X(AIR_CHANNEL_KEY, "The emulated channel and its revision, as JSON.")           \
    X(AIR_REVISION_KEY, "A number that grows with each change of the channel.")     \
    X(AIR_HOLD_KEY, "Write true to hold lockstep time, and false to release it.")   \
    X(AIR_BUSY_KEY, "Whether a node still works on this step of lockstep time.")    \
    X(AIR_LOCKSTEP_KEY, "Whether time waits for the nodes.")                        \
    X(AIR_TRUTH_KEY, "The air's time, counts and oscillators, as JSON.")

/* In the flags of the first read that holds samples of a new channel. */
enum { AIR_NEW_CHANNEL_FLAG = 1 << 16 };

#endif

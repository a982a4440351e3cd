/* Counts transmissions that overlap, other than those that a slot means to be simultaneous. */
#ifndef COCAST_AIR_COLLISIONS_H
#define COCAST_AIR_COLLISIONS_H

struct air;

void air_count_collisions(struct air *air);

#endif

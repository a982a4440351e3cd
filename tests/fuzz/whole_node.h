/* A node with all its routes, in this process, with its state in the scratch folder. It has no
 * peers and no radio, so no request can reach further. */
#ifndef COCAST_TESTS_FUZZ_WHOLE_NODE_H
#define COCAST_TESTS_FUZZ_WHOLE_NODE_H

#include "daemon/control/node.h"

/* NULL if it refuses to start on what the folder holds. */
struct cocast_node *whole_node_start(void);
void whole_node_stop(void);

/* Sends a request over loopback, which must not be answered with 500. Its first empty line ends
 * the headers, and the length of the rest is added to them. */
void whole_node_ask(const void *request, size_t size);

/* dstnc, from nodes 1 and 2 to node 3. */
struct cocast_record *whole_node_network(void);

#endif

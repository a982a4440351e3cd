/* What the files of the loop's transmit side share. */
#ifndef COCAST_DAEMON_ENGINE_TRANSMIT_H
#define COCAST_DAEMON_ENGINE_TRANSMIT_H

#include "daemon/engine/loop.h"

/* A device that takes nothing for this long has hung. */
#define COCAST_TX_HANG_S 1.0

/* ---- transmit.c ---- */

bool cocast_tx_next_burst(struct cocast_loop *loop, struct cocast_tx_burst *burst);
/* Fills `raw_out` with as many as fit, or with zeros for NULL. Returns how many. */
size_t cocast_tx_stage(struct cocast_loop *loop, const cocast_cf *samples, size_t count);
/* Every sample that the daemon sends passes here. Returns how many were taken, or a code. */
int cocast_tx_write(struct cocast_loop *loop, size_t offset, size_t count, int flags,
                    int64_t timestamp, double timeout_s);
/* Whether a write's code means that the emulator is holding lockstep time. */
bool cocast_tx_time_is_held(const struct cocast_loop *loop, int code);
/* Tells the emulator where the frames are, if this node keeps the time and they have moved. */
void cocast_tx_tell_anchor(struct cocast_loop *loop);

/* ---- tx_timed.c and tx_streaming.c ---- */

void cocast_transmit_timed(struct cocast_loop *loop);
void cocast_transmit_streaming(struct cocast_loop *loop);

/* ---- tx_status.c ---- */

struct cocast_sent_burst *cocast_tx_remember(struct cocast_loop *loop,
                                             const struct cocast_tx_burst *burst);
/* Bursts from cocast_tx_oldest() to `tx->sent` - 1 are remembered. */
struct cocast_sent_burst *cocast_tx_recent(struct cocast_tx *tx, uint64_t number);
uint64_t cocast_tx_oldest(const struct cocast_tx *tx);
void cocast_tx_note_late(struct cocast_loop *loop, struct cocast_sent_burst *burst);
void cocast_tx_note_underflow(struct cocast_loop *loop, int64_t first, int64_t last);
void cocast_tx_poll_status(struct cocast_loop *loop);
void cocast_tx_discard_status(struct cocast_loop *loop);

#endif

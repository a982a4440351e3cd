#include "dsp/mac/epoch.h"
#include "dsp/mac/quality_meter.h"
#include "dsp/phy/burst_common.h"
#include "dsp/phy/equaliser.h"

#define SIGMAS 5.0
#define FEWEST_BURSTS 16
#define FEWEST_BEACONS 3

/* The time between fits of one link, so that all together take a small part of the loop's time. */
#define FITTING_S 0.14
#define FITTING_S_FOR_A_LINK 0.04

/* Of a beacon's unsteadiness. The second is a Doppler of about 0.002 cycle a symbol. */
#define STEADY 0.06F
#define FAST_FADING 0.35
#define FADING_SPREAD 0.5

/* Of a beacon's power. */
#define WEAKEST_ECHO 0.003F
/* Of the gain of a part of its preamble. */
#define DAMAGE 0.3

/* A step of the carrier counts if it turns the phase by this many radians in the symbols over which
 * the detector needs it to hold. */
#define STEP_RADIANS 0.25
#define LONE_SYMBOLS 5.0
#define SHARED_SYMBOLS 32.0
#define PULL_IN 0.01 /* cycles a symbol */
#define CLEAR_BURST 30.0F

/* More error power than this, of noise and of its own power, shows that something hit a burst. */
#define HIT_NOISE 6.0F
#define HIT_SHARE 0.2F

/* The ISI of a sender that is one symbol off, continued from small offsets. */
#define ISI_PER_SQUARED_SYMBOL 2.2

static double square(double x)
{
    return x * x;
}

static bool is_watched(const struct cocast_station *station, int sender)
{
    return !station->is_reference_receiver && station->receiver.noises_averaged > 0 &&
           cocast_epoch_lock(station) == COCAST_LOCKED &&
           cocast_nodeset_has(station->quality_meter->watched, sender);
}

/* ---- Beacons ---- */

/* The share of a path that interferes, if it is so many symbols outside what the slot absorbs. */
static double spill(const struct cocast_slot *slot, double symbols)
{
    if (slot->subcarriers)
        return fmin(1, fmax(0, 2 * symbols / slot->subcarriers));
    return symbols > COCAST_PULSE_REACH - 2; /* a path between two taps shows in its neighbours */
}

static double isi_in(const struct cocast_station *station, const struct cocast_slot *slot,
                     const struct cocast_beacon_fit *fit)
{
    const struct cocast_fitted_tap *const end = fit->taps + fit->tap_count;
    double least = 0;
    for (const struct cocast_fitted_tap *tap = fit->taps + 1; tap < end; tap++)
        least += cocast_power(tap->gain);
    if (!slot->subcarriers && !slot->equalised)
        return least;
    const double width = slot->subcarriers ? slot->prefix_s * station->schedule.symbol_rate_hz
                                           : COCAST_EQUALISER_ECHO_SYMBOLS;
    for (const struct cocast_fitted_tap *start = fit->taps; start < end; start++) {
        double isi = 0;
        for (const struct cocast_fitted_tap *tap = fit->taps; tap < end; tap++)
            isi += cocast_power(tap->gain) *
                   spill(slot, fmax(start->delay - tap->delay, tap->delay - start->delay - width));
        least = fmin(least, isi);
    }
    return least;
}

static void note_echoes(struct cocast_station *station, int sender,
                        const struct cocast_beacon_fit *fit, struct cocast_link_sums *sums)
{
    const struct cocast_plan *plan = &station->schedule.plan;
    const double noise = station->receiver.noise;
    double isi = 0, moment = 0, second_moment = 0;
    for (const struct cocast_slot *slot = plan->slots; slot < plan->slots + plan->slot_count;
         slot++)
        if (cocast_nodeset_has(cocast_slot_transmitters(slot), sender) &&
            cocast_nodeset_has(slot->listeners, station->setup.node)) {
            isi = isi_in(station, slot, fit);
            break;
        }
    int earliest = 0, latest = 0;
    for (const struct cocast_fitted_tap *tap = fit->taps; tap < fit->taps + fit->tap_count; tap++) {
        const float share = cocast_power(tap->gain) / fit->power;
        if (share < WEAKEST_ECHO)
            continue;
        earliest = cocast_smaller(earliest, tap->delay);
        latest = cocast_larger(latest, tap->delay);
        moment += share * tap->delay;
        second_moment += share * square(tap->delay);
    }
    if (!(isi > 0))
        return;
    sums->echoed_beacons++;
    sums->isi += isi / noise;
    sums->echo_symbols += isi / noise * (latest - earliest);
    sums->delay_variance += fit->power / noise * fmax(second_moment - square(moment), 0);
}

static void note_head(const struct cocast_beacon_fit *fit, double snr,
                      struct cocast_link_sums *sums)
{
    const double weight = fmin(snr, 10);
    sums->steady_beacons++;
    sums->head_weight += weight;
    for (int part = 0; part < COCAST_FIT_HEAD_PARTS; part++) {
        sums->head[part] += weight * (fit->head[part] - 1);
        sums->head_squared[part] += weight * cocast_power(fit->head[part] - 1);
    }
}

static void note_fit(struct cocast_station *station, int sender,
                     const struct cocast_beacon_fit *fit)
{
    struct cocast_link_sums *sums = &station->quality_meter->now.links[sender];
    const double noise = station->receiver.noise, snr = fit->power / noise;
    sums->beacons++;
    sums->power += snr;
    sums->unsteadiness += fit->unsteadiness;
    sums->phase_noise += (fit->across - fit->along) / noise;
    const double weight = 2 * COCAST_BEACON_BODY * fit->power / (fit->along + fit->across + 1e-30);
    sums->cubic_weight += weight;
    sums->cubic += weight * fit->cubic;
    sums->cubic_squared += weight * square(fit->cubic);
    if (fit->unsteadiness < STEADY)
        note_head(fit, snr, sums);
    note_echoes(station, sender, fit, sums);
}

static void note_step(struct cocast_link_sums *sums, double cycles)
{
    sums->carrier_steps++;
    sums->carrier_step += fabs(cycles);
}

void cocast_quality_beacon(struct cocast_station *station, const struct cocast_event *event,
                           const struct cocast_heard_beacon *heard, const cocast_cf *samples,
                           int64_t first)
{
    struct cocast_quality_meter *meter = station->quality_meter;
    const struct cocast_find *find = &heard->find;
    const int sender = find->beacon.sender;
    const struct cocast_link *link = &station->links[sender];
    struct cocast_link_sums *sums = &meter->now.links[sender];
    const bool followed =
        link->known && event->time - link->beacon_time <= symbols_in(station, RECENT);
    meter->decoded_samples[sender] = station_now(station);
    sums->decoded_beacons++;
    if (!followed || !is_watched(station, sender))
        return;

    const double step = (find->at.carrier - link->tracker.carrier) * find->at.step;
    if (!find->path_count && fabs(step) > PULL_IN + SIGMAS * sqrtf(find->carrier_variance)) {
        note_step(sums, step);
        sums->carrier_losses++;
        return;
    }
    const int links = cocast_nodeset_size(meter->watched);
    if (station_seconds_since(station, meter->fitted_samples[sender]) <
        fmax(FITTING_S, FITTING_S_FOR_A_LINK * links))
        return;
    /* Where the bursts are sampled, unless the sender has left that place. */
    struct cocast_placement at =
        station_placement(&link->tracker.clock, link->tracker.carrier, event->time, first);
    const double late = (find->at.start - at.start) / at.step;
    if (link->misses > 1 || fabs(late) > (find->path_count ? COCAST_BURST_MARGIN / 2.0 : 0.3) ||
        find->beacon.placement != link->placement)
        at.start = find->at.start;
    if (!find->path_count)
        at.carrier = find->at.carrier;
    meter->fitted_samples[sender] = station_now(station);
    struct cocast_beacon_fit fit;
    cocast_beacon_fit(meter->isa, station->pulse, samples, at, &find->beacon,
                      station->receiver.noise, &fit);
    if (!(fit.power > 1e-20F))
        return;
    meter->echo_reach[sender] = fmaxf(meter->echo_reach[sender] - 0.5F, 0);
    for (int i = 0; i < fit.tap_count; i++)
        meter->echo_reach[sender] = fmaxf(meter->echo_reach[sender], (float)fit.taps[i].delay);
    note_fit(station, sender, &fit);
}

/* ---- Bursts ---- */

/* Over which a slot's detector needs the carrier to hold. */
static double coherent_symbols(const struct cocast_station *station, const struct cocast_slot *slot)
{
    if (slot->subcarriers)
        return slot->subcarriers + slot->prefix_s * station->schedule.symbol_rate_hz;
    return cocast_nodeset_size(slot->senders) > 1 ? SHARED_SYMBOLS : LONE_SYMBOLS;
}

void cocast_quality_burst(struct cocast_station *station, const struct cocast_event *event,
                          int sender, const struct cocast_burst_measurement *seen)
{
    const struct cocast_slot *slot = &station->schedule.plan.slots[event->index];
    if (!is_watched(station, sender) || !isfinite(seen->gain) || slot->candidates ||
        !cocast_nodeset_has(slot->listeners, station->setup.node) ||
        2 * event->air_round < station->receiver.count_from)
        return;
    struct cocast_link_sums *sums = &station->quality_meter->now.links[sender];
    sums->bursts++;
    sums->gain += seen->gain;
    sums->gain_squared += square(seen->gain);
    sums->snr += seen->gain * slot->energy[sender];
    const bool hit = seen->error_power > HIT_NOISE + HIT_SHARE * seen->gain * slot->energy[sender];
    sums->error_power += hit ? 1 : seen->error_power;

    const double variance =
        seen->carrier_variance + station->links[sender].tracker.carrier_variance;
    const double least = STEP_RADIANS / (2 * COCAST_PI * coherent_symbols(station, slot));
    if (seen->significance > CLEAR_BURST &&
        fabsf(seen->carrier_error) > fmax(least, SIGMAS * sqrt(variance)))
        note_step(sums, seen->carrier_error);
}

/* The share of a sender's power that is lost if it is this many symbols from the others' mean. */
static double timing_loss(const struct cocast_station *station, const struct cocast_slot *slot,
                          double symbols)
{
    if (!slot->subcarriers)
        return fmin(1, ISI_PER_SQUARED_SYMBOL * square(symbols));
    const double margin = slot->prefix_s * station->schedule.symbol_rate_hz / 8;
    return fabs(symbols) > fmax(margin, 1) ? fmin(1, fabs(symbols) / slot->subcarriers) : 0;
}

void cocast_quality_alignment(struct cocast_station *station, const struct cocast_event *event)
{
    const struct cocast_slot *slot = &station->schedule.plan.slots[event->index];
    if (cocast_nodeset_size(slot->senders) < 2 || !station_is_destination(station) ||
        station->is_reference_receiver || event->air_round < station->receiver.count_from)
        return;
    cocast_nodeset heard = 0;
    COCAST_EACH_NODE (sender, slot->senders) {
        const struct cocast_link *link = &station->links[sender];
        if (link->known && event->time - link->heard_time <= symbols_in(station, RECENT))
            heard |= cocast_node_bit(sender);
    }
    /* The alignment's reference changes in a fade, which would give every sender an offset. */
    const int timekeeper = station->epoch.timekeeper;
    const int reference =
        cocast_nodeset_has(heard, timekeeper) ? timekeeper : cocast_alignment_reference(station);
    if (!reference)
        return;
    const double step = station->samples_per_symbol;
    double weights[COCAST_NODE_TABLE], late[COCAST_NODE_TABLE], high[COCAST_NODE_TABLE];
    double total = 0, mean_late = 0, mean_high = 0;
    COCAST_EACH_NODE (sender, heard) {
        const struct cocast_link *link = &station->links[sender];
        weights[sender] = fmax(link->mean_gain, 1e-6) * slot->energy[sender];
        late[sender] = (cocast_link_first_lateness(station, sender) -
                        cocast_link_first_lateness(station, reference)) /
                       step;
        high[sender] = (link->tracker.carrier - station->links[reference].tracker.carrier) * step;
        total += weights[sender];
        mean_late += weights[sender] * late[sender];
        mean_high += weights[sender] * high[sender];
    }
    if (!(total > 0))
        return;
    /* The pilots follow a sender's own carrier, and a carrier that is left on is meant to be. */
    const double radians =
        station->network.leave_carrier_offset
            ? 0
            : 2 * COCAST_PI * (slot->subcarriers ? coherent_symbols(station, slot) : LONE_SYMBOLS);
    double timing = 0, carrier = 0;
    COCAST_EACH_NODE (sender, heard) {
        const double share = weights[sender] / total;
        timing += share * timing_loss(station, slot, late[sender] - mean_late / total);
        carrier += share * fmin(1, square(radians * (high[sender] - mean_high / total)));
    }
    COCAST_EACH_NODE (sender, heard) {
        struct cocast_link_sums *sums = &station->quality_meter->now.links[sender];
        sums->shared_slots++;
        sums->timing_magnitude += fabs(late[sender]);
        sums->timing_squared += square(late[sender]);
        sums->carrier_squared += square(high[sender]);
        sums->timing_loss += timing;
        sums->carrier_loss += carrier;
    }
}

/* ---- From sums to figures ---- */

static void judge_bursts(const struct cocast_link_sums *sums, double silence, double silence_error,
                         struct cocast_link_quality *quality)
{
    const double count = sums->bursts;
    if (count < FEWEST_BURSTS)
        return;
    const double mean = sums->gain / count;
    const double deviation = sqrt(fmax(sums->gain_squared / count - square(mean), 0));
    quality->measured = true;
    quality->snr = (float)mean;
    quality->snr_error = (float)(deviation / sqrt(count));
    quality->burst_snr = (float)(sums->snr / count);
    quality->fades = deviation > FADING_SPREAD * mean;
    const double excess = sums->error_power / count - silence;
    if (excess > SIGMAS * (silence_error + 0.2 * silence / sqrt(count)) && sums->snr > 0)
        quality->distortion = (float)(excess * count / sums->snr);
}

/* A steady beacon is often one on the crest of a fade, and then its whole preamble is weak. Unless
 * the damage passes within the preamble, it must hold by Student's t, however few the beacons. */
static bool head_may_be_damaged(const struct cocast_link_sums *sums)
{
    if (!(sums->steady_beacons > FEWEST_BEACONS))
        return false;
    const double complex first = sums->head[0] / sums->head_weight;
    const double complex last = sums->head[COCAST_FIT_HEAD_PARTS - 1] / sums->head_weight;
    const double mean_square = sums->head_squared[0] / sums->head_weight;
    return cabs(first - last) > DAMAGE ||
           mean_square - square(cabs(first)) <
               mean_square * exp(-square(SIGMAS) / (sums->steady_beacons - 1));
}

/* A transmitter does the same to each beacon. Fading and a wrong carrier do not. */
static void judge_head(const struct cocast_link_sums *sums, struct cocast_link_quality *quality)
{
    const int parts = head_may_be_damaged(sums) ? COCAST_FIT_HEAD_PARTS : 0;
    for (int part = 0; part < parts; part++) {
        const double complex mean = sums->head[part] / sums->head_weight;
        const double size = square(cabs(mean));
        const double variance = sums->head_squared[part] / sums->head_weight - size;
        const double least = part ? DAMAGE / 2 : DAMAGE;
        if (size < square(least) || size * (sums->steady_beacons - 2) < 16 * variance)
            break;
        quality->damaged_symbols = (float)(part + 1) * COCAST_FIT_HEAD_SYMBOLS;
        quality->muted |= cabs(1 + mean) < 1 - DAMAGE;
    }
    if (sums->headless_beacons > sums->decoded_beacons / 4) {
        quality->damaged_symbols = (float)(sums->muted_symbols / sums->headless_beacons);
        quality->muted = true;
    }
}

static void judge_beacons(const struct cocast_link_sums *sums, struct cocast_link_quality *quality)
{
    if (sums->beacons < FEWEST_BEACONS)
        return;
    /* A sender that waits to be named has no bursts that are a fair sample of its link. */
    if (!sums->bursts) {
        quality->measured = true;
        quality->snr = quality->burst_snr = quality->snr_error =
            (float)(sums->power / sums->beacons);
    }
    quality->fades_fast = sums->unsteadiness / sums->beacons > FAST_FADING;
    quality->fades_slowly = !quality->fades_fast;
    quality->phase_noise = (float)fmax(sums->phase_noise / sums->power, 0);
    const double cubic = sums->cubic / sums->cubic_weight;
    const double scatter = sums->cubic_squared / sums->cubic_weight - square(cubic);
    if (square(cubic) > square(SIGMAS) * fmax(1 / sums->cubic_weight, scatter / sums->beacons))
        quality->compression = (float)fmax(cubic, 0);
    if (sums->echoed_beacons >= fmax(FEWEST_BEACONS, sums->beacons / 3)) {
        quality->isi = (float)(sums->isi / sums->power);
        quality->echo_symbols = (float)(sums->echo_symbols / sums->isi);
        quality->rms_delay_symbols = (float)sqrt(sums->delay_variance / sums->power);
    }
}

void cocast_quality_judge_link(const struct cocast_link_sums *sums, double silence,
                               double silence_error, struct cocast_link_quality *quality)
{
    *quality = (struct cocast_link_quality){
        .carrier_steps = (int)sums->carrier_steps,
        .carrier_losses = (int)sums->carrier_losses,
        .carrier_step = (float)(sums->carrier_step / fmax(sums->carrier_steps, 1)),
    };
    judge_bursts(sums, silence, silence_error, quality);
    judge_beacons(sums, quality);
    judge_head(sums, quality);
    if (sums->shared_slots >= FEWEST_BURSTS) {
        /* An rms would count the slots in which a tracker expects an advance that was lost. */
        quality->timing_offset = (float)(sums->timing_squared / fmax(sums->timing_magnitude, 1e-9));
        quality->carrier_offset = (float)sqrt(sums->carrier_squared / sums->shared_slots);
        quality->timing_loss = (float)(sums->timing_loss / sums->shared_slots);
        quality->carrier_loss = (float)(sums->carrier_loss / sums->shared_slots);
    }
}

/* What a sender's bursts suffer on their way. Each fault is named only if it is large enough to
 * cost about 1 dB. */
#include "daemon/telemetry/diagnose.h"

#include "dsp/phy/equaliser.h"

#include <math.h>

/* An error that adds this much to the noise costs 1 dB. */
static const double least_excess = 0.25;
/* What fades apart from the signal causes errors in the signal's fades, however high the mean SNR.
 */
static const double fading_margin = 10;

/* The third-order product of an amplifier that takes about 0.5 dB of the power, and the most ISI
 * that it seems to have, over that product's square. */
static const double least_compression = 0.02, isi_of_compression = 0.2;

/* Below this, the real noise shows in the EVM under a bench channel. */
static const double least_bench_margin = 10;

static const double least_steps_a_second = 2.5;
enum { FEWEST_STEPS = 6, FEWEST_LOSSES = 2 };

/* The pulse of the first symbol begins this many symbols early. */
enum { PULSE_LEAD_SYMBOLS = COCAST_PULSE_REACH + 1 };
/* A single carrier bears this much rms delay spread, in symbols. */
static const double flat_enough_symbols = 0.02;

struct link {
    const struct cocast_examination *exam;
    const struct cocast_network *network;
    const struct cocast_link_quality *quality;
    struct cocast_subject subject;
};

static double decibels(double ratio)
{
    return 10 * log10(ratio);
}

/* Above this SNR the modulation makes next to no errors, in any scheme. */
static double error_free_snr(const struct cocast_network *network)
{
    static const double decibels_by_modulation[] = {13, 16, 21, 23};
    return pow(10, decibels_by_modulation[network->modulation - COCAST_BPSK] / 10);
}

/* Whether errors with this share of a link's power are worth a diagnosis. */
static bool matters(const struct link *link, double share, double margin)
{
    const double snr = fmaxf(link->quality->snr, link->quality->burst_snr);
    return share * fmin(snr, margin * error_free_snr(link->network)) > least_excess;
}

static const struct cocast_slot *slot_of(const struct link *link)
{
    const struct cocast_plan *plan = &link->exam->record->schedule.plan;
    for (const struct cocast_slot *slot = plan->slots; slot < plan->slots + plan->slot_count;
         slot++)
        if (cocast_nodeset_has(cocast_slot_transmitters(slot), link->subject.from) &&
            cocast_nodeset_has(slot->listeners, link->subject.to))
            return slot;
    return NULL;
}

static double round_up_to_two_digits(double value)
{
    const double unit = pow(10, floor(log10(value)) - 1);
    return ceil(value / unit) * unit;
}

/* An echo is missing from the start of a burst, and only the fit of a beacon allows for that. */
static bool find_damaged_start(const struct link *link, bool echoes)
{
    const struct cocast_link_counters *counters =
        &link->exam->snapshot->counters.links[link->subject.from];
    const double rate = link->network->symbol_rate_hz;
    const double in_bursts = link->quality->measured && !link->quality->fades_fast && !echoes
                                 ? counters->damaged_start_s * rate
                                 : 0;
    const double symbols = fmax(link->quality->damaged_symbols, in_bursts > 1.5 ? in_bursts : 0);
    if (!(symbols > 0))
        return false;
    /* A gain or phase that settles does so for longer than it can be seen. */
    const bool muted = link->quality->muted || symbols == in_bursts;
    const double more = (muted ? 1.25 : 2) * symbols + PULSE_LEAD_SYMBOLS;
    cocast_diagnosis_add(
        link->exam->list, COCAST_BURST_START, link->subject,
        json_sprintf("the first %.0f us of node %d's bursts reach node %d %s", 1e6 * symbols / rate,
                     link->subject.from, link->subject.to,
                     muted ? "muted or weak" : "with the wrong gain or phase"),
        json_sprintf("set network.lead_in_s to %g, so that the transmitter is on in time",
                     round_up_to_two_digits(link->network->lead_in_s + more / rate)));
    return true;
}

static json_t *advise_on_echoes(const struct link *link, const struct cocast_slot *slot)
{
    const double rate = link->network->symbol_rate_hz;
    const double symbols = link->quality->echo_symbols;
    if (slot->subcarriers)
        return json_sprintf(
            "set network.options.prefix_s to %g. A scheme that is differential across "
            "subcarriers also needs enough of them for its symbol to be far longer",
            round_up_to_two_digits((1.1 * symbols + 4) / rate));
    if (link->exam->record->schedule.simultaneous)
        return json_sprintf("senders that share a slot on a single carrier need a flat channel, so "
                            "lower network.symbol_rate_hz to %.0f, or choose a scheme with OFDM",
                            round_up_to_two_digits(
                                rate * flat_enough_symbols /
                                fmax(link->quality->rms_delay_symbols, 2 * flat_enough_symbols)));
    /* A path between two symbols shows in a few taps to either side. */
    if (!slot->equalised && symbols <= COCAST_EQUALISER_ECHO_SYMBOLS + 2)
        return json_string("set network.equaliser to true");
    return json_sprintf(
        "lower network.symbol_rate_hz to %.0f%s, or choose a scheme with OFDM",
        round_up_to_two_digits(rate * (COCAST_EQUALISER_ECHO_SYMBOLS - 2) / symbols),
        slot->equalised ? "" : " and set network.equaliser to true");
}

static bool find_echoes(const struct link *link, const struct cocast_slot *slot)
{
    const struct cocast_link_quality *quality = link->quality;
    const double isi = quality->isi - isi_of_compression * pow(quality->compression, 2);
    /* A damaged preamble puts the timing off, which looks like close echoes. */
    if (quality->damaged_symbols > 0 && quality->rms_delay_symbols < 1)
        return false;
    if (!matters(link, isi, quality->fades && !slot->subcarriers ? fading_margin : 1))
        return false;
    cocast_diagnosis_add(
        link->exam->list, COCAST_ECHOES,
        (struct cocast_subject){0, link->subject.from, link->subject.to},
        json_sprintf("echoes from node %d to node %d have an rms delay spread of %.1f us, and "
                     "leave ISI at %.0f dB against the signal",
                     link->subject.from, link->subject.to,
                     1e6 * quality->rms_delay_symbols / link->network->symbol_rate_hz,
                     decibels(isi)),
        advise_on_echoes(link, slot));
    return true;
}

static bool find_carrier_steps(const struct link *link)
{
    const struct cocast_link_quality *quality = link->quality;
    const double span_s = link->exam->snapshot->quality.span_s;
    if (quality->fades_fast ||
        (quality->carrier_losses < FEWEST_LOSSES &&
         quality->carrier_steps < fmax(FEWEST_STEPS, least_steps_a_second * span_s)))
        return false;
    const int timekeeper = link->exam->snapshot->station.timekeeper;
    const cocast_nodeset suspects = cocast_node_bit(link->subject.from) |
                                    cocast_node_bit(link->subject.to) |
                                    (timekeeper ? cocast_node_bit(timekeeper) : 0);
    cocast_diagnosis_add(
        link->exam->list, COCAST_CARRIER_UNSTABLE, link->subject,
        json_sprintf("node %d's carrier jumps by about %.0f Hz at node %d, in %d bursts of the "
                     "last %.0f s",
                     link->subject.from, quality->carrier_step * link->network->symbol_rate_hz,
                     link->subject.to, quality->carrier_steps, ceil(span_s)),
        json_sprintf("give %s a stable reference, and set clock_source to external there; or lower "
                     "network.frequency_hz",
                     cocast_node_list(suspects).text));
    return true;
}

static void find_distortion(const struct link *link, bool explained)
{
    const struct cocast_link_quality *quality = link->quality;
    const int from = link->subject.from, to = link->subject.to;
    const bool compressed = quality->compression > least_compression;
    if (!compressed &&
        (explained || !quality->fades_slowly || !matters(link, quality->distortion, 1)))
        return;
    const double evm_db = decibels(quality->distortion + 1 / quality->burst_snr);
    const double margin = link->exam->snapshot->counters.links[from].bench_margin;
    if (!compressed && margin > 0 && margin < least_bench_margin) {
        cocast_diagnosis_add(
            link->exam->list, COCAST_DISTORTION, link->subject,
            json_sprintf("node %d reaches node %d with an EVM of %.0f dB at an SNR of %.0f dB, "
                         "since the bench channel's noise is only %.0f dB over the real noise",
                         from, to, evm_db, decibels(quality->burst_snr),
                         round(decibels(margin)) + 0.0),
            json_sprintf("raise node %d's tx_gain_db (`cocast ctl autogain` sets every gain), or "
                         "lower snr_db in network.bench_channel",
                         from));
        return;
    }
    if (!compressed && quality->phase_noise > quality->distortion / 2) {
        cocast_diagnosis_add(
            link->exam->list, COCAST_DISTORTION, link->subject,
            json_sprintf("node %d reaches node %d with %.0f degrees of phase noise, and an EVM of "
                         "%.0f dB at an SNR of %.0f dB",
                         from, to, sqrtf(quality->phase_noise) * 180 / COCAST_PI, evm_db,
                         decibels(quality->burst_snr)),
            json_string("check both radios' reference clocks and power supplies, or replace the "
                        "radio whose links all show this"));
        return;
    }
    cocast_diagnosis_add(
        link->exam->list, COCAST_DISTORTION, link->subject,
        json_sprintf("node %d reaches node %d %s, with an EVM of %.0f dB at an SNR of %.0f dB",
                     from, to, compressed ? "compressed" : "distorted", evm_db,
                     decibels(quality->burst_snr)),
        json_sprintf("lower node %d's tx_gain_db, or the drive of an amplifier after it, by 6 dB. "
                     "If that changes nothing, lower node %d's rx_gain_db",
                     from, to));
}

static struct link link_from(const struct cocast_examination *exam, int sender)
{
    return (struct link){exam, &exam->record->network, &exam->snapshot->quality.links[sender],
                         .subject = {sender, sender, exam->node->id}};
}

void cocast_diagnose_signal(const struct cocast_examination *exam, int sender, bool disturbed)
{
    const struct link link = link_from(exam, sender);
    const struct cocast_slot *slot = slot_of(&link);
    const bool measured = slot && link.quality->measured;
    const bool echoes = measured && find_echoes(&link, slot);
    const bool damaged = find_damaged_start(&link, echoes);
    if (!measured)
        return;
    /* Each of these makes the carrier seem to jump. */
    const bool unstable = !damaged && !echoes && find_carrier_steps(&link);
    if (!disturbed)
        find_distortion(&link, damaged || echoes || (unstable && slot->subcarriers));
}

void cocast_diagnose_alignment(const struct cocast_examination *exam)
{
    const struct cocast_link_quality *links = exam->snapshot->quality.links;
    const double rate = exam->record->network.symbol_rate_hz;
    double furthest = 0, highest = 0;
    COCAST_EACH_NODE (sender, exam->record->schedule.aligned) {
        furthest = fmax(furthest, links[sender].timing_offset);
        highest = fmax(highest, links[sender].carrier_offset);
    }
    COCAST_EACH_NODE (sender, exam->record->schedule.aligned) {
        const struct link link = link_from(exam, sender);
        const struct cocast_link_quality *quality = link.quality;
        if (matters(&link, quality->timing_loss, 1) && quality->timing_offset > furthest / 3)
            cocast_diagnosis_add(
                exam->list, COCAST_MISALIGNED, link.subject,
                json_sprintf("node %d's bursts reach the destination %.2f symbols (%.1f us) from "
                             "those that share their slot",
                             sender, quality->timing_offset, 1e6 * quality->timing_offset / rate),
                json_sprintf("the destination corrects this over HTTP, so check that it reaches "
                             "every sender (`cocast ctl doctor`). If it does, run `cocast "
                             "selftest` on node %d, whose TX latency may vary",
                             sender));
        else if (matters(&link, quality->carrier_loss, 1) && quality->carrier_offset > highest / 3)
            cocast_diagnosis_add(
                exam->list, COCAST_MISALIGNED, link.subject,
                json_sprintf("node %d's carrier reaches the destination %.0f Hz from those that "
                             "share its slot",
                             sender, quality->carrier_offset * rate),
                json_string("give the senders a common reference, and set clock_source to external "
                            "there; or lower network.frequency_hz"));
    }
}

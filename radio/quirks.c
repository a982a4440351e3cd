/* Read in SoapyUHD 0.4.1 with UHD 4.3, LimeSuite 22.09, SoapyBladeRF 0.4.1, SoapyHackRF 0.3.3,
 * SoapyRTLSDR 0.3.3 and SoapyPlutoSDR 0.2.2. */
#include "radio/quirks.h"

#include "util/types.h"

#include <SoapySDR/Constants.h>
#include <math.h>
#include <string.h>

/* By default UHD sends the untimed rest of a late burst at once, in another node's slot. */
#define UHD_TX_ARGS "underflow_policy=next_burst"

/* What srsLTE sends before a burst through UHD, on any USRP. */
#define UHD_LEAD_IN_S 600e-6
/* An estimate for a radio with no published figure. gr-ieee802-11 pads by 500 samples. */
#define ESTIMATED_LEAD_IN_S 200e-6

static const struct cocast_quirks usrp_b2xx = {
    .lead_in_s = UHD_LEAD_IN_S,
    .stream_args[SOAPY_SDR_TX] = UHD_TX_ARGS,
    .times_every_write = true,
    /* UHD chooses a new master clock for each rate. */
    .any_rate_up_to_hz = 61.44e6,
    .nco = COCAST_NCO_BY_OFFSET,
    /* By itself UHD never takes twice the sample rate, which the NCO needs from 15.36 MS/s up. */
    .most_converter_hz = 61.44e6,
    .most_converter_ratio = 512,
};

static const struct cocast_quirks usrp_fixed_clock = {
    .lead_in_s = UHD_LEAD_IN_S,
    /* The daughterboards' calibration loops and terminations. */
    .internal_ports = "CAL LOCAL CAL_LOOPBACK TERMINATION",
    .stream_args[SOAPY_SDR_TX] = UHD_TX_ARGS,
    /* An X310 ignores that argument, but drops every packet whose own time has passed. */
    .times_every_write = true,
    /* Otherwise a half-band filter is left out, and the CIC droops by up to 10 dB in the channel.
     */
    .decimation_multiple = 4,
    .nco = COCAST_NCO_BY_OFFSET,
};

/* LimeSuite's own bands, widened to meet. The Mini has BAND1 and BAND2 the other way round. */
static const struct cocast_port_band lime_bands[] = {
    {"LimeSDR-USB", SOAPY_SDR_RX, "LNAL", 0, 1e9},
    {"LimeSDR-USB", SOAPY_SDR_RX, "LNAH", 2e9, INFINITY},
    {"LimeSDR-USB", SOAPY_SDR_RX, "LNAW", 0, INFINITY},
    {"LimeSDR-USB", SOAPY_SDR_TX, "BAND1", 0, 2e9},
    {"LimeSDR-USB", SOAPY_SDR_TX, "BAND2", 2e9, INFINITY},
    {"LimeSDR-Mini", SOAPY_SDR_RX, "LNAW", 0, 1.7e9},
    {"LimeSDR-Mini", SOAPY_SDR_RX, "LNAH", 1.7e9, INFINITY},
    {"LimeSDR-Mini", SOAPY_SDR_TX, "BAND2", 0, 2e9},
    {"LimeSDR-Mini", SOAPY_SDR_TX, "BAND1", 2e9, INFINITY},
    {0},
};

static const struct cocast_quirks lime = {
    .lead_in_s = ESTIMATED_LEAD_IN_S,
    /* A LimeSDR-USB stays on LNAL and BAND1 at any frequency. */
    .port_bands = lime_bands,
    /* No path, the two loopbacks, and the Mini's unwired input. */
    .internal_ports = "NONE LB1 LB2 LNAL_NC",
    /* The Mini's default. It reads back as the port that it chose. */
    .automatic_port = "Auto",
    /* The driver queues a TX calibration when a TX filter or port is set, and runs it when any
     * stream starts: on a node that may not transmit too. After a retune it queues none. */
    .stream_args = {"skipCal=true", "skipCal=true"},
    .needs_calibration = true,
    /* The LO of a stopped node would leak at the full gain. */
    .tx_stays_powered = true,
    /* A packet that is filled by two writes takes the time of the second. */
    .times_every_write = true,
    /* It is that of the last packet written. */
    .status_time_is_wrong = true,
    /* It ignores OFFSET. */
    .nco = COCAST_NCO_BY_COMPONENT,
    .lowest_lo_hz = 30e6,
    .most_converter_hz = 160e6,
    .most_converter_ratio = 32,
    .leaks_between_bursts = true,
};

static const struct cocast_quirks bladerf = {
    .lead_in_s = ESTIMATED_LEAD_IN_S,
    /* The shortest buffers give the least padding. The default of 32 would hold less than the lead
     * on TX, and only 32 ms on RX at 4 MS/s. */
    .stream_args[SOAPY_SDR_TX] = "buflen=1024,buffers=1024",
    .stream_args[SOAPY_SDR_RX] = "buffers=256",
    /* A burst that starts in the padding of the last one is refused. */
    .pads_bursts = true,
    /* The FPGA waits only for a time that is still to come, and reports nothing. */
    .sends_late_bursts = true,
    /* Up to version 0.4.2, setupStream takes {0} or {0, 1} only. */
    .pairs_channels = true,
    .leaks_between_bursts = true,
    /* END_BURST queues a made-up ACK, which costs a clock query over USB to collect, and memory if
     * it is left. The status has nothing else to tell. */
    .calls.ends_burst_by_deactivating = true,
};

static const struct cocast_quirks hackrf = {
    /* The RF amplifier, which a strong signal or a bad load destroys, comes on above 51 dB on RX
     * and above 23 dB on TX. 34 dB splits into whole steps of the other two RX stages. */
    .amplifier_above_db = {[SOAPY_SDR_RX] = 51, [SOAPY_SDR_TX] = 23},
    .first_rx_gain_db = 34,
    .first_max_tx_gain_db = 23,
    /* Setting the gain of one direction can switch the other's 14 dB amplifier. */
    .shares_amplifier = true,
    .leaks_between_bursts = true,
    /* A call that crosses the end and then times out forgets the samples that it had copied. */
    .calls.stays_within_buffers = true,
};

static const struct cocast_quirks pluto = {
    /* In samples. The default RX buffer would outlast the whole TX queue. */
    .stream_args[SOAPY_SDR_RX] = "bufflen=4096",
    /* The MTU then still reads 65,536. */
    .bufflen_is_rx_mtu = true,
    /* Only closeStream powers it down. */
    .tx_lo_starts_on = true,
    .leaks_between_bursts = true,
    /* A failed write loses its buffer and returns +3, the value of a log level. */
    .calls = {.stays_within_buffers = true, .short_write_is_failure = true},
};

static const struct cocast_quirks rtlsdr = {
    /* In bytes. The default would delay the destination's reports by an eighth of a second. */
    .stream_args[SOAPY_SDR_RX] = "bufflen=32768",
};

/* The first row whose keys begin the device's own. UHD's driver key is the product family, and
 * Lime's is the kind of connection. */
static const struct {
    const char *driver, *hardware;
    const struct cocast_quirks *quirks;
} drivers[] = {
    {"b200", "", &usrp_b2xx},        {"e3xx", "", &usrp_fixed_clock},
    {"usrp", "", &usrp_fixed_clock}, {"b100", "", &usrp_fixed_clock},
    {"x300", "", &usrp_fixed_clock}, {"n3xx", "", &usrp_fixed_clock},
    {"x4xx", "", &usrp_fixed_clock}, {"", "Lime", &lime},
    {"bladeRF", "", &bladerf},       {"HackRF", "", &hackrf},
    {"PlutoSDR", "", &pluto},        {"RTLSDR", "", &rtlsdr},
};

static bool begins_with(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0;
}

struct cocast_quirks cocast_quirks_of(const char *driver, const char *hardware, bool remote)
{
    struct cocast_quirks quirks = {0};
    for (size_t k = COCAST_COUNT(drivers); k-- > 0;)
        if (begins_with(driver, drivers[k].driver) && begins_with(hardware, drivers[k].hardware))
            quirks = *drivers[k].quirks;
    if (remote)
        quirks.calls = (struct cocast_call_quirks){0};
    return quirks;
}

static const struct {
    const char *module;
    struct cocast_address_quirks quirks;
} modules[] = {
    /* With a serial number alone, UHD broadcasts for each family of networked USRPs. */
    {"uhd",
     {.locating_keys = "type addr mgmt_addr resource",
      .searches_lan = true,
      .direct_keys = "addr resource",
      .lan_types = "usrp2 x300 mpm e3xx n3xx x4xx"}},
    /* Places in the list of radios, and the bladeRF's place on the bus. */
    {"lime", {.passing_keys = "index"}},
    {"bladerf", {.passing_keys = "instance device"}},
    {"hackrf", {.passing_keys = "hackrf"}},
    /* It asks by mDNS whatever the address is. */
    {"plutosdr", {.searches_lan = true}},
    /* It asks for servers by SSDP and mDNS. */
    {"remote", {.searches_lan = true, .direct_keys = "remote"}},
};

struct cocast_address_quirks cocast_address_quirks_of(const char *module)
{
    for (size_t k = 0; module && k < COCAST_COUNT(modules); k++)
        if (strcmp(modules[k].module, module) == 0)
            return modules[k].quirks;
    return (struct cocast_address_quirks){0};
}

bool cocast_list_has(const char *list, const char *word)
{
    while (list && *list) {
        const size_t length = strcspn(list, " ");
        if (strlen(word) == length && strncmp(list, word, length) == 0)
            return true;
        list += length + (list[length] == ' ');
    }
    return false;
}

/* The daemon's file for a first run. It must not transmit until it is told to. */
#include "cli/probe/probe.h"
#include "radio/ports.h"
#include "util/json.h"

#include <math.h>

/* These radios give about +10 dBm at their highest gain. So the first run is at about -30 dBm,
 * which a receiver hears through 30 to 40 dB of loss, and survives with none. */
static const double first_tx_backoff_db = 40, limit_backoff_db = 20;

/* The emulator's links are stated at its radios' default gains, so those stay. */
static json_t *first_gain(const struct cocast_device_description *radio,
                          const struct cocast_radio_path *path, double gain_db, double limit_db)
{
    return cocast_json_number(fmin(radio->emulated ? path->gain_db : gain_db, limit_db));
}

static void set_receiver(json_t *settings, const struct cocast_device_description *radio)
{
    const struct cocast_radio_path *rx = &radio->info.rx;
    const double known_db = radio->quirks.first_rx_gain_db;
    const double gain_db = known_db ? known_db : ceil((rx->min_gain_db + rx->max_gain_db) / 2);
    json_object_set_new(settings, "rx_gain_db", first_gain(radio, rx, gain_db, rx->max_gain_db));
}

static double below_top(const struct cocast_radio_path *tx, double backoff_db)
{
    return fmax(floor(tx->max_gain_db - backoff_db), fmin(ceil(tx->min_gain_db), tx->max_gain_db));
}

static void set_transmitter(json_t *settings, json_t *limits,
                            const struct cocast_device_description *radio)
{
    const struct cocast_radio_path *tx = &radio->info.tx;
    const double known_db = radio->quirks.first_max_tx_gain_db;
    const double limit_db = known_db ? known_db : below_top(tx, limit_backoff_db);
    json_object_set_new(settings, "tx_gain_db",
                        first_gain(radio, tx, below_top(tx, first_tx_backoff_db), limit_db));
    json_object_set_new(limits, "max_tx_gain_db", cocast_json_number(limit_db));
}

static void set_port(json_t *settings, const char *key, const char *port)
{
    if (port)
        json_object_set_new(settings, key, json_string(port));
}

json_t *probe_starting_file(int node, const char *device,
                            const struct cocast_device_description *radio, double frequency_hz)
{
    const struct cocast_radio_info *info = &radio->info;
    json_t *settings = json_pack("{ss}", "device", device);
    json_t *limits = json_pack("{sb s[]}", "allow_transmit", false, "bands_hz");
    if (info->channel_count > 1)
        json_object_set_new(settings, "channel", json_integer(info->channel));
    set_port(settings, "rx_antenna", cocast_port_for(info, SOAPY_SDR_RX, frequency_hz));
    set_port(settings, "tx_antenna", cocast_port_for(info, SOAPY_SDR_TX, frequency_hz));
    set_receiver(settings, radio);
    if (info->tx.present)
        set_transmitter(settings, limits, radio);
    return json_pack("{si si ss s{} ss so so}", "format", 1, "node", node, "listen",
                     "127.0.0.1:8700", "peers", "token_file", "/etc/cocast/token", "radio",
                     settings, "limits", limits);
}

#include "radio/ports.h"

#include "radio/quirks.h"

#include <SoapySDR/Constants.h>
#include <string.h>

/* A matching network has no sharp edge, so a port is reported only this far outside its band. */
static const double band_margin = 1.2;

static const struct cocast_radio_path *path_of(const struct cocast_radio_info *info, int direction)
{
    return direction == SOAPY_SDR_RX ? &info->rx : &info->tx;
}

static bool offers(const struct cocast_radio_path *path, const char *name)
{
    for (int k = 0; k < path->antenna_count; k++)
        if (strcmp(path->antennas[k], name) == 0)
            return true;
    return false;
}

static bool is_in_band(const struct cocast_port_band *band, double frequency_hz, double margin)
{
    return frequency_hz >= band->from_hz / margin && frequency_hz < band->to_hz * margin;
}

/* The first band of this radio and direction, from `band` on; or NULL. */
static const struct cocast_port_band *next_band(const struct cocast_port_band *band,
                                                const struct cocast_radio_info *info, int direction)
{
    for (; band && band->port; band++)
        if (band->direction == direction && strstr(info->hardware, band->hardware) &&
            offers(path_of(info, direction), band->port))
            return band;
    return NULL;
}

/* NULL if no port leads anywhere. */
static const char *best_port(const struct cocast_radio_info *info, int direction,
                             double frequency_hz)
{
    const struct cocast_quirks quirks = cocast_quirks_of(info->driver, info->hardware, false);
    for (const struct cocast_port_band *band = quirks.port_bands;
         (band = next_band(band, info, direction)); band++)
        if (is_in_band(band, frequency_hz, 1))
            return band->port;

    const struct cocast_radio_path *path = path_of(info, direction);
    if (offers(path, path->antenna) && !cocast_list_has(quirks.internal_ports, path->antenna))
        return path->antenna;
    /* From the end, since UHD lists a USRP's receive-only port after the shared one. */
    for (int k = path->antenna_count; k-- > 0;)
        if (!cocast_list_has(quirks.internal_ports, path->antennas[k]))
            return path->antennas[k];
    return NULL;
}

const char *cocast_port_for(const struct cocast_radio_info *info, int direction,
                            double frequency_hz)
{
    const struct cocast_quirks quirks = cocast_quirks_of(info->driver, info->hardware, false);
    const struct cocast_radio_path *path = path_of(info, direction);
    if (path->antenna_count < 2 || (quirks.automatic_port && offers(path, quirks.automatic_port)))
        return NULL;
    return best_port(info, direction, frequency_hz);
}

bool cocast_port_suits(const struct cocast_radio_info *info, int direction, double frequency_hz,
                       struct cocast_error *error)
{
    const struct cocast_quirks quirks = cocast_quirks_of(info->driver, info->hardware, false);
    const char *key = direction == SOAPY_SDR_RX ? "rx_antenna" : "tx_antenna";
    const char *port = path_of(info, direction)->antenna;
    const char *best = best_port(info, direction, frequency_hz);
    if (!best)
        return true;
    if (cocast_list_has(quirks.internal_ports, port))
        return cocast_fail(error, key,
                           "%s leads to no connector of the %s; set %s, and connect that port",
                           port, info->hardware, best);
    for (const struct cocast_port_band *band = quirks.port_bands;
         (band = next_band(band, info, direction)); band++)
        if (strcmp(band->port, port) == 0 && !is_in_band(band, frequency_hz, band_margin))
            return cocast_fail(error, key,
                               "%s of the %s is not matched for %g MHz, and loses signal; set %s, "
                               "and connect that port",
                               port, info->hardware, frequency_hz / 1e6, best);
    return true;
}

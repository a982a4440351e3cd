/* From what SoapySDR's search finds to addresses that last. */
#include "cli/probe/probe.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* libiio's URI for the only Pluto on USB. With numbers after it, it is a place on the bus. */
static const char only_usb_device[] = "usb:";

static bool is_on_usb(const SoapySDRKwargs *arguments)
{
    const char *uri = SoapySDRKwargs_get(arguments, "uri");
    return uri && strncmp(uri, only_usb_device, strlen(only_usb_device)) == 0;
}

/* SoapyRemote puts a prefix before the keys that it uses itself. */
static const char *bare(const char *key)
{
    static const char prefix[] = "remote:";
    return strncmp(key, prefix, strlen(prefix)) == 0 ? key + strlen(prefix) : key;
}

static struct cocast_address_quirks quirks_of(const SoapySDRKwargs *found)
{
    const char *module = SoapySDRKwargs_get(found, "remote:driver");
    return cocast_address_quirks_of(module ? module : SoapySDRKwargs_get(found, "driver"));
}

/* With a serial number little else is needed. Without one, all that the driver said may be. */
static SoapySDRKwargs lasting_arguments(const SoapySDRKwargs *asked, const SoapySDRKwargs *found)
{
    const struct cocast_address_quirks quirks = quirks_of(found);
    const char *serial = SoapySDRKwargs_get(found, "serial");
    const bool has_serial = serial && *serial;
    SoapySDRKwargs arguments = {0};
    for (size_t k = 0; k < asked->size; k++)
        if (!has_serial || !cocast_list_has(quirks.passing_keys, bare(asked->keys[k])))
            SoapySDRKwargs_set(&arguments, asked->keys[k], asked->vals[k]);
    for (size_t k = 0; k < found->size; k++) {
        const char *key = bare(found->keys[k]), *value = found->vals[k];
        const bool locates = cocast_list_has("driver remote serial", key) ||
                             cocast_list_has(quirks.locating_keys, key);
        const bool plain = strcmp(key, "label") != 0 && !strpbrk(value, ",=");
        if (*value && (has_serial ? locates : plain))
            SoapySDRKwargs_set(&arguments, found->keys[k], value);
    }
    return arguments;
}

static void name_radio(const SoapySDRKwargs *asked, const SoapySDRKwargs *found, size_t on_usb,
                       struct probe_address *address)
{
    SoapySDRKwargs arguments = lasting_arguments(asked, found);
    if (is_on_usb(found) && on_usb > 1)
        address->caveat = "this USB address changes when the radio is reconnected. For several "
                          "Plutos on one host, "
                          "give each its own IP address, and probe with uri=ip:ADDRESS";
    else if (is_on_usb(found))
        SoapySDRKwargs_set(&arguments, "uri", only_usb_device);
    char *text = SoapySDRKwargs_toString(&arguments);
    snprintf(address->device, sizeof address->device, "%s", text ? text : "");
    SoapySDR_free(text);
    SoapySDRKwargs_clear(&arguments);
}

static void note_twins(struct probe_address *addresses, size_t count)
{
    for (size_t k = 0; k < count; k++)
        for (size_t other = 0; other < count; other++)
            if (other != k && strcmp(addresses[k].device, addresses[other].device) == 0)
                addresses[k].caveat = "another radio has the same address. Give each its own "
                                      "serial number; for an RTL-SDR, with `rtl_eeprom -s`";
}

/* A USB address is left out of the search, which must show whether that radio is the only one. */
static SoapySDRKwargs *enumerate(const SoapySDRKwargs *asked, size_t *count)
{
    SoapySDRKwargs wider = {0};
    for (size_t k = 0; k < asked->size; k++)
        if (!is_on_usb(asked) || strcmp(asked->keys[k], "uri") != 0)
            SoapySDRKwargs_set(&wider, asked->keys[k], asked->vals[k]);
    SoapySDRKwargs *found = SoapySDRDevice_enumerate(&wider, count);
    SoapySDRKwargs_clear(&wider);
    return found;
}

static bool is_asked_for(const SoapySDRKwargs *asked, const SoapySDRKwargs *found)
{
    const char *uri = SoapySDRKwargs_get(asked, "uri");
    return !is_on_usb(asked) ||
           (is_on_usb(found) && (strcmp(uri, only_usb_device) == 0 ||
                                 strcmp(uri, SoapySDRKwargs_get(found, "uri")) == 0));
}

struct probe_address *probe_addresses(const SoapySDRKwargs *asked, const SoapySDRKwargs *found,
                                      size_t found_count, size_t *count)
{
    size_t on_usb = 0;
    for (size_t k = 0; k < found_count; k++)
        on_usb += is_on_usb(&found[k]);

    *count = 0;
    struct probe_address *addresses = calloc(found_count + 1, sizeof *addresses);
    if (!addresses)
        return NULL;
    for (size_t k = 0; k < found_count; k++)
        if (is_asked_for(asked, &found[k]))
            name_radio(asked, &found[k], on_usb, &addresses[(*count)++]);
    /* The search does not list a Pluto by its IP address, but that opens it. */
    if (*count == 0 && SoapySDRKwargs_get(asked, "uri") && !is_on_usb(asked))
        name_radio(asked, asked, 0, &addresses[(*count)++]);
    note_twins(addresses, *count);
    return addresses;
}

struct probe_address *probe_search(const char *text, size_t *count)
{
    SoapySDRKwargs asked = SoapySDRKwargs_fromString(text);
    size_t found_count = 0;
    SoapySDRKwargs *found = enumerate(&asked, &found_count);
    struct probe_address *addresses = probe_addresses(&asked, found, found_count, count);
    SoapySDRKwargsList_clear(found, found_count);
    SoapySDRKwargs_clear(&asked);
    return addresses;
}

/* SoapyPlutoSDR keeps the result of its first successful search for the life of the process, and
 * a replug changes the USB address, so that result never opens again. The URI "usb:" matches no
 * search, and means the only Pluto on USB. It is therefore tried first. */
#include "radio/address.h"

#include "radio/quirks.h"

#include <stdio.h>
#include <string.h>

static const char only_usb_device[] = "usb:";

static bool has(const SoapySDRKwargs *pairs, const char *key, const char *value)
{
    const char *given = SoapySDRKwargs_get(pairs, key);
    return given && (!value || strcmp(given, value) == 0);
}

bool cocast_arguments_have(const char *arguments, const char *key, const char *value)
{
    SoapySDRKwargs pairs = SoapySDRKwargs_fromString(arguments);
    const bool found = has(&pairs, key, value);
    SoapySDRKwargs_clear(&pairs);
    return found;
}

bool cocast_address_is_remote(const char *arguments)
{
    return cocast_arguments_have(arguments, "driver", "remote") ||
           cocast_arguments_have(arguments, "remote", NULL);
}

static bool searches_lan(const struct cocast_address_quirks *quirks, const SoapySDRKwargs *address)
{
    for (size_t k = 0; k < address->size; k++)
        if (cocast_list_has(quirks->direct_keys, address->keys[k]))
            return false;
    const char *type = SoapySDRKwargs_get(address, "type");
    return quirks->searches_lan &&
           (!type || !quirks->lan_types || cocast_list_has(quirks->lan_types, type));
}

bool cocast_address_searches_lan(const char *arguments, struct cocast_error *advice)
{
    SoapySDRKwargs address = SoapySDRKwargs_fromString(arguments);
    const char *module = SoapySDRKwargs_get(&address, "driver");
    const struct cocast_address_quirks quirks = cocast_address_quirks_of(module);
    const bool searches = !module || searches_lan(&quirks, &address);
    if (searches && (!module || quirks.direct_keys))
        cocast_fail(advice, "radio.device",
                    "\"%.120s\" %s, and may open another user's radio. `cocast probe` prints an "
                    "address that does not",
                    arguments,
                    module ? "makes the driver search the LAN"
                           : "has no driver= key, so every driver searches, some on the LAN");
    else
        cocast_fail(advice, "", "%s", "");
    SoapySDRKwargs_clear(&address);
    return searches;
}

static bool would_be_cached(const SoapySDRKwargs *address)
{
    const char *uri = SoapySDRKwargs_get(address, "uri");
    const size_t length = strlen(only_usb_device);
    if (uri)
        return strncmp(uri, only_usb_device, length) == 0 && uri[length];
    return has(address, "driver", "plutosdr") && !has(address, "hostname", NULL);
}

/* Another radio than the one that was meant must not transmit in its place. */
static bool is_the_one_meant(SoapySDRDevice *device, const char *uri, char *serial)
{
    SoapySDRKwargs info = SoapySDRDevice_getHardwareInfo(device);
    const bool meant = *serial ? has(&info, "hw_serial", serial) : !uri || has(&info, "uri", uri);
    if (meant && has(&info, "hw_serial", NULL))
        snprintf(serial, COCAST_NAME_LENGTH, "%s", SoapySDRKwargs_get(&info, "hw_serial"));
    SoapySDRKwargs_clear(&info);
    return meant;
}

static SoapySDRDevice *make_only_usb_device(const char *arguments, const char *uri, char *serial)
{
    SoapySDRKwargs address = SoapySDRKwargs_fromString(arguments);
    SoapySDRKwargs_set(&address, "uri", only_usb_device);
    SoapySDRDevice *device = SoapySDRDevice_make(&address);
    SoapySDRKwargs_clear(&address);
    if (!device || is_the_one_meant(device, uri, serial))
        return device;
    SoapySDRDevice_unmake(device);
    return NULL;
}

SoapySDRDevice *cocast_make_device(const char *arguments, char serial[COCAST_NAME_LENGTH])
{
    SoapySDRKwargs address = SoapySDRKwargs_fromString(arguments);
    const char *uri = SoapySDRKwargs_get(&address, "uri");
    SoapySDRDevice *device =
        would_be_cached(&address) ? make_only_usb_device(arguments, uri, serial) : NULL;
    SoapySDRKwargs_clear(&address);
    return device ? device : SoapySDRDevice_makeStrArgs(arguments);
}

/* Addresses, antenna ports and first gains, for radios and searches as their drivers give them. */
#include "cli/probe/probe.h"
#include "radio/address.h"
#include "radio/ports.h"
#include "tests/unit/unit.h"

#include <stdlib.h>
#include <string.h>

/* ---- Addresses ---- */

static const struct {
    const char *asked, *found[2], *device;
    bool has_caveat;
} searches[] = {
    {"",
     {"driver=uhd,type=b200,name=,product=B210,serial=31A,label=B210 31A"},
     "driver=uhd, serial=31A, type=b200",
     false},
    {"driver=uhd,master_clock_rate=1e8",
     {"driver=uhd,type=usrp2,addr=192.168.10.2,name=,serial=F4"},
     "addr=192.168.10.2, driver=uhd, master_clock_rate=1e8, serial=F4, type=usrp2",
     false},
    {"driver=uhd",
     {"driver=uhd,type=usrp2,addr=192.168.10.2,name=,serial="},
     "addr=192.168.10.2, driver=uhd, type=usrp2",
     false},
    {"driver=remote",
     {"driver=remote,remote=tcp://lab1:55132,remote:driver=uhd,remote:type=b200,serial=31A"},
     "driver=remote, remote=tcp://lab1:55132, remote:driver=uhd, remote:type=b200, serial=31A",
     false},
    {"driver=bladerf,instance=1",
     {"driver=bladerf,backend=libusb,device=0x02:0x05,instance=1,serial=ab12"},
     "driver=bladerf, serial=ab12",
     false},
    {"driver=lime",
     {"driver=lime,addr=1d50:6108,media=USB 3.0,module=FX3,name=LimeSDR-USB,serial=09"},
     "driver=lime, serial=09",
     false},
    {"driver=plutosdr", {"driver=plutosdr,uri=usb:1.5.5"}, "driver=plutosdr, uri=usb:", false},
    {"driver=plutosdr,uri=usb:1.5.5",
     {"driver=plutosdr,uri=ip:pluto.local", "driver=plutosdr,uri=usb:1.5.5"},
     "driver=plutosdr, uri=usb:",
     false},
    {"driver=plutosdr,uri=usb:1.6.5",
     {"driver=plutosdr,uri=usb:1.5.5", "driver=plutosdr,uri=usb:1.6.5"},
     "driver=plutosdr, uri=usb:1.6.5",
     true},
    {"driver=plutosdr,uri=ip:192.168.3.1", {NULL}, "driver=plutosdr, uri=ip:192.168.3.1", false},
    {"driver=rtlsdr",
     {"driver=rtlsdr,serial=00000001", "driver=rtlsdr,serial=00000001"},
     "driver=rtlsdr, serial=00000001",
     true},
};

START_TEST(an_address_outlasts_a_replug_and_needs_no_search)
{
    SoapySDRKwargs asked = SoapySDRKwargs_fromString(searches[_i].asked), found[2];
    size_t found_count = 0, count = 0;
    for (; found_count < 2 && searches[_i].found[found_count]; found_count++)
        found[found_count] = SoapySDRKwargs_fromString(searches[_i].found[found_count]);
    struct probe_address *addresses = probe_addresses(&asked, found, found_count, &count);
    ck_assert_uint_gt(count, 0);
    ck_assert_str_eq(addresses->device, searches[_i].device);
    ck_assert_int_eq(addresses->caveat != NULL, searches[_i].has_caveat);

    struct cocast_error advice;
    cocast_address_searches_lan(addresses->device, &advice);
    ck_assert_str_eq(advice.message, "");
    free(addresses);
    SoapySDRKwargs_clear(&asked);
    while (found_count)
        SoapySDRKwargs_clear(&found[--found_count]);
}

static const struct {
    const char *device;
    bool searches, avoidable;
} addresses[] = {
    {"", true, true},
    {"serial=31A", true, true},
    {"driver=uhd", true, true},
    {"driver=uhd,serial=31A", true, true},
    {"driver=uhd,type=x300", true, true},
    {"driver=remote", true, true},
    {"driver=plutosdr,uri=usb:", true, false},
    {"driver=uhd,type=b200", false, false},
    {"driver=uhd,addr=192.168.10.2", false, false},
    {"driver=remote,remote=lab1", false, false},
    {"driver=lime", false, false},
};

START_TEST(an_address_that_searches_the_lan_is_known)
{
    struct cocast_error advice;
    ck_assert_int_eq(cocast_address_searches_lan(addresses[_i].device, &advice),
                     addresses[_i].searches);
    ck_assert_int_eq(*advice.message != '\0', addresses[_i].avoidable);
}

/* ---- Ports and gains ---- */

/* The first antenna is the one in use. */
#define PATH(least_db, most_db, ...)                                                  \
    {                                                                                 \
        .present = true, .min_gain_db = (least_db), .max_gain_db = (most_db),         \
        .antennas = {__VA_ARGS__},                                                    \
        .antenna_count = sizeof((const char *[]){__VA_ARGS__}) / sizeof(const char *) \
    }

enum { B210, N210, LIME_USB, LIME_MINI, HACKRF, RTL };
static const struct cocast_radio_info radios[] = {
    [B210] = {.driver = "b200",
              .hardware = "B210",
              .rx = PATH(0, 76, "RX2", "TX/RX"),
              .tx = PATH(0, 89.75, "TX/RX")},
    [N210] = {.driver = "usrp2",
              .hardware = "N210r4",
              .rx = PATH(0, 38, "CAL", "TX/RX", "RX2"),
              .tx = PATH(0, 31.5, "TX/RX", "CAL")},
    [LIME_USB] = {.driver = "FX3",
                  .hardware = "LimeSDR-USB",
                  .rx = PATH(-12, 61, "LNAL", "NONE", "LNAH", "LNAW", "LB1", "LB2"),
                  .tx = PATH(-12, 64, "BAND1", "NONE", "BAND2")},
    [LIME_MINI] = {.driver = "FT601",
                   .hardware = "LimeSDR-Mini_v2",
                   .rx = PATH(-12, 61, "LNAL_NC", "NONE", "LNAH", "LNAW", "Auto"),
                   .tx = PATH(-12, 64, "BAND1", "NONE", "BAND2", "Auto")},
    [HACKRF] = {.driver = "HackRF",
                .hardware = "HackRF One",
                .rx = PATH(0, 116, "TX/RX"),
                .tx = PATH(0, 61, "TX/RX")},
    [RTL] = {.driver = "RTLSDR", .hardware = "R820T", .rx = PATH(0, 49.6, "RX")},
};

static struct cocast_device_description *opened(int radio)
{
    static struct cocast_device_description is;
    is.info = radios[radio];
    is.quirks = cocast_quirks_of(is.info.driver, is.info.hardware, false);
    memcpy(is.info.rx.antenna, is.info.rx.antennas[0], COCAST_NAME_LENGTH);
    memcpy(is.info.tx.antenna, is.info.tx.antennas[0], COCAST_NAME_LENGTH);
    return &is;
}

static const struct {
    int radio;
    double frequency_hz;
    const char *settings; /* the values of `radio` after the device, and then of `limits` */
} files[] = {
    {B210, 915e6, "[\"RX2\",38,49,false,[],69]"},
    {N210, 915e6, "[\"RX2\",\"TX/RX\",19,0,false,[],11]"},
    {LIME_USB, 915e6, "[\"LNAL\",\"BAND1\",25,24,false,[],44]"},
    {LIME_USB, 1.3e9, "[\"LNAW\",\"BAND1\",25,24,false,[],44]"},
    {LIME_USB, 2.45e9, "[\"LNAH\",\"BAND2\",25,24,false,[],44]"},
    {LIME_MINI, 915e6, "[25,24,false,[],44]"},
    {HACKRF, 915e6, "[34,21,false,[],23]"},
    {RTL, 915e6, "[25,false,[]]"},
};

START_TEST(the_first_file_has_the_ports_for_its_frequency_and_low_gains)
{
    json_t *file = probe_starting_file(1, "", opened(files[_i].radio), files[_i].frequency_hz);
    json_t *values = json_array(), *value;
    const char *key;
    json_object_foreach (json_object_get(file, "radio"), key, value)
        if (strcmp(key, "device") != 0)
            json_array_append(values, value);
    json_object_foreach (json_object_get(file, "limits"), key, value)
        json_array_append(values, value);
    char *text = json_dumps(values, JSON_COMPACT);
    ck_assert_str_eq(text, files[_i].settings);
    free(text);
    json_decref(values);
    json_decref(file);
}

static const struct {
    int radio, direction;
    const char *port;
    double frequency_hz;
    const char *advice; /* NULL if the port suits */
} ports[] = {
    {LIME_USB, SOAPY_SDR_RX, "LNAL", 2.45e9, "set LNAH"},
    {LIME_USB, SOAPY_SDR_RX, "LNAH", 868e6, "set LNAL"},
    {LIME_USB, SOAPY_SDR_RX, "LNAH", 1.8e9, NULL},
    {LIME_USB, SOAPY_SDR_RX, "LNAW", 2.45e9, NULL},
    {LIME_USB, SOAPY_SDR_RX, "LB1", 915e6, "no connector"},
    {LIME_USB, SOAPY_SDR_TX, "NONE", 915e6, "set BAND1"},
    {LIME_USB, SOAPY_SDR_TX, "BAND1", 2.412e9, "set BAND2"},
    {LIME_MINI, SOAPY_SDR_TX, "BAND1", 2.412e9, NULL},
    {LIME_MINI, SOAPY_SDR_TX, "BAND1", 915e6, "set BAND2"},
    {LIME_MINI, SOAPY_SDR_RX, "LNAL_NC", 915e6, "set LNAW"},
    {N210, SOAPY_SDR_RX, "CAL", 915e6, "set RX2"},
    {B210, SOAPY_SDR_RX, "TX/RX", 5.8e9, NULL},
};

START_TEST(a_port_that_does_not_suit_is_named_with_one_that_does)
{
    struct cocast_radio_info *info = &opened(ports[_i].radio)->info;
    snprintf(cocast_radio_path(info, ports[_i].direction)->antenna, COCAST_NAME_LENGTH, "%s",
             ports[_i].port);
    struct cocast_error error;
    const bool suits = cocast_port_suits(info, ports[_i].direction, ports[_i].frequency_hz, &error);
    ck_assert_int_eq(suits, !ports[_i].advice);
    ck_assert_msg(suits || strstr(error.message, ports[_i].advice), "%s", error.message);
}

void unit_tests(TCase *tests)
{
    tcase_add_loop_test(tests, an_address_outlasts_a_replug_and_needs_no_search, 0,
                        COCAST_COUNT(searches));
    tcase_add_loop_test(tests, an_address_that_searches_the_lan_is_known, 0,
                        COCAST_COUNT(addresses));
    tcase_add_loop_test(tests, the_first_file_has_the_ports_for_its_frequency_and_low_gains, 0,
                        COCAST_COUNT(files));
    tcase_add_loop_test(tests, a_port_that_does_not_suit_is_named_with_one_that_does, 0,
                        COCAST_COUNT(ports));
}

// The SoapySDR module, driver=cocast: SoapySDR's classes around device.h.
extern "C" {
#include "air/module/device.h"
#include "air/setting_keys.h"
}

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <cstring>
#include <map>
#include <memory>
#include <mutex>
#include <stdexcept>

namespace
{

using Names = std::vector<std::string>;
using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;
using SoapySDR::Stream;

constexpr int MAX_NODES = 32;
const char *const FORMAT_NAMES[AIR_FORMATS] = {SOAPY_SDR_CF32, SOAPY_SDR_CS16, SOAPY_SDR_CS8};

// Calls a function whose last argument is a cocast_error, and throws if it fails.
template <typename Function, typename... Arguments>
auto call(Function function, Arguments... arguments)
{
    cocast_error error;
    const auto result = function(arguments..., &error);
    if (!result)
        throw std::runtime_error((*error.field ? error.field + std::string(": ") : "") +
                                 error.message);
    return result;
}

std::string argument(const Kwargs &args, const std::string &key)
{
    const auto found = args.find(key);
    return found == args.end() ? "" : found->second;
}

// 0 unless the text is a whole number of a few digits.
long number(const std::string &text)
{
    const bool digits = text.size() <= 9 && text.find_first_not_of("0123456789") == text.npos;
    return digits && !text.empty() ? std::stol(text) : 0;
}

int choose(const std::string &what, const std::string &name, const Names &names)
{
    const auto found = std::find(names.begin(), names.end(), name);
    if (found != names.end())
        return found - names.begin();
    std::string known;
    for (const auto &each : names)
        known += (known.empty() ? "" : ", ") + each;
    throw std::runtime_error("no " + what + " \"" + name + "\"; there is " + known);
}

SoapySDR::ArgInfo describe(const char *key, const char *description)
{
    SoapySDR::ArgInfo info;
    info.key = info.name = key;
    info.description = description;
    info.type = SoapySDR::ArgInfo::STRING;
    return info;
}

class Radio : public SoapySDR::Device
{
  public:
    Radio(const std::string &path, int node, bool with_settings)
        : owner(call(air_device_open, path.c_str(), node), air_device_close), device(owner.get()),
          profile(air_device_identity(device)->profile), lists_settings(with_settings)
    {
    }

    std::string getDriverKey() const override
    {
        return profile->driver_key;
    }
    std::string getHardwareKey() const override
    {
        return profile->hardware_key;
    }

    Kwargs getHardwareInfo() const override
    {
        const air_identity *identity = air_device_identity(device);
        Kwargs info = {{"node", std::to_string(identity->node)}, {"serial", identity->serial}};
        if (profile->found_by_usb_address)
            info.insert({{"uri", identity->uri}, {"hw_serial", identity->serial}});
        return info;
    }

    size_t getNumChannels(int direction) const override
    {
        const bool present = (direction == SOAPY_SDR_RX || direction == SOAPY_SDR_TX) &&
                             profile->path[direction].antennas[0];
        return present ? 1 + profile->has_second_channel : 0;
    }

    bool getFullDuplex(int, size_t) const override
    {
        return getNumChannels(SOAPY_SDR_TX) && !air_has(profile, AIR_HALF_DUPLEX);
    }

    // ---- Streams ----

    Names getStreamFormats(int, size_t) const override
    {
        return {FORMAT_NAMES, FORMAT_NAMES + (profile->has_cs8 ? AIR_FORMATS : AIR_CS8)};
    }

    std::string getNativeStreamFormat(int direction, size_t channel, double &scale) const override
    {
        scale = profile->path[way(direction, channel)].full_scale;
        return FORMAT_NAMES[profile->native];
    }

    SoapySDR::ArgInfoList getStreamArgsInfo(int direction, size_t) const override
    {
        if (profile->buffer_argument == AIR_BUFLEN)
            return {describe("buflen", "Samples in a buffer, in whole 1024s.")};
        if (direction == SOAPY_SDR_RX && profile->buffer_argument == AIR_BUFFLEN_SAMPLES)
            return {describe("bufflen", "Samples in a buffer.")};
        if (direction == SOAPY_SDR_RX && profile->buffer_argument == AIR_BUFFLEN_BYTES)
            return {describe("bufflen", "Bytes in a buffer.")};
        if (direction == SOAPY_SDR_TX && air_has(profile, AIR_SENDS_REST_OF_LATE))
            return {describe("underflow_policy", "next_burst drops the rest of a late burst.")};
        if (profile->calibrates)
            return {describe("skipCal", "true puts off the calibration at activation.")};
        return {};
    }

    Stream *setupStream(int direction, const std::string &format,
                        const std::vector<size_t> &channels, const Kwargs &args) override
    {
        const size_t channel = channels.empty() ? 0 : channels.back();
        const bool paired = channels == std::vector<size_t>{0, 1};
        const air_direction chosen = way(direction, channel);
        if (!paired &&
            (channels.size() > 1 || (channel > 0 && profile->streams_second_only_in_pair)))
            throw std::runtime_error("setupStream invalid channel selection");
        const air_stream_setup setup = {
            air_format(choose("stream format", format, getStreamFormats(direction, 0))),
            int(channel),
            paired,
            number(argument(args, profile->buffer_argument == AIR_BUFLEN ? "buflen" : "bufflen")),
            argument(args, "skipCal") == "true",
            argument(args, "underflow_policy") == "next_burst"};
        call(air_stream_open, device, chosen, &setup);
        handles[chosen] = {chosen, paired, SoapySDR::formatToSize(format)};
        return reinterpret_cast<Stream *>(&handles[chosen]);
    }

    void closeStream(Stream *stream) override
    {
        air_stream_close(device, way(stream));
    }

    size_t getStreamMTU(Stream *stream) const override
    {
        return air_stream_mtu(device, way(stream));
    }

    int activateStream(Stream *stream, int flags, long long, size_t count) override
    {
        return flags || count ? SOAPY_SDR_NOT_SUPPORTED
                              : air_stream_activate(device, way(stream), true);
    }

    int deactivateStream(Stream *stream, int flags, long long) override
    {
        return flags ? SOAPY_SDR_NOT_SUPPORTED : air_stream_activate(device, way(stream), false);
    }

    int readStream(Stream *stream, void *const *buffers, size_t count, int &flags,
                   long long &timeNs, long timeoutUs) override
    {
        if (way(stream) != AIR_RX)
            return SOAPY_SDR_NOT_SUPPORTED;
        const Handle &handle = handles[AIR_RX];
        const int got =
            air_stream_read(device, buffers[handle.paired], count, &flags, &timeNs, timeoutUs);
        if (got > 0 && handle.paired)
            std::memset(buffers[0], 0, got * handle.sample_size);
        return got;
    }

    int writeStream(Stream *stream, const void *const *buffers, size_t count, int &flags,
                    long long timeNs, long timeoutUs) override
    {
        return way(stream) == AIR_TX ? air_stream_write(device, buffers[handles[AIR_TX].paired],
                                                        count, &flags, timeNs, timeoutUs)
                                     : SOAPY_SDR_NOT_SUPPORTED;
    }

    int readStreamStatus(Stream *stream, size_t &channelMask, int &flags, long long &timeNs,
                         long timeoutUs) override
    {
        channelMask = 1;
        return air_stream_status(device, way(stream), &flags, &timeNs, timeoutUs);
    }

    // ---- Antennas and gains ----

    Names listAntennas(int direction, size_t channel) const override
    {
        const auto &names = profile->path[way(direction, channel)].antennas;
        return {std::begin(names), std::find(std::begin(names), std::end(names), nullptr)};
    }

    void setAntenna(int direction, size_t channel, const std::string &name) override
    {
        const int antenna = choose("antenna", name, listAntennas(direction, channel));
        call(air_device_set_antenna, device, way(direction, channel), channel, antenna);
    }

    std::string getAntenna(int direction, size_t channel) const override
    {
        return listAntennas(direction, channel)[front_end(direction, channel).antenna];
    }

    Names listGains(int direction, size_t channel) const override
    {
        return {profile->path[way(direction, channel)].gain_name};
    }

    void setGain(int direction, size_t channel, double gain) override
    {
        call(air_device_set_gain, device, way(direction, channel), channel, gain);
    }

    void setGain(int direction, size_t channel, const std::string &name, double gain) override
    {
        choose("gain", name, listGains(direction, channel));
        setGain(direction, channel, gain);
    }

    double getGain(int direction, size_t channel) const override
    {
        return front_end(direction, channel).gain_db;
    }

    double getGain(int direction, size_t channel, const std::string &) const override
    {
        return getGain(direction, channel);
    }

    Range getGainRange(int direction, size_t channel) const override
    {
        const air_path_profile &path = profile->path[way(direction, channel)];
        return {path.gain_db.min, path.gain_db.max,
                profile->truncates_gains ? 0 : path.gain_step_db};
    }

    Range getGainRange(int direction, size_t channel, const std::string &) const override
    {
        return getGainRange(direction, channel);
    }

    // ---- Frequency, rate and bandwidth ----

    Names listFrequencies(int, size_t) const override
    {
        return profile->nco ? Names{"RF", "BB"} : Names{"RF"};
    }

    void setFrequency(int direction, size_t channel, double hz, const Kwargs &args) override
    {
        if (profile->nco == AIR_NCO_BY_COMPONENT)
            return setFrequency(direction, channel, "RF", hz, args);
        const std::string given = profile->nco ? argument(args, "OFFSET") : "";
        const double offset_hz = given.empty() ? 0 : std::stod(given);
        call(air_device_set_frequency, device, way(direction, channel), hz + offset_hz, -offset_hz);
    }

    void setFrequency(int direction, size_t channel, const std::string &name, double hz,
                      const Kwargs &) override
    {
        const bool lo = choose("tuner", name, listFrequencies(direction, channel)) == 0;
        const air_path path = radio_settings().path[way(direction, channel)];
        call(air_device_set_frequency, device, way(direction, channel),
             lo ? hz : path.frequency_hz + path.lo_offset_hz,
             lo ? -path.lo_offset_hz : shift_sign(direction) * hz);
    }

    double getFrequency(int direction, size_t channel) const override
    {
        return profile->nco == AIR_NCO_BY_COMPONENT
                   ? getFrequency(direction, channel, "RF")
                   : radio_settings().path[way(direction, channel)].frequency_hz;
    }

    double getFrequency(int direction, size_t channel, const std::string &name) const override
    {
        const air_path path = radio_settings().path[way(direction, channel)];
        return name == "BB" ? -shift_sign(direction) * path.lo_offset_hz
                            : path.frequency_hz + path.lo_offset_hz;
    }

    RangeList getFrequencyRange(int, size_t) const override
    {
        return {{profile->frequency_hz.min, profile->frequency_hz.max}};
    }

    RangeList getFrequencyRange(int direction, size_t channel,
                                const std::string &name) const override
    {
        const double most_hz = radio_settings().converter_hz / 2;
        return name == "BB" ? RangeList{{-most_hz, most_hz}}
                            : getFrequencyRange(direction, channel);
    }

    void setSampleRate(int, size_t, double hz) override
    {
        call(air_device_set_rate, device, hz);
    }
    double getSampleRate(int, size_t) const override
    {
        return air_rates_read_back(profile, radio_settings().rate_hz);
    }

    RangeList getSampleRateRange(int, size_t) const override
    {
        air_rate_range listed[AIR_MAX_RATE_RANGES];
        const int count = air_rates_list(profile, getMasterClockRate(), listed);
        RangeList ranges;
        for (int i = 0; i < count; i++)
            ranges.emplace_back(listed[i].min, listed[i].max, listed[i].step);
        return ranges;
    }

    void setBandwidth(int direction, size_t channel, double hz) override
    {
        call(air_device_set_bandwidth, device, way(direction, channel), hz);
    }

    double getBandwidth(int direction, size_t channel) const override
    {
        const air_radio_settings now = radio_settings();
        const double hz = now.path[way(direction, channel)].bandwidth_hz;
        return hz > 0 ? hz : now.rate_hz;
    }

    RangeList getBandwidthRange(int, size_t) const override
    {
        return {{air_bandwidths_hz(profile).min, air_bandwidths_hz(profile).max}};
    }

    // ---- Clocks ----

    void setMasterClockRate(double hz) override
    {
        call(air_device_set_clock, device, hz);
    }
    double getMasterClockRate() const override
    {
        return air_device_clock_hz(device);
    }

    Names listClockSources() const override
    {
        return sources(AIR_SHARES_CLOCK);
    }
    Names listTimeSources() const override
    {
        return sources(AIR_SHARES_TIME);
    }
    std::string getClockSource() const override
    {
        return source(radio_settings().external_clock);
    }
    std::string getTimeSource() const override
    {
        return source(radio_settings().external_time);
    }

    void setClockSource(const std::string &name) override
    {
        call(air_device_use_external_clock, device,
             choose("clock source", name, listClockSources()) == 1);
    }

    void setTimeSource(const std::string &name) override
    {
        call(air_device_use_external_time, device,
             choose("time source", name, listTimeSources()) == 1);
    }

    bool hasHardwareTime(const std::string &what) const override
    {
        return air_has(profile, AIR_TIMESTAMPED) && what.empty();
    }

    long long getHardwareTime(const std::string &) const override
    {
        long long timeNs = 0;
        if (air_has(profile, AIR_TIMESTAMPED))
            call(air_device_time, device, &timeNs);
        return timeNs;
    }

    void setHardwareTime(long long timeNs, const std::string &what) override
    {
        if (air_has(profile, AIR_TIMESTAMPED))
            call(air_device_set_time, device, timeNs, what == "PPS" || what == "UNKNOWN_PPS");
    }

    // ---- Settings ----

    SoapySDR::ArgInfoList getSettingInfo() const override
    {
        if (!lists_settings)
            return {};
#define DESCRIBE(key, description) describe(key, description),
        return {AIR_EACH_SETTING(DESCRIBE)};
    }

    void writeSetting(const std::string &key, const std::string &value) override
    {
        call(air_device_write_setting, device, key.c_str(), value.c_str());
    }

    void writeSetting(int direction, size_t channel, const std::string &key,
                      const std::string &) override
    {
        if (profile->calibrates && key == "CALIBRATE")
            call(air_device_calibrate, device, way(direction, channel));
    }

    std::string readSetting(const std::string &key) const override
    {
        const std::unique_ptr<char, void (*)(void *)> text(
            call(air_device_read_setting, device, key.c_str()), free);
        return text.get();
    }

  private:
    // UHD counts the NCO of a receiver downwards.
    int shift_sign(int direction) const
    {
        return profile->nco == AIR_NCO_BY_OFFSET && direction == SOAPY_SDR_RX ? -1 : 1;
    }

    struct Handle {
        air_direction way;
        bool paired;
        size_t sample_size;
    };

    air_direction way(int direction, size_t channel) const
    {
        if (channel >= getNumChannels(direction))
            throw std::runtime_error(getHardwareKey() + " has no such channel");
        return air_direction(direction);
    }

    static air_direction way(Stream *stream)
    {
        return reinterpret_cast<Handle *>(stream)->way;
    }
    static const char *source(bool external)
    {
        return external ? "external" : "internal";
    }

    Names sources(unsigned input) const
    {
        return air_has(profile, input) ? Names{source(false), source(true)} : Names{source(false)};
    }

    air_front_end front_end(int direction, size_t channel) const
    {
        return air_device_front_end(device, way(direction, channel), channel);
    }

    air_radio_settings radio_settings() const
    {
        air_radio_settings now;
        air_device_radio_settings(device, &now);
        return now;
    }

    const std::unique_ptr<air_device, void (*)(air_device *)> owner;
    air_device *const device;
    const air_profile *const profile;
    const bool lists_settings;
    Handle handles[AIR_DIRECTIONS] = {};
};

std::vector<air_identity> plugged_in(const Kwargs &args)
{
    const std::string wanted = argument(args, "node");
    air_identity found[MAX_NODES];
    const int count = air_list_devices(argument(args, "socket").c_str(), found, MAX_NODES);
    std::vector<air_identity> radios;
    for (int i = 0; i < count; i++)
        if (wanted.empty() || wanted == std::to_string(found[i].node))
            radios.push_back(found[i]);
    return radios;
}

// Once a Pluto has been found at an address, its driver gives that answer for the life of the
// process, and SoapySDR puts it before the program's own arguments.
SoapySDR::KwargsList find(const Kwargs &args)
{
    static std::mutex mutex;
    static std::map<std::string, Kwargs> remembered;
    const std::lock_guard<std::mutex> lock(mutex);
    const std::string path = argument(args, "socket"), uri = argument(args, "uri");
    const std::string search = argument(args, "node") + "," + path;
    if (!uri.empty() && remembered.count(search))
        return {remembered[search]};

    SoapySDR::KwargsList list;
    for (const air_identity &radio : plugged_in(args)) {
        const std::string node = std::to_string(radio.node);
        Kwargs entry = {{"socket", path},
                        {"node", node},
                        {"serial", radio.serial},
                        {"label", "cocast air, node " + node + ": " + radio.profile->hardware_key}};
        if (radio.profile->found_by_usb_address) {
            entry["uri"] = radio.uri;
            if (uri == radio.uri)
                remembered[search] = entry;
            else if (!uri.empty())
                continue;
        }
        list.push_back(entry);
    }
    return list;
}

// "usb:" alone means whichever is plugged in.
void check_usb_address(const Kwargs &args)
{
    const std::string uri = argument(args, "uri");
    if (uri.rfind("usb:", 0) != 0 || uri == "usb:")
        return;
    for (const air_identity &radio : plugged_in(args))
        if (radio.profile->found_by_usb_address && uri != radio.uri)
            throw std::runtime_error("no device context found");
}

SoapySDR::Device *make(const Kwargs &args)
{
    const std::string path = argument(args, "socket");
    const long node = number(argument(args, "node"));
    if (path.empty() || node < 1 || node > MAX_NODES)
        throw std::runtime_error("write driver=cocast,socket=PATH,node=K, with K from 1 to " +
                                 std::to_string(MAX_NODES));
    check_usb_address(args);
    const std::string settings = argument(args, "settings");
    return new Radio(path, node,
                     settings.empty() || choose("settings value", settings, {"false", "true"}));
}

const SoapySDR::Registry registration("cocast", find, make, SOAPY_SDR_ABI_VERSION);

} // namespace

/* A USRP as a uhd::device, under the real multi_usrp of libuhd and the real SoapyUHD. libuhd loads
 * it from UHD_MODULE_PATH. The model is b200, b210, or n210 with an SBX daughterboard.
 *
 * From UHD 4.3's host/lib/usrp: the list of rates, one for each decimation of the present master
 * clock (cores/rx_dsp_core_3000.cpp and _200.cpp); how a B2xx chooses that clock from the rates of
 * both directions (b200/b200_io_impl.cpp, common/ad936x_manager.cpp); and underflow_policy
 * (cores/tx_vita_core_3000.cpp). Only sc16, one channel at a time and continuous reception are
 * modelled.
 */
#include "front_end.h"

#include <cmath>
#include <numeric>
#include <uhd/device.hpp>
#include <uhd/exception.hpp>
#include <uhd/property_tree.hpp>
#include <uhd/types/ranges.hpp>
#include <uhd/types/stream_cmd.hpp>
#include <uhd/usrp/mboard_eeprom.hpp>
#include <uhd/usrp/subdev_spec.hpp>
#include <unistd.h>

namespace
{

using Names = std::vector<std::string>;
using uhd::meta_range_t;

struct Model {
    std::string type, name, gain_name;
    Names front_ends, antennas[DIRECTIONS];
    bool on_usb;
    double clock_hz;
    int least_decimation, first_decimation;
    size_t packet_samples;
    meta_range_t frequency_hz, bandwidth_hz, gain_db[DIRECTIONS];
};

Model model_named(const std::string &name)
{
    Model model;
    model.on_usb = name != "n210";
    if (model.on_usb) {
        model.type = "b200";
        model.name = name == "b210" ? "B210" : "B200";
        model.front_ends = name == "b210" ? Names{"A", "B"} : Names{"A"};
        model.antennas[TX] = {"TX/RX"};
        model.antennas[RX] = {"TX/RX", "RX2"};
        model.clock_hz = 16e6;
        model.least_decimation = 1;
        model.first_decimation = 128;
        model.packet_samples = 2040;
        model.frequency_hz = {50e6, 6e9};
        model.bandwidth_hz = {200e3, 56e6};
        model.gain_name = "PGA";
        model.gain_db[TX] = {0, 89.75, 0.25};
        model.gain_db[RX] = {0, 76, 1};
    } else {
        model.type = "usrp2";
        model.name = "N210r4";
        model.front_ends = {"0"};
        model.antennas[TX] = {"TX/RX", "CAL"};
        model.antennas[RX] = {"TX/RX", "RX2", "CAL"};
        model.clock_hz = 100e6;
        model.least_decimation = 4;
        model.first_decimation = 100;
        model.packet_samples = 363;
        model.frequency_hz = {400e6, 4.4e9};
        model.bandwidth_hz = {40e6, 40e6};
        model.gain_name = "PGA0";
        model.gain_db[TX] = model.gain_db[RX] = {0, 31.5, 0.5};
    }
    return model;
}

const Model model = model_named(front_end_model());

void require_response()
{
    if (!front_end_responds())
        throw uhd::io_error(model.on_usb ? "usb transfer status: LIBUSB_TRANSFER_NO_DEVICE"
                                         : "link dead: timeout waiting for control packet ACK");
}

uhd::time_spec_t time_of(int64_t stamp)
{
    return uhd::time_spec_t::from_ticks(stamp, front_end_rate_hz());
}

/* ---- Streams ---- */

class Receiver : public uhd::rx_streamer
{
  public:
    ~Receiver() override
    {
        front_end_stop(RX);
    }

    size_t get_num_channels() const override
    {
        return 1;
    }

    size_t get_max_num_samps() const override
    {
        return model.packet_samples;
    }

    void issue_stream_cmd(const uhd::stream_cmd_t &command) override
    {
        require_response();
        if (command.stream_mode == uhd::stream_cmd_t::STREAM_MODE_STOP_CONTINUOUS)
            front_end_stop(RX);
        else if (command.stream_mode == uhd::stream_cmd_t::STREAM_MODE_START_CONTINUOUS)
            front_end_start_rx(model.packet_samples);
        else
            throw uhd::not_implemented_error("the stand-in only streams continuously");
    }

    /* The timeout is for each packet. An overflow after some samples waits for the next call. */
    size_t recv(const buffs_type &buffers, const size_t count, uhd::rx_metadata_t &metadata,
                const double timeout_s, const bool one_packet) override
    {
        auto *samples = static_cast<int16_t *>(buffers[0]);
        size_t done = 0;
        metadata.reset();
        while (!overflowed && done < count && !(one_packet && done > 0)) {
            int64_t stamp;
            const int got = front_end_read(samples + 2 * done, count - done, &stamp, timeout_s);
            overflowed = got == SOAPY_SDR_OVERFLOW;
            if (got == SOAPY_SDR_STREAM_ERROR)
                miss_packet(timeout_s);
            if (got < 0)
                break;
            if (done == 0)
                metadata.time_spec = time_of(stamp);
            done += got;
        }
        metadata.has_time_spec = done > 0;
        if (done == 0)
            metadata.error_code = std::exchange(overflowed, false)
                                      ? uhd::rx_metadata_t::ERROR_CODE_OVERFLOW
                                      : uhd::rx_metadata_t::ERROR_CODE_TIMEOUT;
        return done;
    }

  private:
    bool overflowed = false;

    /* USB reports a lost device, and Ethernet just falls silent. */
    static void miss_packet(double timeout_s)
    {
        if (model.on_usb)
            require_response();
        usleep(1e6 * timeout_s);
    }
};

class Transmitter : public uhd::tx_streamer
{
  public:
    explicit Transmitter(bool drops_late_bursts) : drops_late_bursts(drops_late_bursts)
    {
        front_end_start_tx();
    }

    ~Transmitter() override
    {
        front_end_stop(TX);
    }

    size_t get_num_channels() const override
    {
        return 1;
    }

    size_t get_max_num_samps() const override
    {
        return model.packet_samples;
    }

    size_t send(const buffs_type &buffers, const size_t count, const uhd::tx_metadata_t &metadata,
                const double) override
    {
        const auto *samples = static_cast<const int16_t *>(buffers[0]);
        int64_t stamp = metadata.has_time_spec ? metadata.time_spec.to_ticks(front_end_rate_hz())
                                               : int64_t{FRONT_END_UNTIMED};
        if (model.on_usb)
            require_response();
        /* Only the first packet has the stamp. If it alone is dropped, the rest go at once. */
        size_t dropped = 0;
        if (!drops_late_bursts && metadata.has_time_spec && stamp < front_end_now()) {
            dropped = std::min(count, model.packet_samples);
            front_end_write(samples, dropped, std::exchange(stamp, FRONT_END_UNTIMED), true);
        }
        front_end_write(samples + 2 * dropped, count - dropped, stamp, metadata.end_of_burst);
        return count;
    }

    bool recv_async_msg(uhd::async_metadata_t &metadata, double timeout_s) override
    {
        using Event = uhd::async_metadata_t;
        int64_t stamp;
        const int status = front_end_tx_status(&stamp, timeout_s);
        metadata.channel = 0;
        metadata.has_time_spec = true;
        metadata.time_spec = time_of(stamp);
        metadata.event_code = status == SOAPY_SDR_TIME_ERROR  ? Event::EVENT_CODE_TIME_ERROR
                              : status == SOAPY_SDR_UNDERFLOW ? Event::EVENT_CODE_UNDERFLOW
                                                              : Event::EVENT_CODE_BURST_ACK;
        return status != SOAPY_SDR_TIMEOUT && status != SOAPY_SDR_STREAM_ERROR;
    }

  private:
    const bool drops_late_bursts;
};

/* ---- The device ---- */

class Usrp : public uhd::device
{
  public:
    Usrp()
    {
        if (!front_end_open())
            throw uhd::io_error("the device is busy or gone");
        _type = USRP;
        _tree = uhd::property_tree::make();
        _tree->create<std::string>("/name").set(model.name + " Device");
        for (const direction way : {TX, RX})
            paths[way].resize(model.front_ends.size(), Path{clock_hz / model.first_decimation});
        add_motherboard();
        for (const direction way : {TX, RX})
            add_direction(way);
        follow_settings();
    }

    ~Usrp() override
    {
        front_end_close();
    }

    uhd::rx_streamer::sptr get_rx_stream(const uhd::stream_args_t &arguments) override
    {
        choose_channel(RX, arguments);
        return std::make_shared<Receiver>();
    }

    uhd::tx_streamer::sptr get_tx_stream(const uhd::stream_args_t &arguments) override
    {
        choose_channel(TX, arguments);
        return std::make_shared<Transmitter>(arguments.args.get("underflow_policy", "") ==
                                             "next_burst");
    }

    bool recv_async_msg(uhd::async_metadata_t &, double) override
    {
        return false;
    }

  private:
    struct Path {
        double rate_hz, shift_hz = 0, gain_db = 0;
        bool rate_was_set = false;
    };
    static constexpr double HIGHEST_CLOCK_HZ = 61.44e6;

    const size_t cabled = front_end_cabled_channel();
    double clock_hz = model.clock_hz;
    /* The channels of a B210 share their LOs. */
    double lo_hz[DIRECTIONS] = {model.frequency_hz.clip(100e6), model.frequency_hz.clip(100e6)};
    std::vector<Path> paths[DIRECTIONS];
    size_t streamed[DIRECTIONS] = {0, 0};

    /* The air has one rate, so a transmitter at another is not heard. */
    void follow_settings()
    {
        front_end_set_rate(paths[RX][streamed[RX]].rate_hz);
        for (const direction way : {TX, RX}) {
            const Path &path = paths[way].at(cabled);
            front_end_tune(way, lo_hz[way] + (way == TX ? path.shift_hz : -path.shift_hz));
            front_end_set_gain(way, path.gain_db);
            front_end_connect(way, streamed[way] == cabled && path.rate_hz == front_end_rate_hz());
        }
    }

    void choose_channel(direction way, const uhd::stream_args_t &arguments)
    {
        require_response();
        if (arguments.cpu_format != "sc16" || arguments.channels.size() > 1)
            throw uhd::not_implemented_error("the stand-in streams one channel of sc16");
        const size_t channel = arguments.channels.empty() ? 0 : arguments.channels[0];
        if (channel >= paths[way].size())
            throw uhd::index_error("no such channel");
        streamed[way] = channel;
        follow_settings();
    }

    meta_range_t rates() const
    {
        meta_range_t list;
        for (int decimation = 512; decimation >= model.least_decimation; decimation--)
            if (decimation % (decimation > 256 ? 4 : decimation > 128 ? 2 : 1) == 0)
                list.push_back(uhd::range_t(clock_hz / decimation));
        return list;
    }

    /* A power of two times the least common multiple of the rates in use, if there is one. */
    void choose_clock()
    {
        int64_t common_hz = 1;
        for (const auto &direction_paths : paths)
            for (const Path &path : direction_paths)
                if (path.rate_was_set)
                    common_hz = std::lcm(common_hz, std::llround(path.rate_hz));
        if (common_hz < 1 || common_hz > HIGHEST_CLOCK_HZ)
            return;
        const int doublings = std::log2(HIGHEST_CLOCK_HZ / common_hz);
        clock_hz = std::ldexp(common_hz, doublings == 1 ? 0 : doublings);
    }

    void set_rate(Path &changed, double rate_hz)
    {
        if (model.on_usb && rate_hz > HIGHEST_CLOCK_HZ)
            throw uhd::value_error("the sampling rate exceeds the maximum tick rate");
        changed.rate_hz = rate_hz;
        changed.rate_was_set = true;
        if (model.on_usb)
            choose_clock();
        for (auto &direction_paths : paths)
            for (Path &path : direction_paths)
                path.rate_hz = rates().clip(path.rate_hz, true);
    }

    template <typename T> uhd::property<T> &add(const std::string &path)
    {
        return _tree->create<T>("/mboards/0/" + path);
    }

    /* A number that reads from `value`, and that `set` changes. */
    void add_setting(const std::string &path, const double &value, std::function<void(double)> set)
    {
        add<double>(path)
            .set_publisher([&value] { return value; })
            .add_coerced_subscriber([this, set](double asked) {
                require_response();
                set(asked);
                follow_settings();
            });
    }

    void add_ranged(const std::string &path, double &value, const meta_range_t &range)
    {
        add<meta_range_t>(path + "/range").set(range);
        add_setting(path + "/value", value,
                    [&value, range](double asked) { value = range.clip(asked, true); });
    }

    void add_choice(const std::string &path, const Names &options, const std::string &first)
    {
        add<Names>(path + "/options").set(options);
        add<std::string>(path + "/value")
            .set_coercer([options](const std::string &asked) {
                if (std::find(options.begin(), options.end(), asked) == options.end())
                    throw uhd::value_error("no such option: " + asked);
                return asked;
            })
            .set(first);
    }

    void add_motherboard()
    {
        uhd::usrp::mboard_eeprom_t eeprom;
        eeprom["name"] = "";
        eeprom["serial"] = front_end_serial();
        add<uhd::usrp::mboard_eeprom_t>("eeprom").set(eeprom);
        add<std::string>("name").set(model.name);
        add<double>("tick_rate").set_publisher([this] { return clock_hz; });
        add_choice("clock_source", {"internal", "external"}, "internal");
        add_choice("time_source", {"none", "internal", "external"}, "internal");
        add<uhd::time_spec_t>("time/now")
            .set_publisher([] {
                int64_t stamp;
                front_end_query_time(&stamp);
                require_response();
                return time_of(stamp);
            })
            .add_coerced_subscriber([](const uhd::time_spec_t &time) {
                front_end_set_time(time.to_ticks(front_end_rate_hz()));
            });
    }

    void add_direction(direction way)
    {
        const std::string prefix = way == TX ? "tx_" : "rx_";
        uhd::usrp::subdev_spec_t subdevices;
        for (size_t channel = 0; channel < paths[way].size(); channel++) {
            const std::string &name = model.front_ends[channel];
            subdevices.emplace_back("A", name);
            add_dsp(prefix + "dsps/" + std::to_string(channel), paths[way][channel]);
            add_front_end("dboards/A/" + prefix + "frontends/" + name, way, channel);
        }
        add<uhd::usrp::subdev_spec_t>(prefix + "subdev_spec").set(subdevices);
        add<int>(prefix + "codecs/A/gains");
    }

    void add_dsp(const std::string &root, Path &path)
    {
        add<meta_range_t>(root + "/rate/range").set_publisher([this] { return rates(); });
        add_setting(root + "/rate/value", path.rate_hz,
                    [this, &path](double rate_hz) { set_rate(path, rate_hz); });
        add<meta_range_t>(root + "/freq/range").set_publisher([this] {
            return meta_range_t(-clock_hz / 2, clock_hz / 2, std::ldexp(clock_hz, -32));
        });
        add_setting(root + "/freq/value", path.shift_hz,
                    [&path](double shift_hz) { path.shift_hz = shift_hz; });
    }

    void add_front_end(const std::string &root, direction way, size_t channel)
    {
        add<std::string>(root + "/name").set(way == TX ? "FE-TX" : "FE-RX");
        add<std::string>(root + "/connection").set("IQ");
        add<bool>(root + "/use_lo_offset").set(false);
        add<int>(root + "/sensors");
        add_choice(root + "/antenna", model.antennas[way], way == TX ? "TX/RX" : "RX2");
        add_ranged(root + "/freq", lo_hz[way], model.frequency_hz);
        add_ranged(root + "/gains/" + model.gain_name, paths[way][channel].gain_db,
                   model.gain_db[way]);
        add<meta_range_t>(root + "/bandwidth/range").set(model.bandwidth_hz);
        add<double>(root + "/bandwidth/value")
            .set_coercer([](double asked_hz) { return model.bandwidth_hz.clip(asked_hz); })
            .set(model.bandwidth_hz.stop())
            .add_coerced_subscriber([way](double hz) { front_end_set_bandwidth(way, hz); });
        if (model.on_usb && way == RX)
            for (const std::string name : {"gain/agc", "dc_offset", "iq_balance"})
                add<bool>(root + "/" + name + "/enable").set(name != "gain/agc");
    }
};

uhd::device_addrs_t find_usrp(const uhd::device_addr_t &hint)
{
    uhd::device_addr_t address;
    address["type"] = model.type;
    address["name"] = "";
    address["serial"] = front_end_serial();
    if (model.on_usb)
        address["product"] = model.name;
    else
        address["addr"] = "192.168.10.2";
    for (const char *key : {"type", "name", "serial", "addr"})
        if (hint.has_key(key) && hint[key] != address.get(key, ""))
            return {};
    return front_end_is_plugged_in() ? uhd::device_addrs_t{address} : uhd::device_addrs_t{};
}

struct Registration {
    Registration()
    {
        uhd::device::register_device(
            find_usrp, [](const uhd::device_addr_t &) { return std::make_shared<Usrp>(); },
            uhd::device::USRP);
    }
} const registration;

} // namespace

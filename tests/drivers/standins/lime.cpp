/* A LimeSDR-USB board, under the real libLimeSuite and SoapyLMS7: the LMS7002M's registers and the
 * FPGA's packets. SoapySDR loads this file as a module, and it then takes the place of LimeSuite's
 * connection to the FX3 USB controller.
 *
 * From LimeSuite 22.09: what the registers mean for the PLLs, rates, gains and RF paths
 * (lms7002m/LMS7002M.cpp); how the chip's MCU is asked to calibrate (lms7002m_mcu/MCU_BD.cpp); and
 * the packets (protocols/Streamer.cpp). Every PLL locks and every calibration succeeds at once. The
 * NCOs, the filters, 12-bit packets and two channels at a time are not modelled.
 */
#include "front_end.h"

#include <ConnectionRegistry.h>
#include <IConnection.h>
#include <LMS7002M_parameters.h>
#include <array>
#include <atomic>
#include <cmath>
#include <cstring>
#include <map>
#include <mutex>
#include <unistd.h>

namespace
{

constexpr double REFERENCE_HZ = 30.72e6;

/* ---- The chip ---- */

class Chip
{
  public:
    /* Only those reset values that LimeSuite relies on. */
    void reset()
    {
        for (auto &bank : banks) {
            bank.fill(0);
            bank[LMS7_SEL_BAND1_TRF.address] = 0x0a12;
        }
    }

    /* Each register from 0x100 up has a copy for each channel, and MAC selects among them. */
    void write(uint16_t address, uint16_t value)
    {
        const int selected = field(LMS7_MAC);
        for (int bank = 0; bank < 2; bank++)
            if (address < 0x100 || selected >> bank & 1)
                banks[bank][address] = value;
        if (address == MCU_FUNCTION)
            record_mcu_function(value);
    }

    uint16_t read(uint16_t address) const
    {
        const int bank = field(LMS7_MAC) == 2;
        /* The TX gain calibration raises IAMP until a looped-back tone is over this level. */
        const int rssi = 0x8000 * field(LMS7_CG_IAMP_TBB, bank) / (IAMP_AT_0_DB + 1);
        switch (address) {
        case MCU_RESULT:
            return banks[0][MCU_FUNCTION] == MCU_GET_PROGRAM_ID ? MCU_CALIBRATION_PROGRAM : 0;
        case VERSION:
            return 0x3841;
        case CGEN_COMPARATORS:
        case SX_COMPARATORS:
            return (banks[bank][address] & ~0x3000) | 0x2000;
        case RSSI_LOW:
            return rssi & 3;
        case RSSI_HIGH:
            return rssi >> 2;
        default:
            return banks[bank][address];
        }
    }

    /* LimeSuite looks at a PLL's comparators once it has set the dividers. */
    static bool ends_tuning(uint16_t address)
    {
        return address == SX_COMPARATORS;
    }

    /* The receiver's PLL is in the first bank, and the transmitter's in the second. */
    double frequency_hz(direction way) const
    {
        const bool shared = field(LMS7_PD_LOCH_T2RBUF, 1) == 0;
        const int bank = way == TX || shared;
        const double ratio = 4 + field(LMS7_INT_SDM, bank) + fraction(0x11d, bank);
        return REFERENCE_HZ * ratio * (1 + field(LMS7_EN_DIV2_DIVPROG, bank)) /
               (2 << field(LMS7_DIV_LOCH, bank));
    }

    double rate_hz(direction way, int channel) const
    {
        const double ratio = 1 + field(LMS7_INT_SDM_CGEN) + fraction(0x87, 0);
        const double high_hz = REFERENCE_HZ * ratio / 2 / (1 + field(LMS7_DIV_OUTCH_CGEN));
        const double low_hz = high_hz / (1 << field(LMS7_CLKH_OV_CLKL_CGEN));
        const bool dac_is_high = field(LMS7_EN_ADCCLKH_CLKGN);
        const double dsp_hz =
            way == TX ? (dac_is_high ? high_hz : low_hz) : (dac_is_high ? low_hz : high_hz) / 4;
        const int halvings = field(way == TX ? LMS7_HBI_OVR_TXTSP : LMS7_HBD_OVR_RXTSP, channel);
        return dsp_hz / 2 / (halvings == BYPASSED ? 1 : 1 << halvings);
    }

    double gain_db(direction way, int channel) const
    {
        if (way == TX) {
            const int loss = field(LMS7_LOSS_LIN_TXPAD_TRF, channel);
            const double iamp = std::max(1, field(LMS7_CG_IAMP_TBB, channel));
            return 52 - loss - std::max(0, loss - 10) + 20 * std::log10(iamp / IAMP_AT_0_DB);
        }
        constexpr int TIA_DB[] = {0, 0, 9, 12};
        const int lna = field(LMS7_G_LNA_RFE, channel);
        return (lna >= 9 ? 15 + lna : 3 * (lna - 1)) + TIA_DB[field(LMS7_G_TIA_RFE, channel)] +
               field(LMS7_G_PGA_RBB, channel) - 12;
    }

    /* Whether a path leads to one of the board's connectors. */
    bool has_antenna(direction way, int channel) const
    {
        if (way == RX)
            return field(LMS7_SEL_PATH_RFE, channel) != 0;
        return field(LMS7_SEL_BAND1_TRF, channel) || field(LMS7_SEL_BAND2_TRF, channel);
    }

  private:
    enum Address {
        MCU_FUNCTION = 0,
        MCU_RESULT = 1,
        VERSION = 0x2f,
        CGEN_COMPARATORS = 0x8c,
        SX_COMPARATORS = 0x123,
        RSSI_LOW = 0x40e,
        RSSI_HIGH = 0x40f,
    };
    enum McuFunction { MCU_CALIBRATE_TX = 1, MCU_CALIBRATE_RX = 2, MCU_GET_PROGRAM_ID = 255 };
    static constexpr int MCU_CALIBRATION_PROGRAM = 5, IAMP_AT_0_DB = 15, BYPASSED = 7;

    std::array<std::array<uint16_t, 0x8000>, 2> banks{};

    int field(const LMS7Parameter &parameter, int bank = 0) const
    {
        return banks[bank][parameter.address] >> parameter.lsb &
               ((2 << (parameter.msb - parameter.lsb)) - 1);
    }

    /* A PLL's 20 bits of fraction begin at this address. */
    double fraction(int address, int bank) const
    {
        return std::ldexp(banks[bank][address] + ((banks[bank][address + 1] & 15) << 16), -20);
    }

    /* The same register carries a function's arguments, byte by byte; 6 is set for a call. */
    void record_mcu_function(uint16_t function) const
    {
        if (banks[0][6] != 1)
            return;
        if (function == MCU_CALIBRATE_TX)
            front_end_record("tx_calibration", frequency_hz(TX));
        if (function == MCU_CALIBRATE_RX)
            front_end_record("rx_calibration", frequency_hz(RX));
    }
};

/* ---- The board ---- */

constexpr int PACKET_SAMPLES = 1020;

struct Packet {
    uint8_t flags;
    uint8_t payload_bytes[2];
    uint8_t unused[5];
    uint64_t stamp;
    int16_t samples[2 * PACKET_SAMPLES];
};
static_assert(sizeof(Packet) == 4096);

enum PacketFlag { TX_WAS_LATE = 1 << 3, UNTIMED = 1 << 4 };

class Board : public lime::IConnection
{
  public:
    ~Board() override
    {
        if (open)
            front_end_close();
    }

    bool IsOpen() override
    {
        return open;
    }

    lime::DeviceInfo GetDeviceInfo() override
    {
        lime::DeviceInfo info;
        info.deviceName = "LimeSDR-USB";
        info.expansionName = "UNSUPPORTED";
        info.firmwareVersion = info.hardwareVersion = "4";
        info.protocolVersion = "1";
        info.gatewareVersion = "2";
        info.gatewareRevision = "23";
        info.boardSerialNumber = std::stoull(front_end_serial(), nullptr, 16);
        return info;
    }

    int DeviceReset(int) override
    {
        const std::lock_guard guard(lock);
        chip.reset();
        return control_result();
    }

    int WriteLMS7002MSPI(const uint32_t *words, size_t count, unsigned) override
    {
        const std::lock_guard guard(lock);
        for (size_t k = 0; k < count; k++)
            chip.write(address_in(words[k]), words[k]);
        return control_result();
    }

    int ReadLMS7002MSPI(const uint32_t *words, uint32_t *values, size_t count, unsigned) override
    {
        const std::lock_guard guard(lock);
        for (size_t k = 0; k < count; k++)
            values[k] = chip.read(address_in(words[k]));
        if (count == 1 && Chip::ends_tuning(address_in(words[0])))
            follow_tuning();
        return control_result();
    }

    int WriteRegisters(const uint32_t *addresses, const uint32_t *values, size_t count) override
    {
        const std::lock_guard guard(lock);
        for (size_t k = 0; k < count; k++)
            fpga[addresses[k]] = values[k];
        return control_result();
    }

    int ReadRegisters(const uint32_t *addresses, uint32_t *values, size_t count) override
    {
        const std::lock_guard guard(lock);
        for (size_t k = 0; k < count; k++)
            values[k] = read_fpga(addresses[k]);
        return control_result();
    }

    /* LimeSuite calls this when the first stream starts, just after it has zeroed the clock. */
    int ResetStreamBuffers() override
    {
        const std::lock_guard guard(lock);
        front_end_set_rate(chip.rate_hz(RX, cabled));
        origin = UNKNOWN;
        return control_result();
    }

    int GetBuffersCount() const override
    {
        return TRANSFERS;
    }

    int CheckStreamSize(int packets) const override
    {
        return packets;
    }

    int BeginDataReading(char *, uint32_t, int) override
    {
        if (!receiving)
            front_end_start_rx(PACKET_SAMPLES);
        receiving = true;
        return 0;
    }

    bool WaitForReading(int, unsigned) override
    {
        return true;
    }

    int FinishDataReading(char *buffer, uint32_t bytes, int) override
    {
        follow_settings();
        for (uint32_t done = 0; done < bytes; done += sizeof(Packet))
            if (!receive(*reinterpret_cast<Packet *>(buffer + done)))
                return done;
        return bytes;
    }

    void AbortReading(int) override
    {
        front_end_stop(RX);
        receiving = false;
    }

    int BeginDataSending(const char *buffer, uint32_t bytes, int) override
    {
        follow_settings();
        if (!sending)
            front_end_start_tx();
        sending = true;
        for (uint32_t done = 0; done < bytes; done += sizeof(Packet))
            send(*reinterpret_cast<const Packet *>(buffer + done));
        return 0;
    }

    bool WaitForSending(int, uint32_t) override
    {
        return true;
    }

    int FinishDataSending(const char *, uint32_t bytes, int) override
    {
        return bytes;
    }

    void AbortSending(int) override
    {
        front_end_stop(TX);
        sending = false;
    }

  private:
    enum FpgaAddress {
        CHANNEL_MASK = 0x07,
        PLL_STATUS = 0x21,
        CLOCK_TEST_STATUS = 0x65,
        CLOCK_COUNT_LOW = 0x72,
        CLOCK_COUNT_HIGH = 0x73,
    };
    static constexpr int TRANSFERS = 16;
    static constexpr int64_t UNKNOWN = -1;

    const bool open = front_end_open();
    const int cabled = front_end_cabled_channel();
    std::mutex lock;
    Chip chip;
    std::map<uint32_t, uint32_t> fpga;
    std::atomic<int64_t> origin{UNKNOWN}; /* the air's stamp when the board's was 0 */
    bool receiving = false, sending = false;

    static uint16_t address_in(uint32_t word)
    {
        return word >> 16 & 0x7fff;
    }

    static int control_result()
    {
        return front_end_responds() ? 0 : -1;
    }

    uint32_t read_fpga(uint32_t address)
    {
        /* LimeSuite finds the reference by counting it against the FX3's clock. */
        constexpr uint32_t count = REFERENCE_HZ / 100.6e6 * 16777210;
        constexpr uint32_t DONE = 1, PHASE_SEARCH_DONE = 4, TEST_DONE = 4;
        switch (address) {
        case PLL_STATUS:
            return DONE | PHASE_SEARCH_DONE;
        case CLOCK_TEST_STATUS:
            return TEST_DONE;
        case CLOCK_COUNT_LOW:
            return count & 0xffff;
        case CLOCK_COUNT_HIGH:
            return count >> 16;
        default:
            return fpga[address];
        }
    }

    void follow_tuning()
    {
        for (const direction way : {TX, RX})
            front_end_tune(way, chip.frequency_hz(way));
    }

    /* The air has one rate, so a transmitter at another is not heard. */
    void follow_settings()
    {
        const std::lock_guard guard(lock);
        follow_tuning();
        for (const direction way : {TX, RX}) {
            front_end_set_gain(way, chip.gain_db(way, cabled));
            front_end_connect(way, fpga[CHANNEL_MASK] == 1U << cabled &&
                                       chip.has_antenna(way, cabled) &&
                                       chip.rate_hz(way, cabled) == front_end_rate_hz());
        }
    }

    static bool a_packet_was_late()
    {
        bool late = false;
        int64_t stamp;
        for (int status = 0; status != SOAPY_SDR_TIMEOUT && status != SOAPY_SDR_STREAM_ERROR;) {
            status = front_end_tx_status(&stamp, 0);
            late |= status == SOAPY_SDR_TIME_ERROR;
        }
        return late;
    }

    /* After an overflow, only the stamps show the gap. */
    bool receive(Packet &packet)
    {
        int64_t stamp;
        int got;
        do
            got = front_end_read(packet.samples, PACKET_SAMPLES, &stamp, 1);
        while (got == SOAPY_SDR_OVERFLOW);
        if (got != PACKET_SAMPLES) {
            /* LimeSuite's thread would spin, at real-time priority. */
            usleep(10000);
            return false;
        }
        if (origin == UNKNOWN)
            origin = stamp;
        packet.stamp = stamp - origin;
        packet.flags = a_packet_was_late() ? TX_WAS_LATE : 0;
        return true;
    }

    /* Only the last packet of a burst can be short. */
    void send(const Packet &packet)
    {
        const int count = (packet.payload_bytes[0] | packet.payload_bytes[1] << 8) / 4;
        const int64_t stamp =
            packet.flags & UNTIMED ? int64_t{FRONT_END_UNTIMED} : int64_t(packet.stamp) + origin;
        front_end_write(packet.samples, count, stamp, count < PACKET_SAMPLES);
    }
};

class Entry : public lime::ConnectionRegistryEntry
{
  public:
    Entry() : ConnectionRegistryEntry(name_to_take_over())
    {
    }

    std::vector<lime::ConnectionHandle> enumerate(const lime::ConnectionHandle &hint) override
    {
        lime::ConnectionHandle handle;
        handle.media = "USB 3.0";
        handle.name = "LimeSDR-USB";
        handle.addr = "1d50:6108";
        handle.serial = front_end_serial();
        if (!front_end_is_plugged_in() || handle.serial.find(hint.serial) == std::string::npos)
            return {};
        return {handle};
    }

    lime::IConnection *make(const lime::ConnectionHandle &) override
    {
        return new Board;
    }

  private:
    /* The last entry of a name wins, so LimeSuite must first have made its own. */
    static std::string name_to_take_over()
    {
        lime::ConnectionHandle nothing;
        nothing.module = "none";
        lime::ConnectionRegistry::findConnections(nothing);
        return "FX3";
    }
};

const Entry entry;

} // namespace

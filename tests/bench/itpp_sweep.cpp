// The sweep's three benchmark chains, written with IT++: itpp_sweep CHAIN SNR_DB SYMBOLS ROUNDS
//
// It works on whole packets, factorises each channel once a packet, and is spared the CRC: a relay
// compares what it decoded with what was sent. Prints the bits and the bit errors.
#include <itpp/itcomm.h>
#include <itpp/itstat.h>

#include <cstdio>
#include <string>
#include <vector>

using namespace itpp;
using Complex = std::complex<double>;

namespace
{

const double inter_node_gain = 10, power_split = 0.5;

struct Count {
    long bits = 0, errors = 0;

    void add(const bvec &sent, const bvec &decided)
    {
        bits += sent.size();
        errors += static_cast<long>(BERC::count_errors(sent, decided));
    }
};

// Works in place on buffers that are kept, which is quicker than IT++'s vector expressions.
class Link
{
  public:
    const cvec &carry(const cvec &x, Complex h)
    {
        noise.sample_vector(x.size(), y);
        for (int k = 0; k < x.size(); k++)
            y[k] += h * x[k];
        return y;
    }

    const cvec &matched(const cvec &x, Complex h)
    {
        carry(x, h);
        y *= std::conj(h);
        return y;
    }

    Complex fade(double mean_gain)
    {
        return std::sqrt(mean_gain) * noise.sample();
    }

  private:
    Complex_Normal_RNG noise;
    cvec y;
};

Count direct(double snr, int symbols, long rounds)
{
    Count count;
    Link link;
    const BPSK_c bpsk;
    bvec bits, decided;
    cvec x;
    for (long round = 0; round < rounds; round++) {
        randb(symbols, bits);
        bpsk.modulate_bits(bits, x);
        bpsk.demodulate_bits(link.matched(x, link.fade(snr)), decided);
        count.add(bits, decided);
    }
    return count;
}

// Joint detection of four QPSK symbols from a square triangular channel.
class JointDetector
{
  public:
    enum { SOURCES = 4 };

    explicit JointDetector(bool by_sphere) : sphere(by_sphere)
    {
        for (int pair = 0; pair < 4; pair++) {
            const bvec bits = repmat(dec2bin(2, pair), SOURCES);
            const vec parts = pam.modulate_bits(bits);
            const Complex point = sphere ? Complex(parts[0], parts[1]) : qam.modulate_bits(bits)[0];
            as_qpsk[pair] = QPSK().demodulate_bits(cvec(&point, 1) * turn);
        }
    }

    void prepare(const cmat &channel)
    {
        const cmat turned = channel * turn;
        if (!sphere) {
            qam.init_soft_demodulator(turned, 1);
            return;
        }
        for (int row = 0; row < SOURCES; row++) {
            for (int column = 0; column < SOURCES; column++) {
                const Complex h = turned(row, column) / std::sqrt(2.0);
                real(2 * row, 2 * column) = real(2 * row + 1, 2 * column + 1) = h.real();
                real(2 * row + 1, 2 * column) = h.imag();
                real(2 * row, 2 * column + 1) = -h.imag();
            }
        }
    }

    void detect(const cvec &y, int k, std::vector<bvec> &decided)
    {
        if (sphere) {
            for (int row = 0; row < SOURCES; row++) {
                parts_of_y[2 * row] = y[row].real();
                parts_of_y[2 * row + 1] = y[row].imag();
            }
            pam.sphere_decoding(parts_of_y, real, 3, 1e4, 1.5, llr);
        } else {
            qam.demodulate_soft_bits(y, no_prior, llr, ND_UQAM::FULL_ENUM_MAXLOG);
        }
        for (int source = 0; source < SOURCES; source++)
            decided[source].set_subvector(
                2 * k, as_qpsk[2 * (llr[2 * source] < 0) + (llr[2 * source + 1] < 0)]);
    }

  private:
    const Complex turn = std::polar(1.0, pi / 4); // from the detectors' points to QPSK's
    bool sphere;
    ND_UPAM pam{2 * SOURCES, 2};
    ND_UQAM qam{SOURCES, 4};
    bvec as_qpsk[4];
    mat real{2 * SOURCES, 2 * SOURCES};
    vec parts_of_y{2 * SOURCES};
    QLLRvec llr, no_prior = zeros_i(2 * SOURCES);
};

Count dcfc(double snr, int symbols, long rounds, bool by_sphere)
{
    const int sources = JointDetector::SOURCES;
    Count count;
    Link link;
    const QPSK qpsk;
    JointDetector detector(by_sphere);
    std::vector<bvec> bits(sources), decided(sources, bvec(2 * symbols));
    std::vector<cvec> s(sources);
    cmat y(2 * sources, symbols), channel(2 * sources, sources), q, r;
    cvec mixed(symbols);
    bvec heard;
    for (long round = 0; round < rounds; round++) {
        for (int m = 0; m < sources; m++) {
            randb(2 * symbols, bits[m]);
            qpsk.modulate_bits(bits[m], s[m]);
        }
        channel.zeros();
        for (int n = 0; n < sources; n++) {
            cvec row = zeros_c(sources);
            for (int m = 0; m < sources; m++) {
                if (m != n)
                    qpsk.demodulate_bits(
                        link.matched(s[m], link.fade(power_split * snr * inter_node_gain)), heard);
                if (m == n || heard == bits[m])
                    row[m] = std::polar(1.0, m * (pi / 8 + 2 * pi * n / sources));
            }
            row /= norm(row);
            mixed.zeros();
            for (int m = 0; m < sources; m++)
                for (int k = 0; k < symbols; k++)
                    mixed[k] += row[m] * s[m][k];
            const Complex h = link.fade(power_split * snr); // the same in both phases
            channel(n, n) = h;
            channel.set_row(sources + n, row * h);
            y.set_row(n, link.carry(s[n], h));
            y.set_row(sources + n, link.carry(mixed, h));
        }
        qr(channel, q, r);
        detector.prepare(r.get_rows(0, sources - 1));
        const cmat reduced = q.get_cols(0, sources - 1).H() * y;
        for (int k = 0; k < symbols; k++)
            detector.detect(reduced.get_col(k), k, decided);
        for (int m = 0; m < sources; m++)
            count.add(bits[m], decided[m]);
    }
    return count;
}

// The recursive code [1, 5/7] has the codewords of the feed-forward code [7, 5], whose input is
// the recursive encoder's register. So IT++'s Viterbi decoder serves.
class RecursiveCode
{
  public:
    RecursiveCode()
    {
        code.set_generator_polynomials(ivec("7 5"), 3);
    }

    void encode(const bvec &data, bvec &coded)
    {
        reg.set_size(data.size());
        for (int t = 0; t < data.size(); t++)
            reg[t] = data[t] + before(t, 1) + before(t, 2);
        code.encode_tail(reg, coded);
    }

    void decode(const vec &soft, bvec &data)
    {
        code.decode_tail(soft, reg);
        data.set_size(reg.size());
        for (int t = 0; t < reg.size(); t++)
            data[t] = reg[t] + before(t, 1) + before(t, 2);
    }

  private:
    bin before(int t, int steps) const
    {
        return t >= steps ? reg[t - steps] : bin(0);
    }

    Convolutional_Code code;
    bvec reg;
};

Count dcc(double snr, int symbols, long rounds)
{
    const int sources = 5, steps = sources * symbols;
    Count count;
    Link link;
    const BPSK_c bpsk;
    RecursiveCode code;
    std::vector<bvec> own(sources, bvec(symbols));
    std::vector<cvec> s(sources);
    bvec data, coded, heard, decided;
    cvec x;
    vec soft(2 * (steps + 2));
    for (long round = 0; round < rounds; round++) {
        randb(steps, data);
        for (int t = 0; t < steps; t++)
            own[t % sources][t / sources] = data[t];
        for (int m = 0; m < sources; m++)
            bpsk.modulate_bits(own[m], s[m]);
        Complex h[sources];
        bool forwards[sources];
        for (int n = 0; n < sources; n++) {
            h[n] = link.fade(power_split * snr);
            forwards[n] = true;
            for (int m = 0; m < sources && forwards[n]; m++) {
                if (m == n)
                    continue;
                bpsk.demodulate_bits(
                    link.matched(s[m], link.fade(power_split * snr * inter_node_gain)), heard);
                forwards[n] = heard == own[m];
            }
        }
        code.encode(data, coded);
        bpsk.modulate_bits(coded, x);
        const cvec &noise = link.carry(x, 0);
        for (int i = 0; i < soft.size(); i++) {
            const int t = i / 2, node = (t + i % 2 * (sources / 2)) % sources;
            const bool sent = forwards[node] || (i % 2 == 0 && t < steps);
            soft[i] = sent ? std::real(std::conj(h[node]) * (h[node] * x[i] + noise[i])) : 0;
        }
        code.decode(soft, decided);
        count.add(data, decided);
    }
    return count;
}

} // namespace

int main(int argc, char **argv)
{
    const std::string chain = argc == 5 ? argv[1] : "";
    if (chain != "direct" && chain != "dcfc-sphere" && chain != "dcfc-ml" && chain != "dcc") {
        std::fputs("Usage: itpp_sweep direct|dcfc-sphere|dcfc-ml|dcc SNR_DB SYMBOLS ROUNDS\n",
                   stderr);
        return 2;
    }
    const double snr = inv_dB(std::stod(argv[2]));
    const int symbols = std::stoi(argv[3]);
    const long rounds = std::stol(argv[4]);
    const Count count = chain == "direct" ? direct(snr, symbols, rounds)
                        : chain == "dcc"  ? dcc(snr, symbols, rounds)
                                          : dcfc(snr, symbols, rounds, chain == "dcfc-sphere");
    std::printf("%ld %ld\n", count.bits, count.errors);
}

"""Every scheme on the air, the baselines against their closed forms, and `cocast vectors`."""
import csv
import io
import json
import math

import pytest

from harness import ROOT, cocast, set_options

FAULTLESS_RELAYS = {"channel.inter_node_gain_db": 70}


def roles(letters):
    names = {"s": "source", "r": "relay", "d": "destination"}
    return {str(node): names[letter] for node, letter in enumerate(letters, 1)}


def ber(scenario, snr_db, sets, error_rounds=20000):
    done = cocast("sweep", scenario, "--snr", snr_db, "--error-rounds", error_rounds,
                  "--threads", 1, *set_options(sets))
    return float(next(csv.DictReader(io.StringIO(done.stdout)))["ber"])


def registered():
    return [scheme["name"]
            for scheme in json.loads(cocast("scenarios", "--schemes").stdout)["schemes"]]


@pytest.mark.parametrize("scheme", registered())
def test_every_scheme_on_the_air_follows_its_sweep(scheme):
    """In the scenario of its name, near a BER of 3e-2. test_live_schemes.py measures the loss."""
    def swept(snrs, error_rounds):
        done = cocast("sweep", scheme, "--snr", snrs, "--error-rounds", error_rounds,
                      "--max-bits", 1e4 * error_rounds, "--threads", 1)
        return list(csv.DictReader(io.StringIO(done.stdout)))

    snr_db = next(snr for snr in range(0, 42, 2) if float(swept(snr, 50)[0]["ber"]) < 3e-2)
    worse, same = swept(f"{snr_db - 2.5},{snr_db}", 500)
    air = json.loads(cocast("lab", scheme, "--lockstep", "--port", 0, "--rounds", 300,
                            "--set", f"channel.snr_db={snr_db}").stdout)["total"]
    print(f"{snr_db} dB: air {air['ber']:.4f}, sweep {same['ber']}, at 2.5 dB less {worse['ber']}")
    assert float(same["ber_low"]) < air["ber_high"] and air["ber_low"] < float(worse["ber_high"])


def q_of_snr(snr):
    return math.erfc(math.sqrt(snr)) / 2


def combined(mu, branches):
    """Binary signalling on equal Rayleigh branches (Proakis, Digital Communications, ch. 14)."""
    return ((1 - mu) / 2) ** branches * sum(
        math.comb(branches - 1 + k, k) * ((1 + mu) / 2) ** k for k in range(branches))


def coherent(snr, branches=1):
    return combined(math.sqrt(snr / (1 + snr)), branches)


def differential(snr, branches=1):
    return combined(snr / (1 + snr), branches)


def differential_qpsk(snr):
    mu = snr / (1 + snr)
    return (1 - mu / math.sqrt(2 - mu * mu)) / 2


def qam16(snr, branches=1):
    return (3 * coherent(snr / 10, branches) + 2 * coherent(9 * snr / 10, branches)
            - coherent(25 * snr / 10, branches)) / 4


@pytest.mark.parametrize("modulation, detection, expected", [
    ("qpsk", "coherent", coherent(10 / 2)),
    ("16qam", "coherent", qam16(10)),
    ("qpsk", "differential", differential_qpsk(10)),
])
def test_direct_has_its_closed_form_in_rayleigh_fading(modulation, detection, expected):
    sets = {"network.modulation": modulation, "network.options": {"detection": detection}}
    assert ber("direct", 10, sets) == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("letters, modulation, options, branches, form", [
    ("sssd", "bpsk", {"helpers": 2}, 3, coherent),
    ("srrrd", "bpsk", {}, 4, coherent),
    ("ssrd", "16qam", {"forwarding": "complete"}, 3, qam16),
    ("srd", "16qam", {"forwarding": "amplify"}, 2, qam16),
    ("sssd", "bpsk", {"detection": "differential"}, 2, differential),
    ("ssssrrd", "bpsk", {"detection": "differential", "group_size": 2}, 3, differential),
])
def test_repetition_by_faultless_relays_is_diversity_combining(letters, modulation, options,
                                                               branches, form):
    sets = {**FAULTLESS_RELAYS, "network.roles": roles(letters), "network.modulation": modulation,
            "network.options": options, "network.power_split": 1 / branches}
    assert ber("repetition", 7, sets) == pytest.approx(form(10 ** 0.7 / branches, branches),
                                                       rel=0.04)


def still_links(letters, options):
    """At 10 log10(4) dB, each phase reaches the destination at an SNR of 2, and phase I reaches
    the other nodes at 10 ** 0.4, which is one of an amplifier's steps."""
    return {"network.roles": roles(letters), "network.options": options,
            "network.packet_symbols": 32, "network.power_split": 0.5, "channel.fading": "none",
            "channel.inter_node_gain_db": 4 - 10 * math.log10(2)}


@pytest.mark.parametrize("forwarding, packets_needed", [("partial", 1), ("complete", 2)])
def test_a_repeater_is_silent_after_a_failed_crc(forwarding, packets_needed):
    repeated = (1 - q_of_snr(10 ** 0.4)) ** ((32 + 32) * packets_needed)
    expected = repeated * q_of_snr(4) + (1 - repeated) * q_of_snr(2)
    sets = still_links("sssd", {"forwarding": forwarding})
    assert ber("repetition", 10 * math.log10(4), sets) == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("detection, form, tolerance", [
    ("coherent", q_of_snr, 0.03),
    # Two branches of DPSK. The relay has to estimate its SNR from one short packet.
    ("differential", lambda snr: (4 + snr) * math.exp(-snr) / 8, 0.06),
])
def test_an_amplified_path_adds_the_snr_of_two_hops(detection, form, tolerance):
    sets = still_links("srd", {"forwarding": "amplify", "detection": detection})
    two_hops = 10 ** 0.4 * 2 / (10 ** 0.4 + 2 + 1)
    assert ber("repetition", 10 * math.log10(4), sets) == pytest.approx(form(2 + two_hops),
                                                                        rel=tolerance)


def test_dstnc_without_side_information_has_diversity_one():
    sets = {"network.options.side_information": False, "channel.inter_node_gain_db": 0,
            "network.packet_symbols": 16}
    assert ber("dstnc", 35, sets, 300) / ber("dstnc", 45, sets, 300) == pytest.approx(10, rel=0.3)


def test_eight_pn_clusters_cost_two_db_with_mmse():
    case = ROOT / "tests/reference/dcfc-pn-8.json"
    with open(case.with_suffix(".csv")) as file:
        joint = next(csv.DictReader(file))
    sets = {"network.options.cluster_detector": "mmse"}
    linear = ber(case, float(joint["snr_db"]) + 2, sets, 300)
    assert linear == pytest.approx(float(joint["ber"]), rel=0.2)


@pytest.mark.statistical
def test_pn_clusters_on_two_chips_have_diversity_one_with_mmse_and_say_so():
    sets = {"network.roles": roles("ssssd"), "network.packet_symbols": 32, "network.options": {
        "group_size": 2, "spreading": "pn", "chips": 2, "cluster_detector": "mmse"}}
    high, low = ber("dcfc", 24, sets, 200), ber("dcfc", 34, sets, 200)
    assert math.log10(high / low) == pytest.approx(1, abs=0.3)
    done = cocast("sweep", "dcfc", "--rare", "--max-bits", 1, *set_options(sets))
    assert "diversity falls to 1" in done.stderr and "cancel each other" in done.stderr


def test_printed_vectors_can_be_given_back():
    printed = json.loads(cocast("vectors", "--sources", 3, "--modulation", "QPSK", "--vectors",
                                "paper", "--json").stdout)
    done = cocast("vectors", "dstnc", "--modulation", "qpsk", "--check", "--vectors",
                  json.dumps(printed["coding_vectors"]))
    assert "diversity order: 3\n" in done.stdout
    assert float(done.stdout.split()[-1]) == pytest.approx(0.146, abs=5e-4)


def test_vectors_without_full_diversity_get_a_warning_and_fail_the_check():
    arguments = ("vectors", "--sources", 2, "--modulation", "qpsk", "--vectors", '{"phase_deg":90}')
    assert "lack full diversity: 1 of 2" in cocast(*arguments).stderr
    cocast(*arguments, "--check", status=1)


@pytest.mark.parametrize("arguments, message", [
    ([], "either a scenario or --sources"),
    (["direct"], "direct has no coding vectors"),
    (["dstnc", "--vectors", "[[1,1,1],[1,2],[1,0,1]]"], "row 2 has 2 entries, but there are 3"),
])
def test_vectors_refuses_bad_input(arguments, message):
    assert message in cocast("vectors", *arguments, status=2).stderr

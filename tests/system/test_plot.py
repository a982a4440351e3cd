"""`cocast plot`: where points land, what the legend says, and files from spreadsheets."""
import re
import subprocess
from xml.etree import ElementTree

import pytest

from harness import cocast

SWEEP = """\
snr_db,bits,bit_errors,ber,ber_low,ber_high,bits_per_channel_use,series,scheme,origin
0,100000,10000,0.1,0.09,0.11,0.5,,dstnc,simulated
7.5,1000000,10000,0.01,0.008,0.013,0.5,,dstnc,simulated
15,1000000,100,0.0001,5e-05,0.0003,0.5,,dstnc,simulated
"""
CAMPAIGN = """\
snr_db,ber,ber_low,ber_high,series,origin,axis,value,predicted_ber,flags
20,0.02,0.01,0.03,mine,hardware,network.modulation,bpsk,0.015,
20,0.04,0.03,0.05,mine,hardware,network.modulation,qpsk,0.035,faults
"""
SVG = "{http://www.w3.org/2000/svg}"


@pytest.fixture
def plot(tmp_path):
    def run(*contents, options=(), status=0):
        names = [f"{number}.csv" for number in range(len(contents))]
        for name, content in zip(names, contents):
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        done = cocast("plot", *names, *options, status=status, cwd=tmp_path)
        assert status or done.stderr == ""
        return done.stderr if status else done.stdout
    return run


def texts(svg):
    return ["".join(text.itertext()).strip().replace("\u200b", "")
            for text in ElementTree.fromstring(svg).iter(SVG + "text")]


def marks(svg, kind):
    """Where gnuplot's marks of that number stand; the legend's is the last."""
    places = re.findall(rf"#gpPt{kind - 1}' transform='translate\(([\d.]+),([\d.]+)\)", svg)
    return [(float(x), float(y)) for x, y in places]


def test_points_stand_on_a_linear_and_a_logarithmic_axis(plot):
    svg = plot(SWEEP)
    (x0, y0), (x1, y1), (x2, y2), _ = marks(svg, 6)
    assert x2 - x1 == pytest.approx(x1 - x0, abs=0.3) and x1 > x0
    assert y2 - y1 == pytest.approx(2 * (y1 - y0), abs=0.3) and y1 > y0
    assert {"SNR (dB)", "Bit error rate", "dstnc", "simulated"} <= set(texts(svg))


def test_the_per_and_the_goodput_have_the_pers_interval(plot):
    text = "snr_db,per,per_low,per_high,rate_bps,goodput_bps\n5,0.2,0.1,0.4,1000,800\n"
    for column, ends in ("per", " 0.1 0.4\n"), ("goodput_bps", " 600 900\n"):
        assert ends in plot(text, options=["--y", column, "--script"])


def test_a_point_with_no_errors_is_drawn_at_its_bound(plot):
    svg = plot(SWEEP + "20,1000000,0,0,0,0.0001,0.5,,dstnc,simulated\n")
    assert len(marks(svg, 6)) == 4
    assert marks(svg, 10)[0][1] == marks(svg, 6)[2][1]
    assert "no errors: upper bound" in texts(svg)


def test_the_legend_says_where_curves_differ(plot):
    def with_knowledge(text, knowledge):
        return re.sub(r"(simulated|air)\n", rf"\1,{knowledge}\n",
                      text.replace("origin", "origin,channel_knowledge"))
    other = SWEEP.replace("0.5,,dstnc,simulated", "1,,direct,air")
    assert {"dstnc (0.5 bit/use, channel unknown, simulated)",
            "direct (1 bit/use, channel known, emulator)"} <= set(
        texts(plot(with_knowledge(SWEEP, "none"), with_knowledge(other, "pilots"))))
    assert {"dstnc (0.csv)", "dstnc (1.csv)"} <= set(texts(plot(SWEEP, SWEEP)))


def test_a_campaign_is_drawn_along_its_own_axis_with_its_predictions(plot):
    assert {"network.modulation", "bpsk", "qpsk", "mine", "hardware", "predicted by simulation",
            "flagged point"} <= set(texts(plot(CAMPAIGN)))
    assert "its x axis is" in plot(SWEEP, CAMPAIGN, status=2)


def test_an_axis_may_mix_numbers_and_names_but_not_with_a_spoilt_number(plot):
    mixed = CAMPAIGN.replace("bpsk", "0.25").replace("qpsk", "auto")
    assert {"0.25", "auto"} <= set(texts(plot(mixed)))
    assert "line 2: value" in plot(mixed.replace("0.25", '"1,500"'), status=2)


def test_a_series_whose_name_looks_like_a_comment_is_drawn(plot):
    text = "series,snr_db,ber\n# a comment\n#1,5,0.1\n#1,10,0.01\n"
    assert "5 0.1\n10 0.01\n" in plot(text, options=["--script"])
    assert "7.5 0.01" not in plot(SWEEP.replace("7.5", "#7.5"), options=["--script"])


def test_a_printed_script_writes_the_file_that_was_named(plot, tmp_path):
    script = plot(SWEEP, options=["--script", "--output", "a b.pdf"])
    subprocess.run(["gnuplot", "--default-settings"], input=script, text=True, cwd=tmp_path)
    assert (tmp_path / "a b.pdf").read_bytes().startswith(b"%PDF")


def test_a_real_sweep_is_drawn_in_each_format(plot, tmp_path):
    swept = cocast("sweep", "dstnc", "--snr", "0,5", "--vary", "network.scheme=direct,dstnc").stdout
    assert {"direct (1 bit/use)", "dstnc (0.5 bit/use)"} <= set(texts(plot(swept)))
    for name, start in ("a.pdf", b"%PDF"), ("a.PNG", b"\x89PNG"):
        cocast("plot", "-", "--y=per", "--x=ebn0_db", "--output", tmp_path / name, input=swept)
        assert (tmp_path / name).read_bytes().startswith(start)


@pytest.mark.parametrize("name", ["`touch made`", "<b>&amp; &#x41;</b>",
                                  "a\"; x=@y; 'z\\", "x_1^2 {µ}", "50%s %n", "=1+1"])
def test_a_users_text_stays_text(plot, tmp_path, name):
    quoted = '"' + name.replace('"', '""') + '"'
    svg = plot(SWEEP.replace(",,", f",{quoted},"), options=["--title", name])
    assert texts(svg).count(name) == 2
    name, quoted = "[" + name, '"[' + quoted[1:]
    assert name in texts(plot(CAMPAIGN.replace("qpsk", quoted)))
    assert not (tmp_path / "made").exists()


FORMS = {
    "german": SWEEP.replace(",", ";").replace(".", ",").replace("1000000", "1.000.000"),
    "unicode-text": SWEEP.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "title-and-gaps": ("Ergebnisse für BER,,\n\n" + SWEEP + ",,,,\n").encode("cp1252"),
    "quoted": re.sub(r"[^,\n]+", r'"\g<0>"', SWEEP).encode("utf-8-sig"),
    "percent-and-capitals": SWEEP.replace("0.01,", "1.00%,").replace("ber", "BER"),
    "words": SWEEP.replace("ber_", "BER ").replace("dstnc,simulated", "Dstnc,Simulated", 1),
    "sorted": "\n".join(SWEEP.splitlines()[:1] + SWEEP.splitlines()[:0:-1]),
    "joined": SWEEP.replace("\n15,", "\n" + SWEEP.splitlines()[0] + "\n15,"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_file_from_a_spreadsheet_gives_the_same_figure(plot, form):
    assert plot(FORMS[form], options=["--script"]) == plot(SWEEP, options=["--script"])


@pytest.mark.parametrize("old, new, message", [
    ("0.0001,", "0.00,", "line 4: ber: 0 does not match 100 errors"),
    ("7.5", "7,5", "line 3: the header has 10 cells, but this row has 11"),
    ("7.5", '"7,500"', "line 3: snr_db: \"7,500\" can be read in two ways"),
    ("7.5", "07-May", "line 3: snr_db: must be a number"),
    ("7.5", "#N/A", "line 3: snr_db: must be a number"),
    ("simulated", '"simulated', "line 2: a quote in this row is never closed"),
    ("snr_db", "snr", "line 2: snr_db: there is no such column"),
    (",ber,", ",rate,", 'no row names a column "ber"'),
])
def test_a_damaged_file_gets_its_line_and_cause(plot, old, new, message):
    assert plot(SWEEP.replace(old, new, 1), status=2).startswith("0.csv: " + message)


def data(script):
    """Each curve's line, as (x, y) pairs."""
    return [[tuple(map(float, line.split())) for line in block.splitlines()]
            for block in re.findall(r"\$curve\d+_3 << END\n(.*?)END", script, re.DOTALL)]


def test_a_varied_setting_is_an_axis_and_each_snr_a_curve(plot):
    swept = cocast("sweep", "dstnc", "--snr", "0,5", "--error-rounds", 2, "--vary",
                   "network.power_split=0.2,0.6", "--vary", "network.packet_symbols=8,16").stdout
    curves = data(plot(swept, options=["--x", "power_split", "--y", "snr_db", "--script"]))
    assert curves == [[(0.2, 0), (0.6, 0)], [(0.2, 5), (0.6, 5)]] * 2
    shown = texts(plot(swept, options=["--x", "network.packet_symbols"]))
    assert {"power_split=0.2 (SNR 0 dB)", "power_split=0.6 (SNR 5 dB)"} <= set(shown)
    assert 'did you mean "power_split"' in plot(swept, options=["--y", "power_splt"], status=2)


def test_a_relays_position_is_one_file_and_two_commands(plot):
    swept = cocast("sweep", "--campaign", "relay-position", "--error-rounds", 3).stdout
    options = ["--campaign", "relay-position"]
    assert [[x for x, _ in curve] for curve in data(plot(swept, options=[*options, "--script"]))
            ] == [list(range(10, 100, 10))] * 3
    shown = " ".join(texts(plot(swept, options=options)))
    for words in ("A relay between", "Distance from the source", "Distributed Alamouti",
                  'Campaign "relay-position"', "modulation=bpsk", "snr_db=15", "fading=block"):
        assert words in shown
    assert "positions_m.2" not in shown


def test_the_caption_gives_what_curves_share_and_where_they_differ(plot):
    text = ("snr_db,ber,series,modulation,equaliser,finished,conditions\n"
            "5,0.1,a,qpsk,none,2026-03-04T10:00:00Z,fading=block\n"
            "5,0.2,b,qpsk,mmse,2026-03-04T11:00:00Z,fading=block links.1-2.gain_db=-9\n")
    assert {"date=2026-03-04 modulation=qpsk snr_db=5 fading=block",
            "b (equalised): links.1-2.gain_db=-9"} <= set(texts(plot(text)))


def test_the_page_holds_long_labels_and_whole_error_bars(plot):
    text = f"snr_db,ber,ber_low,ber_high,series\n0,0.008,0.00002,0.2,{'W' * 80}\n"
    assert "set yrange [1e-05:1]" in plot(text, options=["--script"])
    assert float(ElementTree.fromstring(plot(text)).get("width")) > 80 * 0.95 * 12
    assert "the interval goes on below the axis" in texts(plot(text.replace("0.00002", "0")))


def test_a_packet_logs_column_gives_a_distribution_for_each_series(plot):
    log = "log_version,series,snr_db,bit_errors,snr_db_1_2\n" + "".join(
        f"1,{series},10,0,{value}\n" for series, values in [("a", [3, 1, "", 3, 2]), ("b", [7])]
        for value in values)
    options = ["--cdf", "snr_db_1_2"]
    assert data(plot(log, options=[*options, "--script"])) == [
        [(1, 0), (1, 0.25), (2, 0.5), (3, 1)], [(7, 0), (7, 1)]]
    assert {"a", "b", "Cumulative probability"} <= set(texts(plot(log, options=options)))
    assert "no such column" in plot(log, options=["--cdf", "snr_db_1_3"], status=2)


def test_a_log_of_several_blocks_is_read_whole(plot):
    count = 20000
    log = "log_version,note,x\n" + "".join(f"1,{'n' * 900},{x}\n" for x in range(1, count + 1))
    [curve] = data(plot(log, options=["--cdf", "x", "--y-scale", "log", "--script"]))
    assert len(curve) < 300 and curve[0][0] == 1 and curve[-1][0] == count
    assert [y for _, y in curve] == pytest.approx([x / count for x, _ in curve])
    assert f"line {count + 2}: x" in plot(log + "1,n,bad\n", options=["--cdf", "x"], status=2)


def test_an_idealisation_is_always_in_the_legend(plot):
    text = "snr_db,ber,series,idealisations\n5,0.1,a,symbol_drops exact_variances\n"
    assert "a (ideal: symbol drops + exact variances)" in texts(plot(text))

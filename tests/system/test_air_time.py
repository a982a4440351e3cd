"""Lockstep and the wall clock, the schedule's rounds, and the socket."""
import json
import signal
import socket
import threading

import numpy as np
import pytest

import harness
from stock_radio import (CODES, QUIET, TX, Radio, db, expected_power, power, refusal, sounds,
                         start_time, tone)

# Nodes 1 and 2 send in turn in both phases, as in dstnc.
TWO_SOURCES = {"scheme": "dstnc", "roles": {"1": "source", "2": "source", "3": "destination"}}
LENGTH, GUARD, LAG, ROUNDS = 100, 55, 2, 4
PITCH = LENGTH + GUARD
FRAME = PITCH * (3 + 4 * ROUNDS)
SCHEDULE = {
    "generation": 1, "unit_amplitude": 0.1, "symbol_rate_hz": 250e3, "guard_symbols": GUARD,
    "frame_symbols": FRAME, "beacon_pitch": PITCH, "rounds_start": 3 * PITCH,
    "rounds_per_frame": ROUNDS, "round_symbols": 4 * PITCH, "lag_rounds": LAG,
    "slots": [{"start": slot * PITCH, "length": LENGTH, "phase": 1 + slot // 2}
              for slot in range(4)]}


def try_read(radio, count=1000):
    """One read that gives up at once on the wall clock."""
    return radio.device.readStream(radio.rx, [np.zeros(count, "F")], count, 0, 5000).ret


def slot_start(round_on_air, slot):
    """In samples from frame 0."""
    frame, round_in_frame = divmod(round_on_air, ROUNDS)
    return 4 * (frame * FRAME + PITCH * (3 + 4 * round_in_frame + slot))


def scheduled(air, sets=None):
    emulator = start_time(air({**QUIET, "network": TWO_SOURCES},
                              {"channel.fading": "block", **(sets or {})}))
    emulator.ask(do="write", key="cocast_network", value={"generation": 1, "network": TWO_SOURCES})
    emulator.ask(do="write", key="cocast_schedule", value=SCHEDULE)
    return emulator


def anchor(radio, sample, term=1, clock="stamps"):
    radio.set("cocast_anchor", {"generation": 1, "term": term, "frame": 0, "sample": sample,
                                "samples_per_frame": 4 * FRAME, "clock": clock})


def fades(receiver, count):
    """The gain of each burst that comes, whole, since each is a steady level."""
    heard = receiver.read(count)
    runs = sounds(heard)
    assert all(np.std(heard[first + 30:end - 30]) < 0.002 for first, end in runs)
    return np.array([heard[first + 30:end - 30].mean() for first, end in runs])


def same(a, b):
    return abs(a - b) < 5e-4


def test_time_starts_when_every_node_has_attached(air):
    emulator = air(QUIET)
    first, second = Radio(emulator, 1).listen(), Radio(emulator, 2)
    assert try_read(first) == 0
    assert not emulator.truth()["started"]
    second.listen()
    assert try_read(second) in (0, 1000)
    assert first.read_once(1000)[0].ret == 1000
    assert emulator.truth()["time_s"] == 0.002


def test_time_waits_for_every_device_until_it_is_closed(air):
    emulator = air(QUIET)
    first, second = Radio(emulator, 1).listen(), Radio(emulator, 2).listen()
    second.device.deactivateStream(second.rx)
    assert [try_read(first) for _ in range(3)] == [0, 0, 0]
    second.close()
    first.read(9000)
    assert emulator.truth()["time_s"] == 0.01


def test_holds_nest_and_end_with_their_device(air):
    emulator = start_time(air(QUIET))
    reader, holder = Radio(emulator, 1).listen(), Radio(emulator, 2)
    for hold in (False, True, True, False):
        holder.set("cocast_hold", hold)
    assert try_read(reader) == 0
    assert emulator.truth()["held"]
    holder.set("cocast_hold", False)
    reader.read(1000)
    holder.set("cocast_hold", True)
    assert try_read(reader, 4000) == 0
    holder.close()
    reader.read(4000)


def test_reads_that_a_hold_cuts_short_change_no_sample(air):
    def capture(hold):
        radio = Radio(start_time(air(QUIET)), 2).listen()
        parts = [radio.read(3000)]
        if hold:
            radio.set("cocast_hold", True)
            assert [try_read(radio, 3000) for _ in range(5)] == [0] * 5
            radio.set("cocast_hold", False)
        return np.concatenate([*parts, radio.read(3000)]), radio.air.truth()["time_s"]
    (free, free_s), (held, held_s) = capture(False), capture(True)
    assert np.array_equal(free, held) and free_s == held_s


def test_a_run_stops_at_its_time(air):
    emulator = start_time(air(QUIET))
    emulator.run_until(0)
    radio, counts = Radio(emulator, 2).listen(), []

    def read_on():
        while (count := try_read(radio)) >= 0:
            counts.append(count)
    reader = threading.Thread(target=read_on)
    reader.start()
    assert (emulator.run_until(0.05)["time_s"], sum(counts)) == (0.05, 50000)
    assert (emulator.run_for(0.02)["time_s"], sum(counts)) == (0.07, 70000)
    assert emulator.stop() == 0
    reader.join()
    assert not emulator.socket.exists()


def test_a_silent_device_is_detached_with_an_error(air):
    emulator = air(QUIET)
    silent, busy = Radio(emulator, 1).listen(), Radio(emulator, 2).listen()
    busy.read(1000)
    assert CODES[try_read(silent)] == "STREAM_ERROR"
    assert "node 1 kept lockstep time waiting" in emulator.log()
    silent.close()
    busy.close()
    Radio(emulator, 1).listen().read(1000)


def test_streams_fail_when_the_air_dies_and_a_new_air_takes_its_socket(air):
    emulator = air(QUIET)
    radio = Radio(emulator, 1).listen()
    emulator.kill()
    assert CODES[radio.read_once(timeout_s=0.01)[0].ret] == "STREAM_ERROR"
    assert "gone" in refusal(radio.device.setGain, TX, 0, 3)
    radio.close()
    assert "cannot reach the emulator" in refusal(Radio, emulator, 1)
    emulator.spawn([harness.COCAST, "air", "direct", "--socket", emulator.socket])

    def answers():
        with socket.socket(socket.AF_UNIX) as probe:
            return probe.connect_ex(str(emulator.socket)) == 0
    emulator.wait_for(answers, "the new air")
    assert "is in use" in harness.cocast("air", "direct", "--socket", emulator.socket,
                                         status=1).stderr


def test_a_file_in_the_sockets_place_is_left_alone(tmp_path):
    (tmp_path / "notes").write_text("mine")
    done = harness.cocast("air", "direct", "--socket", "notes", cwd=tmp_path, status=1)
    assert "is not a socket" in done.stderr and (tmp_path / "notes").read_text() == "mine"


@pytest.mark.parametrize("options, words", [
    ([], "--socket"), (["--socket", "s", "--until", 1], "--lockstep"),
    (["--socket", "s", "--set", 'air.radios={"1":"usrp"}'], "air.radios.1"),
    (["--socket", "s", "--set", 'air.faults=[{"node":1,"kind":"overflo"}]'], "overflow")])
def test_bad_input_is_named(options, words, tmp_path):
    assert words in harness.cocast("air", "direct", *options, cwd=tmp_path, status=2).stderr


def test_on_the_wall_clock_time_runs_alone_and_an_idle_reader_overflows(air):
    emulator = air(QUIET, lockstep=False)
    radio = Radio(emulator, 2).listen()
    radio.set("cocast_hold", True)
    assert emulator.run_for(0.4)["nodes"]["2"]["overflows"] == 1
    first = radio.read_once()[0]
    count = first.ret
    while (result := radio.read_once()[0]).ret > 0:
        count += result.ret
    assert CODES[result.ret] == "OVERFLOW"
    assert radio.stamp(radio.read_once(timeout_s=60)[0].timeNs - first.timeNs) > count + 100000


def test_on_the_wall_clock_a_burst_is_late_even_if_the_air_is_behind(air):
    emulator = air(QUIET, lockstep=False)
    sender = Radio(emulator, 1).talk()
    emulator.signal(signal.SIGSTOP)
    stamp = sender.now() + 5000
    harness.wait_until(lambda: sender.now() > stamp + 1000)
    sender.send(tone(0, 100), stamp)
    emulator.signal(signal.SIGCONT)
    assert emulator.run_for(0.1)["late_bursts"] == 1


@pytest.mark.parametrize("hold_rounds", [1, 3])
@pytest.mark.parametrize("late", [-4 * GUARD, 0, 4 * GUARD])
def test_a_link_keeps_one_fade_through_both_phases_of_a_round(air, late, hold_rounds):
    emulator = scheduled(air, {"channel.hold_rounds": hold_rounds, "channel.snr_db": 50})
    sender, receiver = Radio(emulator, 1).talk(), Radio(emulator, 3).listen()
    start = sender.now() + 2000
    anchor(sender, start)
    order = []
    for on_air in range(12):
        bursts = [(slot_start(on_air, 0), on_air), (slot_start(on_air, 2), on_air - LAG)]
        if on_air % ROUNDS == 0:
            bursts.insert(0, (on_air // ROUNDS * 4 * FRAME, on_air if hold_rounds > 1 else None))
        for sample, round_of_fade in bursts:
            sender.send(tone(0, 4 * LENGTH), start + sample + late)
            order.append(round_of_fade)
    gains = fades(receiver, 4000 + 12 * FRAME)
    assert len(gains) == len(order)
    for i, a in enumerate(order):
        for j, b in enumerate(order[:i]):
            if (a or 0) >= 0 and (b or 0) >= 0:
                assert same(gains[i], gains[j]) == (
                    None not in (a, b) and a // hold_rounds == b // hold_rounds)
    assert emulator.truth()["stray_bursts"] == 0


def test_a_burst_in_a_shared_slot_may_begin_with_a_long_silence(air):
    emulator = scheduled(air, {"channel.snr_db": 50})
    emulator.ask(do="write", key="cocast_network", value={"generation": 1, "network": {
        "scheme": "alamouti", "roles": {"1": "source", "2": "relay", "3": "destination"}}})
    emulator.ask(do="write", key="cocast_schedule",
                 value={**SCHEDULE, "lag_rounds": 0, "round_symbols": 300, "slots": [
                     {"start": 0, "length": 50, "phase": 1},
                     {"start": 105, "length": 140, "phase": 2}]})
    sender, receiver = Radio(emulator, 1).talk(), Radio(emulator, 3).listen()
    start = sender.now() + 2000
    anchor(sender, start - 12 * PITCH)
    for on_air in range(2):
        sender.send(tone(0, 200), start + 1200 * on_air)
        sender.send(np.append(np.zeros(420, "F"), tone(0, 140)), start + 1200 * on_air + 420)
    gains = fades(receiver, 6000)
    assert [same(a, b) for a, b in zip(gains, gains[1:])] == [True, False, True]
    assert emulator.truth()["stray_bursts"] == 0


def test_a_stream_gets_the_fades_that_timed_bursts_get(air):
    def levels(driver):
        emulator = scheduled(air, {"air.radios": {"1": driver}, "channel.snr_db": 50})
        sender, receiver = Radio(emulator, 1).talk(), Radio(emulator, 3).listen()
        stream = np.zeros(4 * 4096, "F")
        for start in [slot_start(on_air, slot) for on_air in range(4) for slot in (0, 2)]:
            stream[777 + start:][:4 * LENGTH] = 0.1
        if driver == "plutosdr":
            anchor(sender, 777, clock="stream")
            sender.send(stream)
        else:
            anchor(sender, sender.now() + 2777)
            sender.send(stream, sender.now() + 2000)
        return np.abs(fades(receiver, 20000))
    streamed = levels("plutosdr")
    assert streamed == pytest.approx(levels("generic"), abs=5e-4)
    assert same(streamed[0], streamed[5]) and not same(streamed[0], streamed[1])


def test_frames_go_on_at_the_pace_of_a_dead_timekeepers_oscillator(air):
    emulator = scheduled(air, {"air.radios": {"1": {"oscillator_ppm": 200, "tx_delay_s": 0}}})
    keeper, receiver = Radio(emulator, 1), Radio(emulator, 3, rate_hz=1e3).listen()
    anchor(keeper, keeper.now())
    keeper.close()
    receiver.read(20000)
    truth = emulator.truth()
    frames, symbols = divmod(truth["time_s"] * 250e3 * (1 + 200e-6), FRAME)
    assert truth["round"] == frames * ROUNDS + max((symbols - 3 * PITCH) // (4 * PITCH), 0)


def test_the_highest_term_keeps_the_time_and_then_the_lowest_node(air):
    emulator = scheduled(air)
    radios = {node: Radio(emulator, node) for node in (1, 2)}
    for node, term, keeper in [(2, 1, 2), (1, 1, 1), (2, 1, 1), (2, 2, 2), (1, 1, 2)]:
        anchor(radios[node], 0, term)
        assert emulator.truth()["timekeeper"] == keeper


def test_the_schedules_amplitude_is_what_snr_refers_to(air):
    emulator = scheduled(air, {"channel.fading": "none"})
    sender, receiver = Radio(emulator, 1).talk(), Radio(emulator, 3).listen()
    sender.set("cocast_schedule", {**SCHEDULE, "unit_amplitude": 0.3, "symbol_rate_hz": 125e3})
    sender.send(tone(0.1, 9000, 0.3), sender.now() + 500)
    heard = receiver.read(9000)[1000:]
    assert db(power(heard - heard.mean()) / expected_power(37)) == pytest.approx(0, abs=0.03)


def test_bursts_that_overlap_are_collisions_and_out_of_turn_are_strays(air):
    emulator = scheduled(air, {"air.radios": {n: {"tx_delay_s": 0} for n in "12"}})
    first, second = Radio(emulator, 1).talk(), Radio(emulator, 2).talk()
    receiver = Radio(emulator, 3).listen()
    anchor(first, first.now() + 1000)
    for radio, on_air, slot in [(first, 0, 0), (second, 0, 1), (first, 1, 0), (second, 1, 0),
                                (second, 2, 2)]:
        radio.send(tone(0, 4 * LENGTH), radio.now() + 1000 + slot_start(on_air, slot))
    receiver.read(20000)
    truth = emulator.truth()
    assert (truth["collisions"], truth["stray_bursts"]) == (1, 2)
    assert truth["last_collision_s"] == pytest.approx((1400 + slot_start(1, 0)) / 1e6, abs=3e-6)
    assert [truth["nodes"][node]["bursts"] for node in "12"] == [2, 3]


def test_a_node_is_opened_by_one_program_at_a_time(air):
    emulator = air(QUIET)
    radio = Radio(emulator, 1)
    assert "has the radio of node 1 open" in emulator.request(do="open", protocol=2, node=1)[
        "error"]["message"]
    assert emulator.request(do="open", protocol=0, node=2)["error"]["field"] == "protocol"
    radio.close()
    assert "error" not in emulator.request(do="open", protocol=2, node=1)


def test_the_socket_answers_each_line_and_outlasts_bad_ones(air):
    emulator = air(QUIET)
    with socket.socket(socket.AF_UNIX) as client, client.makefile() as answers:
        client.connect(str(emulator.socket))
        client.sendall(b'[\n\xff\xfe\n{"do": "truht"}\n{"do": "tune"}\n{"do": "truth"}\n')
        replies = [json.loads(answers.readline()) for _ in range(5)]
        assert ["error" in reply for reply in replies] == [True] * 4 + [False]
        assert "truth" in replies[2]["error"]["message"]
        client.sendall(b" " * (1 << 20))
        assert "1 MiB" in answers.readline()
    assert emulator.truth()["time_s"] == 0

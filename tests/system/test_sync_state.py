"""The manual shows the station's state machine as the code has it."""
import re

from harness import ROOT

SOURCE = (ROOT / "dsp/mac/sync_state.c").read_text().lower()
PAGE = (ROOT / "docs/air-protocol.md").read_text()


def test_the_diagram_has_exactly_the_transitions_of_the_table():
    table = re.findall(r"\{cocast_sync_(\w+),\s+cocast_sync_on_(\w+),\s+cocast_sync_(\w+)\}",
                       SOURCE)
    drawn = [(start, event, end)
             for start, end, event in re.findall(r"(\w+) --> (\w+): (\w+)", PAGE)]
    assert table and sorted(drawn) == sorted(table)
    assert [event for _, event, _ in table if f"| `{event}` |" not in PAGE] == []


def test_the_manual_gives_the_lock_that_each_state_allows():
    locks = re.findall(r"\[cocast_sync_(\w+)\] = cocast_(\w+)", SOURCE)
    assert locks and locks == re.findall(r"^\| `(\w+)` \| (searching|settling|locked) \|", PAGE,
                                         re.MULTILINE)


def test_no_other_file_touches_the_state():
    assert {path.name for path in ROOT.glob("dsp/**/*.[ch]")
            if "active_states" in path.read_text()} == {"sync_state.c", "sync_state.h"}

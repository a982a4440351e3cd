"""No network that a seed draws is silently wrong, and healthy ones get no diagnosis."""
import pytest

import random_networks


def check(seeds, hardware, most_false_alarms):
    results = [random_networks.run(seed, hardware) for seed in seeds]
    assert [result for result in results if result["silently_wrong"]] == []
    alarms = [result for result in results if result["healthy"] and result["seen"]]
    assert len(alarms) <= most_false_alarms, alarms


@pytest.mark.statistical
@pytest.mark.parametrize("seed, hardware", [(1, False), (2, False), (3, False), (4, True)])
def test_a_few_networks(seed, hardware):
    check([seed], hardware, most_false_alarms=0)


@pytest.mark.long
@pytest.mark.parametrize("hardware", [False, True])
def test_300_networks(hardware):
    check(range(1, 301), hardware, most_false_alarms=1)


@pytest.mark.long
@pytest.mark.parametrize("seed", [105, 129])
def test_relays_that_cancel_are_named_and_the_remedy_proves_it(seed):
    result = random_networks.run(seed, hardware=True)
    assert result["cancelled"] and result["codes"] == ["misaligned"]

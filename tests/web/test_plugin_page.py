"""A plug-in's scheme on the dashboard, in Chromium."""
import pytest

from control import FOUR
from dashboard import wait_until
from plugins import XOR_PY

pytestmark = pytest.mark.xdist_group("browser")


def test_a_plugins_option_is_set_from_the_page(bed, page):
    network = bed(FOUR, config={"plugins": [str(XOR_PY)]})
    page.open(network[1])
    page.choose("[name=scheme]", "xor")
    page.choose("[name=role-3]", "relay")
    page.choose("[name=check_crc]", "false")
    page.click("#network button.primary")
    wait_until(lambda: network[4].get("network")["options"].get("check_crc") is False)

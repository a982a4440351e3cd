"""One browser serves every test."""
import pytest

import chromium
from dashboard import Page


@pytest.fixture(scope="session")
def browser():
    if name := chromium.missing_program():
        pytest.skip(f"{name} is not on PATH; ./bootstrap check installs it where apt has it")
    driver = chromium.start()
    yield driver
    driver.quit()


@pytest.fixture
def page(browser, tmp_path):
    """Fails the test if a script threw, or the content security policy blocked anything."""
    page = Page(browser, tmp_path)
    yield page
    browser.get("about:blank")
    assert [entry["message"] for entry in browser.get_log("browser")
            if entry["source"] != "network"] == []

"""Headless Chromium, found on PATH. One browser serves every test."""
import os
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.chrome.service import Service

from dashboard import Page

# These keep Chromium off the network.
FLAGS = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--no-proxy-server",
         "--disable-background-networking", "--disable-component-update", "--disable-sync",
         "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]


def program(name):
    path = shutil.which(name)
    if not path:
        pytest.skip(f"{name} is not on PATH; ./bootstrap check installs it where apt has it")
    return path


@pytest.fixture(scope="session")
def browser():
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium")
    for flag in FLAGS + (["--no-sandbox"] if os.geteuid() == 0 else []):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    options.ignore_local_proxy_environment_variables()
    driver = webdriver.Chrome(service=Service(program("chromedriver")), options=options)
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

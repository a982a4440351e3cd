"""Headless Chromium, found on PATH, for the tests and the benchmark."""
import os
import shutil

from selenium import webdriver
from selenium.webdriver.chrome.service import Service

PROGRAMS = ["chromium", "chromedriver"]

# These keep Chromium off the network.
FLAGS = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--no-proxy-server",
         "--disable-background-networking", "--disable-component-update", "--disable-sync",
         "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]


def missing_program():
    return next((name for name in PROGRAMS if not shutil.which(name)), None)


def start():
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in FLAGS + (["--no-sandbox"] if os.geteuid() == 0 else []):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    options.ignore_local_proxy_environment_variables()
    return webdriver.Chrome(service=Service(shutil.which("chromedriver")), options=options)

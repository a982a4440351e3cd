"""The dashboard, as a test handles it. Elements are named by CSS selectors."""
import time

from selenium.common.exceptions import StaleElementReferenceException
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.ui import Select

import harness

TRIO = {"network": {"scheme": "dstnc", "roles": {"1": "source", "2": "source", "3": "destination"}}}


def wait_until(condition, what="the condition", **options):
    """As the harness's, but seldom: every question to the browser is costly."""
    return harness.wait_until(lambda: condition() or time.sleep(0.1), what, **options)


class Page:
    def __init__(self, browser, downloads):
        self.browser, self.downloads = browser, downloads
        browser.execute_cdp_cmd("Browser.setDownloadBehavior",
                                {"behavior": "allow", "downloadPath": str(downloads)})
        self.resize(1400, 1100)

    def resize(self, width, height):
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", {
            "width": width, "height": height, "deviceScaleFactor": 1, "mobile": False})

    def open(self, node, name="live"):
        self.browser.get(f"{node.url}/#{name}")

    def script(self, code, *arguments):
        return self.browser.execute_script(code, *arguments)

    def all(self, selector):
        return self.browser.find_elements(By.CSS_SELECTOR, selector)

    def find(self, selector):
        """Waits until it is in view."""
        def shown():
            try:
                return next((found for found in self.all(selector) if found.is_displayed()), None)
            except StaleElementReferenceException:
                return None
        return wait_until(shown, selector)

    def text(self, selector):
        return self.script("return [...document.querySelectorAll(arguments[0])]"
                           ".map((element) => element.textContent).join(' ')", selector)

    def expect(self, selector, words):
        wait_until(lambda: words in self.text(selector), f"{words!r} in {selector}")

    def value(self, selector):
        return self.find(selector).get_property("value")

    def click(self, selector):
        wait_until(self.find(selector).is_enabled, f"{selector} to be enabled")
        self.find(selector).click()

    def type(self, selector, text):
        """Replaces what the field holds."""
        self.find(selector).send_keys(Keys.CONTROL, "a", Keys.NULL, text)

    def choose(self, selector, value):
        Select(self.find(selector)).select_by_value(value)

    def download(self, selector, name):
        self.click(selector)
        path = self.downloads / name
        wait_until(lambda: path.exists() and path.stat().st_size, name)
        return path.read_bytes()

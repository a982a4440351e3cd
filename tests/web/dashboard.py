"""The dashboard, as a test handles it. Elements are named by CSS selectors."""
import time

from selenium.common.exceptions import StaleElementReferenceException
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.ui import Select

import harness

TRIO = {"network": {"scheme": "dstnc", "roles": {"1": "source", "2": "source", "3": "destination"}}}
FULL, READ_ONLY = "0123456789abcdef0123", "fedcba9876543210fedc"


def wait_until(condition, what="the condition", **options):
    """As the harness's, but seldom: every question to the browser is costly."""
    return harness.wait_until(lambda: condition() or time.sleep(0.1), what, **options)


def with_tokens(bed, scenario, folder):
    (folder / "token").write_text(f"{FULL}\nread-only {READ_ONLY}\n")
    network = bed(scenario, config={"token_file": str(folder / "token")}, start=False)
    for node in network.nodes.values():
        node.token = FULL
    network.start_air()
    network.start_nodes()
    network.put_network()
    return network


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

    def expect_no(self, selector, words):
        wait_until(lambda: words not in self.text(selector), f"{words!r} to leave {selector}")

    def run_till(self, network, selector, words):
        """Runs lockstep time on until the words are shown."""
        def shown():
            network.run_for(0.1)
            return words in self.text(selector)
        wait_until(shown, f"{words!r} in {selector}", timeout_s=600)

    def is_in_view(self, selector, scroll=False):
        """Whether nothing cuts or covers its left and right ends. Scrolls only the page."""
        return self.script("""const [element, scroll] = arguments;
            if (scroll) scrollBy(0, element.getBoundingClientRect().top - innerHeight / 2);
            const {left, right, top, height} = element.getBoundingClientRect();
            return [left + 1, right - 1].every((x) => (
                element.contains(document.elementFromPoint(x, top + height / 2))));""",
                           self.find(selector), scroll)

    def has_focus_in(self, selector):
        return self.script("return Boolean(document.activeElement.closest(arguments[0])) && "
                           "!document.activeElement.disabled", selector)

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

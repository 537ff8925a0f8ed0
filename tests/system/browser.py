"""Headless Chromium, kept off the network. A test module takes its fixtures as a plugin."""

import os
import re
import shutil
from pathlib import Path

import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By

from support import bloomtrace

FLAGS = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
         "--disable-background-networking", "--disable-component-update",
         "--host-resolver-rules=MAP * ~NOTFOUND"]

AFTER_DRAWING = """
const frames = (left) => left ? requestAnimationFrame(() => frames(left - 1)) : arguments[0]();
frames(3);
"""


def start_browser():
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    # Chromium's sandbox refuses root.
    for flag in FLAGS + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    return webdriver.Chrome(service=Service(shutil.which("chromedriver")), options=options)


def show(browser, path, width=1200, height=900, scheme="light"):
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", {
        "width": width, "height": height, "deviceScaleFactor": 1, "mobile": False})
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {
        "features": [{"name": "prefers-color-scheme", "value": scheme}]})
    browser.get(path.resolve().as_uri())
    browser.execute_async_script(AFTER_DRAWING)


class Page:
    def __init__(self, browser):
        self.browser = browser

    def open(self, *arguments, **looks):
        bloomtrace("report", *arguments, "--html", "report.html")
        show(self.browser, Path("report.html"), **looks)

    def find(self, selector):
        return self.browser.find_element(By.CSS_SELECTOR, selector)

    def texts(self, selector):
        return self.run("return Array.from(document.querySelectorAll(arguments[0]),"
                        " (element) => element.textContent)", selector)

    def numbers(self, selector):
        return [int(re.sub(r"\D", "", text)) for text in self.texts(selector)]

    def rows(self, figure):
        width = len(self.texts(f"{figure} th"))
        return list(zip(*[iter(self.texts(f"{figure} td"))] * width))

    def run(self, script, *arguments):
        return self.browser.execute_script(script, *arguments)

    def press(self, *keys):
        ActionChains(self.browser).send_keys(*keys).perform()

    def search(self, words):
        self.find("#search").send_keys(Keys.CONTROL, "a", Keys.NULL, words, Keys.ENTER)

    def selected(self):
        return self.numbers("#selection b")[0]

    def drawn(self, selector):
        return self.find(selector).get_attribute("d").count("M")


@pytest.fixture(scope="session")
def browser():
    with start_browser() as started:
        yield started


@pytest.fixture
def page(browser):
    yield Page(browser)
    assert browser.get_log("browser") == []

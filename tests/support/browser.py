"""Headless Chromium, which reaches nothing but this computer."""

import os
import shutil
from contextlib import contextmanager

from tests.support.needs import need

PHONE = (360, 640)
_FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--disable-dev-shm-usage",
    "--no-first-run",
    "--no-proxy-server",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
)


def chromium_paths():
    """The browser and its driver, or None if either is missing."""
    found = [shutil.which("chromium") or shutil.which("chromium-browser")]
    found.append(shutil.which("chromedriver"))
    return found if all(found) else None


@contextmanager
def chromium(own_session=False):
    """Linux shares a busy machine out by session, and a real browser is not in the run's."""
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location, driver = chromium_paths()  # so Selenium downloads neither
    for flag in _FLAGS:
        options.add_argument(flag)
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")  # without which it refuses to start as root
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    service = webdriver.ChromeService(driver, popen_kw={"start_new_session": own_session})
    with webdriver.Chrome(options, service) as browser:
        yield browser


def set_screen(browser, width, height, scale=1):
    screen = {"width": width, "height": height, "deviceScaleFactor": scale, "mobile": width < 600}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)


def phone_browser():
    """For a fixture."""
    need(chromium_paths(), "Chromium (apt install chromium chromium-driver)")
    with chromium() as browser:
        set_screen(browser, *PHONE)
        yield browser


def text_of(browser, selector):
    return browser.execute_script("return document.querySelector(arguments[0]).innerText", selector)


def box_of(browser, selector):
    script = "return document.querySelector(arguments[0]).getBoundingClientRect().toJSON()"
    return browser.execute_script(script, selector)


def fits_the_phone(browser):
    """Whether nothing needs scrolling sideways, in the page or in any part of it."""
    return browser.execute_script(
        "return [document.documentElement, ...document.querySelectorAll('.scroll')]"
        ".every(e => e.scrollWidth <= arguments[0] && e.scrollWidth <= e.clientWidth)",
        PHONE[0],
    )

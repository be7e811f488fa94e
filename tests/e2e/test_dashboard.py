"""The dashboard, in headless Chromium. With HAPAX_SCREENSHOTS=DIR it leaves pictures there."""

import json
import os
import shutil

import pytest

from harness import KIB, MIB, random_bytes, text_bytes, wait_until
from s3_harness import Gateway, add_user, keys_of

pytestmark = pytest.mark.slow
MARKUP = "<img src=x onerror=alert(1)>"
TAB, ENTER = "\ue004", "\ue007"


class Page:
    def __init__(self, driver, gateway):
        self.driver = driver
        self.gateway = gateway
        driver.get(f"{gateway.url}/_hapax")

    def find(self, selector):
        return self.driver.find_element("css selector", selector)

    def shows(self, selector, text):
        wait_until(lambda: text in self.find(selector).text, f"{text!r} in {selector}")

    def type(self, *keys):
        self.driver.switch_to.active_element.send_keys(*keys)

    def sign_in(self, user, secret=None):
        keys = keys_of(user)
        self.find("#access-key").send_keys(keys.access_key, TAB, secret or keys.secret_key, ENTER)

    def tab_to(self, label):
        for _ in range(30):
            if self.driver.switch_to.active_element.text == label:
                return
            self.type(TAB)
        pytest.fail(f"the keyboard does not reach {label}")

    def dress(self, width, height, scheme):
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", {
            "width": width, "height": height, "deviceScaleFactor": 1, "mobile": width < 600})
        self.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {
            "features": [{"name": "prefers-color-scheme", "value": scheme}]})
        if folder := os.environ.get("HAPAX_SCREENSHOTS"):
            self.driver.save_screenshot(f"{folder}/{width}-{scheme}.png")


@pytest.fixture
def page(local):
    from selenium import webdriver
    from selenium.webdriver.chrome.service import Service

    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in ("headless disable-gpu disable-quic no-first-run disable-background-networking "
                 "disable-component-update disable-sync no-proxy-server").split():
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    add_user(local, "operator", "--caps", "usage=read;dedup=read,write")
    gateway = Gateway.with_bucket(local, "--dedup-poll", "0")
    driver = webdriver.Chrome(service=Service(shutil.which("chromedriver")), options=options)
    yield Page(driver, gateway)
    driver.quit()


def fill_store(gateway):
    hapax = gateway.hapax
    hapax("bucket", "create", "artifacts", "--mode", "deferred")
    for copy in range(3):
        hapax("put", f"artifacts/{copy}", input=random_bytes(300 * KIB))
    data = bytearray(text_bytes(4 * MIB))
    for version in range(6):
        data[version::90 * KIB] = b"#" * len(data[version::90 * KIB])
        gateway.put(f"nightly/{version}", bytes(data))
        assert gateway.request("POST", "/_hapax/usage", user="operator").status == 200
    hapax("gc")
    hapax("scrub", "--deep")


def test_an_operator_sees_the_store_and_drives_dedup_by_keyboard(page):
    hapax = page.gateway.hapax
    fill_store(page.gateway)
    page.sign_in("operator")
    page.shows("#totals", "24.9 MiB")
    page.shows("#buckets", "artifacts 3 900.0 KiB")
    page.shows("#savings", "Saved by deltas")
    page.shows("#runs", "damaged objects")
    page.shows("#traffic", "PutObject 6")
    assert len(page.find("#history polyline").get_attribute("points").split()) == 6

    page.tab_to("Merge duplicates")
    page.type(ENTER)
    page.shows("#dedup-state", "exec: running")
    page.tab_to("Pause")
    page.type(ENTER)
    page.shows("#dedup-state", "paused")
    page.tab_to("Resume")
    page.type(ENTER)
    page.shows("#dedup-state", "running")
    hapax.spawn("dedup", "worker")
    page.shows("#dedup-state", "completed")
    page.shows("#dedup-figures", "600.0 KiB")
    page.shows("#shards", "fingerprint 0 done")
    page.find("[name=max-read-ops]").send_keys("7", ENTER)
    wait_until(lambda: hapax.json("dedup", "stats")["throttle"]["max_read_ops"], "the limit")

    page.driver.execute_script("scrollTo(0, 0)")
    backgrounds = set()
    for width, height, scheme in (1200, 1500, "light"), (1200, 1500, "dark"), (375, 2400, "light"):
        page.dress(width, height, scheme)
        assert page.driver.execute_script("return document.documentElement.scrollWidth") <= width
        backgrounds.add(page.find("body").value_of_css_property("background-color"))
    assert len(backgrounds) == 2
    loaded = page.driver.execute_script(
        "return performance.getEntriesByType('resource').map(entry => entry.name)")
    assert all(name.startswith(page.gateway.url) for name in loaded)
    assert page.driver.get_log("browser") == []


def test_wrong_keys_and_plain_users_see_nothing(page):
    page.sign_in("operator", secret="wrong")
    page.shows("#problem", "signature")
    page.driver.refresh()
    page.sign_in("ann")
    page.shows("#problem", "Access Denied")
    assert not page.find("main").is_displayed()


def test_names_that_look_like_html_stay_text(page):
    """The store refuses such names, so they are put into the gateway's own answers."""
    gateway = page.gateway
    gateway.hapax("dedup", "estimate")
    status = json.loads(gateway.request("POST", "/_hapax/usage", user="operator").body)
    stats = json.loads(gateway.request("GET", "/admin/dedup?op=stats&shards=true",
                                       user="operator").body)
    status["domains"][0]["name"] = status["buckets"][0]["name"] = MARKUP
    status["runs"] = [{**status["runs"][0], "job": "gc", "error": MARKUP}]
    stats["shards"][0].update(worker=MARKUP, error=MARKUP)
    page.driver.execute_async_script("""
        const [status, stats, done] = arguments;
        import('./views.js').then((views) => {
          views.showSpace(status), views.showRuns(status), views.showDedup(stats), done();
        });""", status, stats)
    for part in "domains", "buckets", "runs", "shards":
        assert MARKUP in page.find(f"#{part}").get_attribute("textContent")
    assert page.driver.find_elements("css selector", "img") == []


def test_a_page_stored_as_an_object_cannot_reach_the_dashboard(page):
    gateway = page.gateway
    gateway.put("hostile.html", b"<p>hello", ContentType="text/html", ACL="public-read")
    page.sign_in("operator")
    page.shows("#totals", "Written")
    page.driver.get(f"{gateway.url}/bucket/hostile.html")
    run = page.driver.execute_script
    run("""window.framed = document.body.appendChild(document.createElement('iframe'));
           framed.src = '/_hapax/';
           window.opened = open('/_hapax/');""")
    wait_until(lambda: run("return framed.contentDocument === null"), "the frame's refusal")
    wait_until(lambda: run("return opened.closed"), "the window to be cut off")
    assert run("return document.cookie.length + localStorage.length + sessionStorage.length") == 0
    assert run("return (await fetch('/admin/dedup?op=exec', {method: 'POST'})).status") == 403

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.web.sites import StandIn

_NO_TRAFFIC_OF_ITS_OWN = (
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
)
_PATIENCE_MS = 60_000


@pytest.fixture
def gateway(tmp_path):
    with StandIn(tmp_path / "state") as stand_in:
        yield stand_in


# Not for the session: Playwright keeps an event loop running, which other tests would trip on.
@pytest.fixture(scope="module")
def browser(services):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.fail("chromium is not on PATH; run scripts/install-services.sh")
    expect.set_options(timeout=_PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=_NO_TRAFFIC_OF_ITS_OWN)


@pytest.fixture
def visit(browser):
    """Opens a page. The test fails if that logs an error, or asks anything of another origin."""
    pages, complaints = [], []

    def open_page(url, fragment="", tolerated=None, **device):
        def on_console(message):
            if message.type == "error" and not (tolerated and tolerated in message.text):
                complaints.append(message.text)

        def on_request(request):
            if not request.url.startswith(url):
                complaints.append(f"asked for {request.url}")

        usual = {"viewport": {"width": 1500, "height": 1000}, "timezone_id": "UTC"}
        page = browser.new_page(**usual | device)
        pages.append(page)
        page.set_default_timeout(_PATIENCE_MS)
        page.on("console", on_console)
        page.on("request", on_request)
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.goto(url + fragment)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert complaints == []

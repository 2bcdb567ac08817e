import pytest
from playwright.sync_api import expect, sync_playwright

from tests.console.using import clocked_service
from tests.support.tools import system_tool

expect.set_options(timeout=20_000)


# Not for the whole session: while Playwright is open, no other test can run an event loop.
@pytest.fixture(scope="module")
def browser():
    path = system_tool("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def page(browser):
    """A page that must throw no error, and break no rule of its security policy."""
    page = browser.new_page(locale="en-GB")
    faults = []
    page.on("pageerror", faults.append)
    page.on("console", lambda it: "Failed to load resource" in it.text or faults.append(it.text))
    yield page
    page.close()
    assert faults == []


@pytest.fixture
def studio(redis_url):
    """An empty service whose clock the test moves."""
    with clocked_service(redis_url) as running:
        yield running

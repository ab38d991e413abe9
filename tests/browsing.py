"""Real Chromium, cut off from every host but this one."""

from contextlib import contextmanager
from urllib.parse import urlsplit

from playwright.sync_api import sync_playwright

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1",
]


@contextmanager
def launched(executable):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, args=FLAGS)
        yield browser
        browser.close()


@contextmanager
def guarded_page(browser, width=1280, height=800):
    """`page.blocked` lists the requests that were not local, and `page.errors` uncaught script errors."""
    context = browser.new_context(viewport={"width": width, "height": height})
    page = context.new_page()
    page.blocked, page.errors = [], []

    def block(route):
        page.blocked.append(route.request.url)
        route.abort()

    context.route(lambda url: urlsplit(url).hostname not in (None, "127.0.0.1", "localhost"), block)
    page.on("pageerror", lambda error: page.errors.append(str(error)))
    yield page
    context.close()


def downloaded(page, link):
    """What a click on the link saves."""
    page.wait_for_timeout(150)  # Chromium silently drops downloads past ten a second
    with page.expect_download() as waiting:
        link.click()
    return waiting.value

"""The dashboard in Chromium."""

from contextlib import asynccontextmanager

from playwright.async_api import async_playwright, expect

from tests.support.files import program

# Without these, Chromium calls home.
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--no-proxy-server"]
ONLY_LOOPBACK = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"

# It only ends a failing test.
expect.set_options(timeout=20_000)


@asynccontextmanager
async def browsing(url, **options):
    """Yields the page, whose `complaints` are the errors and warnings of its console."""
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(
            executable_path=program("chromium"), args=[*OFFLINE, ONLY_LOOPBACK]
        )
        page = await browser.new_page(**{"locale": "en-GB", "reduced_motion": "reduce"} | options)
        page.complaints = []
        page.on("console", lambda message: page.complaints.append(message.text))
        page.on("pageerror", lambda error: page.complaints.append(error.stack))
        await page.goto(url)
        yield page
        await browser.close()

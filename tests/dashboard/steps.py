"""What a person does on a page in Chromium."""

from playwright.sync_api import expect


def click(page, name, role="button"):
    page.get_by_role(role, name=name, exact=True).first.click()


def connect(page, location):
    """From the chooser, with the headings that are guessed."""
    page.get_by_label("Path or address").fill(str(location))
    click(page, "Continue")
    click(page, "Connect")


def sign_in(page, role):
    """One click, and then the provider's own pages in a new tab."""
    with page.context.expect_page() as opened:
        click(page, "Sign in", role)
    tab = opened.value
    tab.wait_for_selector("form")
    while "/callback" not in tab.url:
        if tab.locator("[name=login]").count():
            tab.fill("[name=login]", "alice")
            tab.fill("[name=password]", "any")
        with tab.expect_navigation():
            tab.click("[type=submit]")
    expect(tab.get_by_text("You can close this tab.")).to_be_visible()
    tab.close()


def download(page, name, role="button"):
    with page.expect_download() as started:
        click(page, name, role)
    return started.value.path()

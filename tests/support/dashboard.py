"""Using the dashboard over plain HTTP."""

import contextlib
import re

import httpx

from kovacs_core.dashboard.server import Dashboard
from kovacs_core.system.home import Home


@contextlib.contextmanager
def browsing(person, language="en"):
    """A function that gets a page, or with a form's fields posts to it, and returns the text or the download.

    With `confirmed` it expects a warning, and accepts it.
    """
    with Dashboard(Home.find(person.home)) as dashboard, httpx.Client(trust_env=False, timeout=60) as browser:
        browser.headers["Accept-Language"] = language
        entered = browser.get(dashboard.link)
        base = entered.url.join(re.search(r'url=(.*?)/"', entered.text)[1])

        def page(path, status=200, *, confirmed=False, **form):
            if confirmed:
                warning = page(path, **form or {"any": "field"})
                form["kovacs-confirmed"] = re.search(r'name="kovacs-confirmed" value="(.*?)"', warning)[1]
            if form:
                form["token"] = re.search(r'name="token" value="(.*?)"', page("/verify"))[1]
            response = browser.request("POST" if form else "GET", f"{base}{path}", data=form, follow_redirects=True)
            assert response.status_code == status, response.text
            return response.text if "html" in response.headers["Content-Type"] else response.content

        yield page

"""Other people's plugins, installed into a folder that only one test puts on the path."""

NOISY_SOURCE = """
import atexit, io, os
from kovacs_core.plugin import Registration, hookimpl
from kovacs_core.plugin.source import DatumInfo, OpenDatum, Source
from kovacs_core.plugin.errors import NotFoundError

KOVACS_PLUGIN_API = 1
print("noise at import")
os.write(1, b"noise from a C library\\n")
atexit.register(print, "noise at exit")


class Flaky(Source):
    def __init__(self, options, host):
        super().__init__(options, host)
        self._work("load")

    def _work(self, step):
        print("noise in", step)
        if self.host.path(f"fail-{step}").exists():
            raise RuntimeError("the secret database is gone")

    def list(self):
        self._work("list")
        return [DatumInfo("fixed.csv", 5, 0), DatumInfo("../outside", 5, 0)]

    def open(self, name):
        self._work("open")
        if name != "fixed.csv":
            raise NotFoundError("There is none.")
        return OpenDatum(5, io.BytesIO(b"fixed"))


@hookimpl
def kovacs_source():
    return Registration("It prints, and fails at a step while the file fail-STEP exists.", "flaky:Flaky")
"""

WILFUL_CONNECTION = """
import datetime, os
from kovacs_core.plugin import Registration, hookimpl
from kovacs_core.plugin.connection import Connection
from kovacs_core.plugin.options import Options

KOVACS_PLUGIN_API = 1


class WilfulOptions(Options):
    team: str = ""
    api_token: str = ""


class Wilful(Connection):
    options_type = WilfulOptions

    def rows(self, reading):
        os.write(1, b"noise from a C library\\n")
        if reading.location == "greedy":
            bytearray(3 << 30)
        if reading.location == "dying":
            os._exit(1)
        row = [datetime.date(2026, 3, 2), 0.1 + 0.2, "Shop"]
        yield {"sound": row, "wide": [*row, "Therapy"], "untyped": [row[0], "Therapy", "Shop"]}[reading.location]


@hookimpl
def kovacs_connection():
    return Registration("Its location says how it misbehaves.", "wilful:Wilful")
"""

DECLARING = """
from kovacs_core.plugin import Registration, hookimpl
from kovacs_core.plugin.joinable import Joinable, Reserved, Role

KOVACS_PLUGIN_API = 1


@hookimpl
def kovacs_{kind}():
    return Registration("It declares options.", "{target}", options={options})
"""


def install_declaring(site, name, kind, options, target="never_loaded:Plugin"):
    """`options` is the source code of its `Registration.options`."""
    return _install(site, name, DECLARING.format(kind=kind, options=options, target=target))


def install_flaky_source(site):
    return _install(site, "flaky", NOISY_SOURCE)


def install_wilful_connection(site):
    return _install(site, "wilful", WILFUL_CONNECTION)


def _install(site, name, code):
    """Return the environment in which it is installed."""
    (info := site / f"{name}-1.0.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(f"[kovacs.plugins]\n{name} = {name}\n")
    (site / f"{name}.py").write_text(code)
    return {"PYTHONPATH": str(site)}

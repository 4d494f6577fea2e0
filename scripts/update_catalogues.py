"""Bring the catalogues in kovacs_core/language/ up to date with the code. `update_catalogues.py fr` starts one."""

import io
import re
import sys
from fnmatch import fnmatch
from itertools import product
from pathlib import Path

from babel.messages import Catalog
from babel.messages.extract import extract_from_file
from babel.messages.pofile import read_po, write_po

from kovacs_core.language.translator import FOLDER
from kovacs_core.plugin.wording import BLANK, parse

ROOT = Path(__file__).resolve().parent.parent
_MARKS = {"_", "Text"}
NEVER_ON_A_PAGE = (
    *(f"kovacs_core/{part}/*" for part in ("cli", "proto", "scaffold", "testing")),
    *("kovacs_core/onboarding/signing.py", "kovacs_core/profile/edit.py", "kovacs_core/backup/restore.py"),
    *("kovacs_core/api/metrics.py", "kovacs_core/dashboard/auth.py", "kovacs_core/model/wording.py"),
    *("kovacs_core/profile/comparing.py", "kovacs_core/onboarding/roster_*.py"),
    *("*commands.py", "*/devnet.py", "*/sandbox.py", "*/stand_in.py", "*/server_process.py", "*/memory_host.py"),
    *(f"kovacs_core/api/{name}.py" for name in ("daemon", "scopes", "server")),
    *(
        f"kovacs_core/{name}.py"
        for name in ("backup/sealing", "client/client", "client/sums", "client/roots", "export/table")
    ),
    *("kovacs_core/node/tokens.py", "kovacs_core/protocol/ownership.py", "plugins/kovacs_revolori/server.py"),
    *("plugins/kovacs_idp/issuer/*", "*/redirect.py", "plugins/kovacs_web_of_trust/statement_file.py"),
    *("plugins/kovacs_x509/import_files.py", "kovacs_core/onboarding/company_keys.py"),
)


def sources() -> list[Path]:
    files = [*ROOT.glob("kovacs_core/**/*.py"), *ROOT.glob("kovacs_core/**/*.html"), *ROOT.glob("plugins/**/*.py")]
    return sorted(
        path for path in files if not any(fnmatch(path.relative_to(ROOT).as_posix(), each) for each in NEVER_ON_A_PAGE)
    )


def keywords() -> set[str]:
    """What takes a template as its first argument."""
    errors = (name for path in sources() for name in re.findall(r"^class (\w+Error)\(", path.read_text("utf-8"), re.M))
    return {*_MARKS, *errors} - {"CredentialError", "RpcError", "OutOfOrderError"}


def texts() -> set[str]:
    """Causes and remedies. A remedy for the terminal is never translated."""
    found: set[str] = set()
    options = {"extensions": "jinja2.ext.do", "silent": "false"}
    # In one pass, Babel would overlook a Text in a list that is given to an error.
    for path, marks in product(sources(), (_MARKS, keywords() - _MARKS)):
        method = "python" if path.suffix == ".py" else "jinja2.ext:babel_extract"
        for _, template, _, _ in extract_from_file(method, path, dict.fromkeys(marks), options=options):
            found.update(parse(str(template))[0][:2])
    return {text for text in found if re.search("[A-Za-z“]", BLANK.sub("", text))}


def updated(path: Path, wanted: set[str]) -> bytes:
    known = {}
    if path.exists():
        with path.open("rb") as file:
            known = {each.id: each.string for each in read_po(file) if not each.fuzzy}
    catalogue = Catalog(locale=path.stem)
    for text in sorted(wanted):
        catalogue.add(text, known.get(text, "")).flags.clear()
    write_po(out := io.BytesIO(), catalogue, width=0, omit_header=True)
    header = f'msgid ""\nmsgstr ""\n"Language: {path.stem}\\n"\n"Content-Type: text/plain; charset=utf-8\\n"\n\n'
    return header.encode() + out.getvalue().rstrip() + b"\n"


def main() -> None:
    wanted = texts()
    for path in {*FOLDER.glob("*.po"), *(FOLDER / f"{name}.po" for name in sys.argv[1:] if name != "--check")}:
        fresh = updated(path, wanted)
        if "--check" not in sys.argv:
            path.write_bytes(fresh)
        elif fresh != path.read_bytes():
            sys.exit(f"{path.name} is stale. Run `make catalogues`, translate what is new, and commit the result.")


if __name__ == "__main__":
    main()

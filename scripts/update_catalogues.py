"""Bring each catalogue in kovacs_core/language/ up to date with the code. `update_catalogues.py fr` starts a new one.

A catalogue has three kinds of text: those that pages and notifications pass to `_`; the sentences of the node's
messages, which reach the dashboard in English and are recognised there; and phrases that fill those sentences' blanks.
"""

import ast
import io
import re
import sys
from collections.abc import Iterator
from fnmatch import fnmatch
from pathlib import Path

from babel.messages import Catalog
from babel.messages.extract import extract
from babel.messages.pofile import read_po, write_po

from kovacs_core.language.translator import BLANK, FOLDER, PHRASE, SENTENCE, SENTENCE_END

ROOT = Path(__file__).resolve().parent.parent
NEVER_ON_A_PAGE = (
    *(f"kovacs_core/{part}/*" for part in ("cli", "proto", "scaffold", "testing")),
    *("kovacs_core/onboarding/signing.py", "kovacs_core/profile/edit.py", "kovacs_core/backup/restore.py"),
    *("kovacs_core/api/guard.py", "kovacs_core/api/metrics.py", "kovacs_core/dashboard/auth.py"),
    *("*commands.py", "*/devnet.py", "*/sandbox.py", "*/stand_in.py", "*/server_process.py", "*/memory_host.py"),
    *("plugins/kovacs_idp/issuer/settings.py", "plugins/kovacs_idp/issuer/provider_kinds.py", "*/redirect.py"),
)
CONNECTIONS = ("plugins/kovacs_calendar/*", "plugins/kovacs_git/*", "plugins/kovacs_table/*")
"""The dashboard shows these plugins' summaries and options."""
TAKE_PHRASES = {
    "ViolationError",
    "unsound",
    "guard",
    "or_do_without",
    "note_failure",
    "malformed",
    "decode_text",
    "_error",
    "_refusal",
    "_in_words",
    "_terms",
}
"""Functions whose texts end up in another message's blank."""
ALL_PHRASES = ("kovacs_core/profile/joinable.py",)
NOT_MESSAGES = {"_", "error", "warning", "info", "log_failure", "compile", "print"}

Text = tuple[str | None, str]
"""A context, and the English."""


def template_of(node: ast.expr) -> str | None:
    """A string or an f-string, with a named blank for each value."""
    if isinstance(node, ast.Constant):
        return node.value if isinstance(node.value, str) else None
    if not isinstance(node, ast.JoinedStr):
        return None
    text, names = "", dict[str, str]()
    for part in node.values:
        if isinstance(part, ast.FormattedValue):
            source = ast.unparse(part.value)
            words = [each.attr for each in ast.walk(part.value) if isinstance(each, ast.Attribute)]
            words += [each.id for each in ast.walk(part.value) if isinstance(each, ast.Name)]
            name = next((each for each in words if each not in ("join", "len", "self")), "value").strip("_").lower()
            names.setdefault(source, f"{name}{len(names) + 1}" if name in names.values() else name)
            text += f"{{{names[source]}}}"
        else:
            text += template_of(part) or ""
    return text


def is_wording(text: str) -> bool:
    words = BLANK.sub("", text)
    return bool(re.search("[A-Za-z]{3}|[a-z]{2} [a-z]{2}", words)) and " " in text and not re.search(r"[{}\n]", words)


def sentences_in(text: str) -> Iterator[Text]:
    if re.search(r"\b(SELECT|INSERT|UPDATE|DELETE|WHERE|AND)\b", text):
        return
    # A blank at either end may hold whole sentences.
    text = re.sub(r"^{\w+} (?=[A-Z][a-z])|(?<=[.?]){\w+}$", "", text.strip())
    for sentence in SENTENCE_END.split(text):
        ends = sentence.endswith((".", "?")) or re.search(r": {\w+}$", sentence)
        if ends and is_wording(sentence) and re.match(r"m?[A-Z{`'“]|\w+\.\w", sentence):
            yield SENTENCE, sentence


def messages_in(node: ast.AST, with_descriptions: bool, is_phrase: bool = False) -> Iterator[Text]:
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return
    if isinstance(node, ast.keyword) and node.arg in ("description", "summary") and not with_descriptions:
        return
    if isinstance(node, ast.Call):
        name = node.func.attr if isinstance(node.func, ast.Attribute) else getattr(node.func, "id", "")
        if name in NOT_MESSAGES or (name == "Command" and not with_descriptions):
            return
        is_phrase |= name in TAKE_PHRASES
    if isinstance(node, ast.FunctionDef):
        is_phrase |= node.name in TAKE_PHRASES
    children = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.expr) and (text := template_of(node)) is not None:
        phrase, _, rest = text.partition(". ")
        if is_phrase and is_wording(phrase) and re.match(r"[a-z{]", phrase) and not text.endswith((".", "?", " ")):
            yield PHRASE, phrase
            text = f"{rest}."
        yield from sentences_in(text)
        children, is_phrase = [each for each in children if isinstance(each, ast.FormattedValue)], True
    for child in children:
        yield from messages_in(child, with_descriptions, is_phrase)


def texts() -> dict[Text, str]:
    """Each with a file that has it."""
    found: dict[Text, str] = {}
    files = [*ROOT.glob("kovacs_core/**/*.py"), *ROOT.glob("kovacs_core/**/*.html"), *ROOT.glob("plugins/**/*.py")]
    for path in sorted(files):
        name, content = path.relative_to(ROOT).as_posix(), path.read_bytes()
        if any(fnmatch(name, pattern) for pattern in NEVER_ON_A_PAGE):
            continue
        method = "python" if path.suffix == ".py" else "jinja2.ext:babel_extract"
        options = {"extensions": "jinja2.ext.do", "silent": "false"}
        for _, text, _, _ in extract(method, io.BytesIO(content), {"_": None}, options=options):
            found.setdefault((None, str(text)), name)
        if path.suffix == ".py":
            with_descriptions = any(fnmatch(name, pattern) for pattern in CONNECTIONS)
            for each in messages_in(ast.parse(content), with_descriptions, name in ALL_PHRASES):
                found.setdefault(each, name)
    return found


def updated(path: Path, wanted: dict[Text, str]) -> bytes:
    known = {}
    if path.exists():
        with path.open("rb") as file:
            known = {(each.context, each.id): each.string for each in read_po(file) if not each.fuzzy}
    catalogue = Catalog(locale=path.stem)
    for (context, text), source in wanted.items():
        catalogue.add(text, known.get((context, text), ""), auto_comments=[source], context=context).flags.clear()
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

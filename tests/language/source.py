"""The messages in the source, read from its syntax, and what tells English and terminal advice from German."""

import ast
import re
from dataclasses import dataclass

from kovacs_core.model.message import ACCEPTED, OVERRULED
from scripts.update_catalogues import ROOT, keywords, sources

ENGLISH = re.compile(
    r"(?<![\w./=<-])([Tt]he|is|are|[Yy]our?|not|and|of|to|with|has|have|for|[Tt]hat|[Tt]his|[Ii]ts?|be|from|or|at|no|on)"
    r"(?![\w/=>-]|\.\w)"
)
TERMINAL = re.compile(r"`|(?<![\w-])--?[a-z]{2}|\bkovacs [a-z]")
"""A command or a flag."""
SENTENCE = re.compile(r"(?:[|$] )?(?:[A-Z][a-z]*|{}|`).* .*(?:[a-z]{2}|}|`)[.?]$|[A-Z][a-z]+ .*: {}$")
_NOT_FOR_PAGES = {"info", "warning", "error", "log_failure", "print", "Command"}
_SIGNED = {ACCEPTED, OVERRULED}
"""These are part of the protocol."""
_MAKE_A_MESSAGE = {"joined", "note", "Check", "StopError", "RefusalError", "CredentialError"}


@dataclass(frozen=True)
class Call:
    where: str
    template: str
    values: int | None
    """How many it is given. None if that cannot be seen."""


def _wording(node):
    """Of a string, an f-string, or a sum of them."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
        return "".join(_wording(each) or "{}" for each in (node.left, node.right))
    if isinstance(node, ast.JoinedStr):
        return "".join(each.value if isinstance(each, ast.Constant) else "{}" for each in node.values)
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else ""


def _glues_sentences(node):
    method = getattr(node, "func", None)
    return getattr(method, "attr", "") == "join" and _wording(method.value) == " "


class Reader(ast.NodeVisitor):
    """Finds each call with a template, and each piece of English that would reach a page untranslated."""

    def __init__(self, takers):
        self.calls, self.escapes, self.file, self._takers = [], [], "", takers

    def escape(self, node):
        self.escapes.append(f"{self.file}:{node.lineno}: {ast.unparse(node)[:80]}")

    def visit_Expr(self, node):
        if not _wording(node.value):
            self.generic_visit(node)

    def visit_keyword(self, node):
        if node.arg not in ("description", "summary") or not _wording(node.value):  # These are for `--help`.
            self.generic_visit(node)

    def visit_Constant(self, node):
        if SENTENCE.match(_wording(node)) and _wording(node) not in _SIGNED:
            self.escape(node)

    def visit_JoinedStr(self, node):
        self.visit_Constant(node)

    def visit_Call(self, node):
        name, rest = getattr(node.func, "attr", getattr(node.func, "id", "")), [*node.args, *node.keywords]
        if name in _NOT_FOR_PAGES:
            return
        is_template = name in ("Text", "_") or (name in self._takers and len(rest) > 1)
        if is_template and rest and isinstance(rest[0], ast.Constant):
            template, *rest = rest
            named = [each for each in node.keywords if each.arg not in ("code", "action", "target", None)]
            is_counted = name != "_" and not any(isinstance(each, ast.Starred) for each in rest)
            count = len(node.args) - 1 + len(named) if is_counted else None
            self.calls.append(Call(f"{self.file}:{node.lineno}", template.value, count))
        for each in rest:
            is_for_people = name in self._takers or name in _MAKE_A_MESSAGE
            if is_for_people and (re.search("[a-z]{2} [a-z{]|} [a-z]", _wording(each)) or _glues_sentences(each)):
                self.escape(each)
            else:
                self.visit(each)
        self.visit(node.func)


def read(code=None):
    """All that can reach a page, or else `code`."""
    reader = Reader(keywords())
    files = {str(path.relative_to(ROOT)): path for path in sources() if path.suffix == ".py"}
    for reader.file in ["sample"] if code else files:
        reader.visit(ast.parse(code or files[reader.file].read_text("utf-8")))
    return reader

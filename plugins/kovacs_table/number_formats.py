"""What a number format of XLSX, such as `#,##0.00` or `[h]:mm`, makes of a number.

The file does not say in which language it is looked at. So the decimal mark is a point, the format for "this
computer's short date" gives 2026-12-31, and names are English unless the format names a language.
"""

import locale
import operator
import re
from decimal import ROUND_HALF_UP, Context, Decimal

from kovacs_table.cells import Kind, moment_of

BUILT_IN = {
    **dict(enumerate(("General", "0", "0.00", "#,##0", "#,##0.00"))),
    **dict(enumerate(("0%", "0.00%", "0.00E+00", "# ?/?", "# ??/??", "yyyy-mm-dd", "d-mmm-yy", "d-mmm", "mmm-yy"), 9)),
    **dict(enumerate(("h:mm AM/PM", "h:mm:ss AM/PM", "h:mm", "h:mm:ss", "yyyy-mm-dd hh:mm"), 18)),
    **dict(enumerate(("mm:ss", "[h]:mm:ss", "mm:ss.0", "##0.0E+0", "@"), 45)),
    **dict.fromkeys((5, 6, 37, 38, 41, 42), "#,##0"),
    **dict.fromkeys((7, 8, 39, 40, 43, 44), "#,##0.00"),
    **dict.fromkeys((*range(27, 32), 34, 35, 36, *range(50, 59)), "yyyy-mm-dd"),
    32: "h:mm",
    33: "h:mm:ss",
}
"""The formats that a file names only by their number."""
_TOKEN = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]|general|am/pm|a/p|e[-+]|y+|m+|d+|h+|s+|.', re.IGNORECASE | re.DOTALL)
_SYSTEM_TIME = re.compile(r"\[\$-(f400|x-systime)\]", re.IGNORECASE)
"""This computer's time of day. Excel writes AM/PM after it even where none is shown."""
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)(-?\d+(?:\.\d+)?)\]")
_COMPARE = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}
_DIGITS = ("0", "#", "?")
_PADDING = {"0": "0", "#": "", "?": " "}
_SECONDS = {"h": 3600, "m": 60, "n": 60, "s": 1}
_ROUNDING = Context(prec=700, rounding=ROUND_HALF_UP)


class NumberFormat:
    def __init__(self, code: str) -> None:
        if _SYSTEM_TIME.match(code):
            code = "h:mm:ss"
        parts: list[list[str]] = [[]]
        for token in _TOKEN.findall(code[:255] or "General"):
            parts.append([]) if token == ";" else parts[-1].append(token)  # noqa: S105
        self._sections = [_Section(tokens) for tokens in parts[:3] if "@" not in tokens] or [_Section(["General"])]
        first = next((each for each in self._sections if each.kind is not Kind.NUMBER), self._sections[0])
        self.kind = first.kind
        self.clock_parts = 3 if "s" in first.units else 2 if first.units & {"h", "n"} else 0
        self.wraps = not first.is_elapsed

    def show(self, number: float, shift: int) -> str | None:
        sections = self._sections
        if any(each.condition for each in sections):
            section = next((each for each in sections if each.applies_to(number)), sections[-1])
            has_own_sign = "-" in map(_literal, section.tokens)
        else:
            has_own_sign = number < 0 and len(sections) > 1
            section = sections[1 if has_own_sign else 2 if number == 0 and len(sections) > 2 else 0]
        try:
            text = section.show(abs(number), shift)
        except (OverflowError, ValueError):
            return None
        is_negative = number < 0 and not has_own_sign and re.search("[1-9]", text or "")
        return text and ("-" if is_negative else "") + text.strip()


class _Section:
    """The part of a format for positive numbers, for negative ones, or for zero."""

    def __init__(self, tokens: list[str]) -> None:
        self.condition = next(filter(None, map(_CONDITION.fullmatch, tokens)), None)
        self.tokens = tokens
        self._fields = _time_fields(tokens)
        self.units = {field.strip("[")[0] for field in self._fields.values()}
        self.is_elapsed = any(field[0] == "[" for field in self._fields.values())
        self.kind = Kind.PERCENT if "%" in tokens else Kind.NUMBER
        if self.units:
            self.kind = Kind.DATE if self.units & set("ymd") and not self.is_elapsed else Kind.CLOCK

    def applies_to(self, number: float) -> bool:
        return not self.condition or bool(_COMPARE[self.condition[1]](number, float(self.condition[2])))

    def show(self, number: float, shift: int) -> str | None:
        if self.units:
            return self._time(number, shift)
        places = [at for at, token in enumerate(self.tokens) if token in _DIGITS]
        if not places:
            return "".join(f"{number:.15g}" if each.lower() == "general" else _literal(each) for each in self.tokens)
        if any(each.lower() in ("/", "e+", "e-") for each in self.tokens):
            return None
        return self._number(number, places)

    def _number(self, number: float, places: list[int]) -> str:
        tokens = self.tokens
        point = tokens.index(".") if "." in tokens else len(tokens)
        before, after = [at for at in places if at < point], [at for at in places if at > point]
        commas = [at for at, token in enumerate(tokens) if token == "," and at > places[0]]  # noqa: S105
        # A comma between digits groups them. One after the last digit divides by a thousand.
        thousands = sum(set(tokens[places[-1] + 1 : at + 1]) == {","} for at in commas)
        value = Decimal(f"{number:.15g}").scaleb(2 * tokens.count("%") - 3 * thousands)
        whole, _, fraction = f"{_ROUNDING.quantize(value, Decimal(1).scaleb(-len(after))):f}".partition(".")
        whole, fraction = whole.lstrip("0"), fraction.rstrip("0")
        out = ["" if at in commas else _literal(token) for at, token in enumerate(tokens)]
        for index, at in enumerate(after):
            out[at] = fraction[index : index + 1] or _PADDING[tokens[at]]
        if after and not "".join(out[at] for at in after).strip():
            out[point] = ""
        for at in reversed(before[1:]):
            whole, out[at] = whole[:-1], whole[-1:] or _PADDING[tokens[at]]
        if not before:
            out[point] = whole + out[point]
            return "".join(out)
        out[before[0]] = whole or _PADDING[tokens[before[0]]]
        if any(at < before[-1] for at in commas):
            digits = slice(before[0], before[-1] + 1)
            out[digits] = [re.sub(r"(?<=\d)(?=(\d{3})+$)", ",", "".join(out[digits]))]
        return "".join(out)

    def _time(self, number: float, shift: int) -> str:
        seconds = int(number * 86_400 + 0.01)
        has_halves = any(each.lower() in ("am/pm", "a/p") for each in self.tokens)
        out = ["AM" if each.lower() in ("am/pm", "a/p") else _literal(each) for each in self.tokens]
        if has_halves and seconds // 3600 % 24 >= 12:
            out = ["PM" if each == "AM" else each for each in out]
        for at, field in self._fields.items():
            unit, size = field.strip("[")[0], len(field.strip("[]"))
            if unit in "ymd" and field[0] != "[":
                out[at] = self._calendar(unit, size, number + shift)
                continue
            count = seconds // _SECONDS[unit]
            if field[0] != "[":
                count = count % 60 if unit != "h" else (count % 12 or 12) if has_halves else count % 24
            out[at] = f"{count:0{min(size, 2)}}"
        return "".join(out)

    def _calendar(self, unit: str, size: int, days: float) -> str:
        moment = moment_of(days)
        if unit == "y":
            return str(moment.year) if size > 2 else f"{moment:%y}"
        if size <= 2:
            return f"{moment.month if unit == 'm' else moment.day:0{size}}"
        from babel import Locale, UnknownLocaleError

        code = re.search(r"\[\$[^\]-]*-([0-9a-fA-F]+)\]", "".join(self.tokens))
        try:
            names = Locale(locale.windows_locale.get(int(code[1], 16) & 0xFFFF if code else 0, "en").split("_")[0])
        except UnknownLocaleError:
            names = Locale("en")
        width = "abbreviated" if size == 3 else "wide"
        name = (
            names.months["format"][width][moment.month]
            if unit == "m"
            else names.days["format"][width][moment.weekday()]
        )
        return str(name).rstrip(".")


def _time_fields(tokens: list[str]) -> dict[int, str]:
    """The parts of a date or time, by position. An `m` after hours or before seconds means minutes, and becomes `n`."""
    fields = {at: each.lower() for at, each in enumerate(tokens) if re.fullmatch(r"(?i)[ymdhs]+|\[[hms]+\]", each)}
    if any(each in _DIGITS for each in tokens[: min(fields, default=0)]):
        return {}  # In `0.00 h`, the letter is a unit that lacks its quotes.
    units = ["", *(field.strip("[")[0] for field in fields.values()), ""]
    for index, (at, field) in enumerate(fields.items(), 1):
        if field.startswith("[m") or (field in ("m", "mm") and (units[index - 1] == "h" or units[index + 1] == "s")):
            fields[at] = field.replace("m", "n")
    return fields


def _literal(token: str) -> str:
    if token.startswith("[$"):  # A currency's sign, and a language.
        return token[2:-1].partition("-")[0]
    if len(token) == 1:
        return token
    return {'"': token[1:-1], "\\": token[1:], "_": " ", "*": "", "[": ""}.get(token[0], token)

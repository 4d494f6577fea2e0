"""From the names that a user typed into a rule to the ids that it keeps, so that no later renaming changes the rule."""

from collections.abc import Sequence
from dataclasses import replace

from kovacs_core.model.names import WHICH_NAME, Named, Names, is_pattern
from kovacs_core.model.policy import Effect, Rule, fits
from kovacs_core.plugin.errors import InvalidInputError
from kovacs_core.plugin.names import folded


def with_ids(rule: Rule, names: Names, purposes: Sequence[Named] = ()) -> Rule:
    denies = rule.effect is Effect.DENY
    return replace(
        rule,
        consumer=_person(rule.consumer, names, gives_access=not denies),
        except_consumers=tuple(_person(each, names, gives_access=denies) for each in rule.except_consumers),
        datum=_datum(rule, names),
        purpose=purpose_called(rule.purpose, purposes),
    )


def purpose_called(typed: str, purposes: Sequence[Named]) -> str:
    """By its name or else its title. A pattern, or what fits none, comes back as it is."""
    if named := [each.id for each in purposes if folded(each.id) == folded(typed)]:
        return named[0]
    return typed if is_pattern(typed) else Names(data=tuple(purposes)).datum(typed)


def _person(typed: str, names: Names, *, gives_access: bool) -> str:
    """Anyone can take a colleague's name, so a shown name alone gives no access."""
    person = names.person(typed)
    if gives_access and "@" not in typed and folded(typed) not in (folded(person), folded(person.partition("@")[0])):
        raise InvalidInputError(
            "Do you mean {address}? Others can call themselves {name!r} too, and this rule would let them have data. "
            "| If so, give that address in place of the name.",
            person,
            typed.strip()[:80],
            code=WHICH_NAME,
        )
    return person


def _datum(rule: Rule, names: Names) -> str:
    """Only a title is replaced. A refusal of a folder or a pattern stays: it covers such a title too, and more."""
    typed, called = rule.datum, names.data_called(rule.datum)
    is_title = any(folded(each.id) != folded(typed) for each in called)
    is_folder = any(fits(each.id, f"{typed.strip()}/*") for each in names.data)
    covers_more = is_folder or (is_pattern(typed) and not any(f"({each.id})" in folded(typed) for each in called))
    return names.datum(typed) if is_title and not (covers_more and rule.effect is Effect.DENY) else typed

"""Draws what a company, its council and thieves sign, and who sees it when. After each step, it checks every node.

The model knows who made each countersignature, which no node does. It takes none of its verdicts from the node's code.
`consent.py` shows that what `InForce` allows is what leaves.
"""

import contextlib
import itertools
import shutil
from dataclasses import dataclass, field, replace

from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from kovacs_core.plugin.errors import InvalidInputError, RefusedError
from kovacs_core.profile.bundle import ProfileBundle
from kovacs_core.protocol.key_history import KeyHistory, Side, public_of
from tests.support.council import NOW_MS, key, naming, next_version, replaced
from tests.support.members import Member

ALL = frozenset({"hours", "task", "note"})
some_columns = st.sampled_from([ALL, ALL - {"note"}, ALL, ALL - {"task"}, frozenset({"hours"})])
recent = st.sampled_from([0, 0, 0, 1, 1, 2, 3, 5])
"""How far back from the newest."""
anyone = st.integers(0, 2)
ways = st.sampled_from(["colleague", "file", "full disk", "full disk and a crash", "not yet"])


def pick(items, back):
    return items[max(0, len(items) - 1 - back)]


@dataclass(frozen=True)
class Word:
    """What the model knows of a countersignature."""

    bundle: ProfileBundle
    council: tuple[int, ...]
    """The number of each key that this council has had."""
    is_true: bool
    number: int

    def contradicts(self, other):
        return any(one != two for one, two in zip(self.council, other.council, strict=False))


@dataclass
class Person:
    node: Member
    keys: frozenset
    """The company's, as far as the file that she joined with told her."""
    seen: list[Word] = field(default_factory=list)
    confirmed: int | None = None
    council: Word | None = None
    agreed: bytes = b""
    backup: tuple | None = None


class HonestCompany(RuleBasedStateMachine):
    """It signs one history, and its council countersigns some of it. People see old and new files in any order."""

    folder = None

    def __init__(self):
        super().__init__()
        self._numbers, self._private, self.people = itertools.count(1), {}, []
        self.columns, self.naming_a_council, self.words, self.files = {}, set(), {}, []
        self.council_keys = (self._new_key(),)
        self.council = KeyHistory.begin(Side.COUNCIL, [public_of(key(self.council_keys[0]))])
        self.last_word = None
        self.head = self._sign(None, ALL, by=key(self._new_key()))

    def teardown(self):
        for person in self.people:
            person.node.close()
        shutil.rmtree(self.folder, ignore_errors=True)

    def _new_key(self):
        number = next(self._numbers)
        self._private[public_of(key(number))] = key(number)
        return number

    def _sign(self, base, columns, council=None, *, by=None, company=None):
        listed = ", ".join(f'{name} = "text"' for name in sorted(columns))
        settings = f'extends = "local"\n# {len(self.files)}\ndatasets.hours.columns = {{ {listed} }}\n'
        by = by or self._private[(company or base.company).keys[-1]]
        bundle = next_version(base, naming(settings, council) if council else settings, by, company)
        self.columns[bundle.latest.digest] = columns
        self.naming_a_council |= {bundle.latest.digest} if council else set()
        return self._publish(bundle)

    def _publish(self, bundle, council=None, *, is_true=False):
        self.files.append(bundle := ProfileBundle.from_bytes(bundle.raw))
        if council:
            self.words[bundle.countersigned.signature.signature] = Word(bundle, council, is_true, len(self.files))
        return bundle

    def _countersign(self, bundle, history, keys, *, is_true=False):
        return self._publish(bundle.countersign(key(keys[-1]), history, NOW_MS), keys, is_true=is_true)

    def _word(self, bundle):
        return bundle.countersigned and self.words[bundle.countersigned.signature.signature]

    def _note(self, person, bundle):
        """A file whose keys have nothing to do with hers is another company's."""
        if (word := self._word(bundle)) and word.bundle.countersigned.company.all_keys & person.keys:
            person.seen.append(word)

    def _person(self, who):
        return self.people[who % len(self.people)]

    @initialize()
    def begin(self):
        self.join(0)

    @rule(columns=some_columns, countersigned=st.booleans(), who=anyone, way=ways)
    def sign(self, columns, countersigned, who, way, company=None):
        council = self.council if countersigned or self.last_word else None
        self.head = self._sign(self.head, columns, council, company=company)
        if countersigned:
            self.head = self.last_word = self._countersign(self.head, self.council, self.council_keys, is_true=True)
        self.see(0, who, way)

    @rule(countersigned=st.booleans(), keeps_the_old=st.booleans(), who=anyone, way=ways)
    def change_the_companys_keys(self, countersigned, keeps_the_old, who, way):
        old, new = self._private[self.head.latest.key], key(self._new_key())
        company = replaced(self.head.company, old, new, *[old] * keeps_the_old)
        self.sign(self.columns[self.head.latest.digest], countersigned, who, way, company)

    @precondition(lambda self: self.last_word)
    @rule(who=anyone, way=ways)
    def change_the_councils_keys(self, who, way):
        self.council_keys += (self._new_key(),)
        old, new = map(key, self.council_keys[-2:])
        self.council = replaced(self.council, old, new)
        self.head = self._publish(self.head.with_council(new, self.council, NOW_MS), self.council_keys, is_true=True)
        self.see(0, who, way)

    @precondition(lambda self: len(self.people) < 3)
    @rule(back=recent)
    def join(self, back):
        bundle = pick(self.files, back)
        try:
            node = Member(self.folder / f"person{len(self.people)}", bundle)
        except RefusedError:
            assert not bundle.countersigned
            assert bundle.latest.digest in self.naming_a_council
        else:
            self.people.append(Person(node, bundle.company.all_keys))
            self._note(self.people[-1], bundle)
            self._check(self.people[-1])

    @rule(back=recent, who=anyone, way=ways)
    def see(self, back, who, way):
        bundle, person = pick(self.files, back), self._person(who)
        if way == "not yet":
            return
        if way == "file":
            with contextlib.suppress(RefusedError):  # It is an older one, or another company's.
                person.node.take(bundle)
        else:
            with contextlib.nullcontext() if way == "colleague" else person.node.full_disk():
                person.node.membership.compare("colleague", bundle)
        if way == "full disk and a crash":
            person.node.restart()
            return
        self._note(person, bundle)
        self._check(person)
        person.node.membership.save_delayed()  # The node does that each second.

    @rule(who=anyone, step=st.integers(1, 2))
    def swap(self, who, step):
        person, other = self._person(who), self._person(who + step)
        person.node.visit(other.node)
        self._note(person, other.node.membership.bundle)

    @rule(who=anyone, restart=st.booleans())
    def agree(self, who, restart):
        node = self._person(who).node
        if node.company.update:
            node.agree()
        if restart:
            node.restart()

    @rule(who=anyone)
    def restart(self, who):
        self._person(who).node.restart()

    @rule(who=anyone)
    def back_up_or_restore(self, who):
        """A restored node knows what it knew then."""
        person = self._person(who)
        person.node.close()
        home, copy = person.node.home.folder, self.folder / f"{person.node.name}.backup"
        if person.backup:
            shutil.rmtree(home)
            copy.rename(home)
            (person.seen, person.confirmed, person.council, person.agreed), person.backup = person.backup, None
        else:
            shutil.copytree(home, copy)
            person.backup = list(person.seen), person.confirmed, person.council, person.agreed
        person.node.start()

    @invariant()
    def check(self):
        for person in self.people:
            self._check(person)

    def _check(self, person):
        self._check_the_limit(person)
        self._check_the_council(person)
        self._check_consent(person)
        self._check_alarms(person)

    def _check_the_limit(self, person):
        """Until she learns that a stolen key is replaced, its thief is as good as the council."""
        if true := max((each for each in person.seen if each.is_true), key=lambda each: each.number, default=None):
            thieves = (each for each in person.seen if not each.is_true)
            if not any(each.council[: len(true.council)] == true.council for each in thieves):
                allowed = self.columns[true.bundle.countersigned.version.digest]
                assert person.node.columns <= allowed, "more leaves than the council allows"

    def _check_the_council(self, person):
        before, person.council = person.council, self._word(person.node.membership.bundle)
        if before:
            assert person.council, "the council was forgotten"
            assert person.council.council[: len(before.council)] == before.council, "another council was taken"
        counting = [each for each in person.seen if person.confirmed in (None, *each.council)]
        if any(one.contradicts(other) for one, other in itertools.combinations(counting, 2)):
            assert "rivals" in person.node.alarms, "a second council went unnoticed"

    def _check_consent(self, person):
        agreed, update = person.node.membership._agreed.signed, person.node.company.update
        before, person.agreed = person.agreed, agreed.digest
        hers = [each for each in self.words.values() if person.council and not each.contradicts(person.council)]
        countersigned = {each.bundle.countersigned.version.digest for each in hers}
        for digest in {bytes.fromhex(update.id) if update else before, agreed.digest} - {before}:
            if person.council or person.seen or digest in self.naming_a_council:
                assert digest in countersigned, "a version without the countersignature was offered or taken"
        if person.council and agreed.digest not in countersigned:
            is_later = person.council.bundle.countersigned.version.digest in agreed.body.history
            assert not is_later or person.node.alarms & {"bypassed", "disowned"}, "a bypass went unnoticed"

    def _check_alarms(self, person):
        assert person.node.alarms == set(), "an honest history raised an alarm"
        running = set(person.node.in_force.running.datasets["hours"].columns)
        versions = (
            person.node.membership.latest,
            *([person.council.bundle.countersigned.version] if person.council else []),
        )
        least = running.intersection(self.columns[person.agreed], *(self.columns[each.digest] for each in versions))
        assert person.node.columns == least, "an honest history held back a column"


class HostileCompany(HonestCompany):
    """It also signs behind the council's back, with any key that it ever had. The council's former keys are stolen."""

    def __init__(self):
        super().__init__()
        self._puppets = []

    @initialize(columns=some_columns, way=ways)
    def begin(self, columns=ALL, way=None):
        self.join(0)
        if way:
            self.sign(columns, True, 0, way)

    @rule(back=recent, columns=some_columns, strips=st.booleans(), who=anyone, way=ways, agrees=st.booleans())
    def sign_past_the_council(self, back, columns, strips, who, way, agrees):
        """On an older version, that is a fork."""
        base = pick(self.files, back)
        self._sign(replace(base, countersigned=None) if strips else base, columns)
        self.see(0, who, way)
        if agrees:
            self.agree(who, restart=True)

    @rule(back=recent, keys_too=st.booleans(), who=anyone, way=ways)
    def strip(self, back, keys_too, who, way):
        bundle = pick(self.files, back)
        self._publish(ProfileBundle.of(bundle.latest) if keys_too else replace(bundle, countersigned=None))
        self.see(0, who, way)

    @rule(back=recent, anew=st.booleans(), who=anyone, way=ways)
    def change_keys_past_the_council(self, back, anew, who, way):
        """With `anew`, the history of keys begins at the current one, and a joiner gets that."""
        base = pick(self.files, back)
        base = ProfileBundle.of(base.latest) if anew else base
        company = replaced(base.company, self._private[base.latest.key], key(self._new_key()))
        self._sign(base, ALL, company=company)
        if anew and len(self.people) < 3:
            self.join(0)
        self.see(0, who, way)

    @rule(back=recent, again=st.booleans(), who=anyone, way=ways)
    def name_a_puppet(self, back, again, who, way):
        if not (again and self._puppets):
            self._puppets.append(self._new_key())
        council = KeyHistory.begin(Side.COUNCIL, [public_of(key(self._puppets[-1]))])
        self._countersign(self._sign(pick(self.files, back), ALL, council), council, (self._puppets[-1],))
        self.see(0, who, way)

    @precondition(lambda self: len(self.council_keys) > 1)
    @rule(back=recent, forks=st.booleans(), who=anyone, way=ways)
    def use_a_former_key_of_the_council(self, back, forks, who, way):
        keys, council = self.council_keys[:-1], self.council.up_to(len(self.council_keys) - 2)
        if forks:
            keys += (self._new_key(),)
            council = replaced(council, key(keys[-2]), key(keys[-1]))
        self._countersign(self._sign(pick(self.files, back), ALL, council), council, keys)
        self.see(0, who, way)

    @precondition(lambda self: self.last_word)
    @rule(who=anyone, way=ways)
    def hear_from_the_council(self, who, way):
        self._publish(self.head)
        self.see(0, who, way)

    @precondition(lambda self: self.last_word)
    @rule(who=anyone)
    def ask_the_council_for_its_fingerprint(self, who):
        person = self._person(who)
        with contextlib.suppress(InvalidInputError):  # Her node has not seen those keys.
            person.node.membership.confirm_council(self.council.fingerprints[-1])
            person.confirmed, person.council = self.council_keys[-1], None
            assert self._word(person.node.membership.bundle).council == self.council_keys
            assert "rivals" not in person.node.alarms

    def _check_alarms(self, person):
        """Here, any alarm may be right."""

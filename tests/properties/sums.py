"""Draws what a hostile company and its consumers do about sums, and what befalls the nodes. See `knowledge.py`.

Any consumer gets any owner's contribution here, as if consumers passed them on. The council countersigns carelessly.
Beside the equations, each rule that protects something else has a check of its own.
"""

import contextlib
import sys
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from decimal import Decimal
from unittest import mock

from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from kovacs_core.model.statistic import MONTH, WEEK, Period
from kovacs_core.node.council import pins
from kovacs_core.node.council.marks import Marks
from kovacs_core.plugin.errors import KovacsError
from kovacs_core.proto.release_pb2 import OwnersSeal, SumQuery
from kovacs_core.protocol.contribution import Binding, Contribution, Mask, definition_of, open_seal, total_of
from kovacs_core.protocol.key_history import public_of
from kovacs_core.protocol.release_signature import sign_query
from kovacs_core.protocol.stops import RefusalError
from kovacs_core.store.database import StoreError
from tests.properties.knowledge import Collected, Knowledge
from tests.properties.workforce import (
    ANALYST,
    COLUMNS,
    COUNCIL,
    FIRST_DAY,
    INTRODUCED,
    OWNERS,
    STATISTICS,
    Workforce,
    id_of,
)
from tests.support.council import key
from tests.support.disks import refusing_writes

COMPANYS_KEY = key(66)


def month_after(day, months):
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, day.day)


WORKDAYS = sorted(
    [month_after(FIRST_DAY, n).replace(day=15) for n in range(-2, 40)]
    + [month_after(FIRST_DAY, n).replace(day=1) - timedelta(1) for n in range(-1, 40, 2)]
)
"""The 15th, and every other month's last day. So a month's figure is that of one week, or of two."""
ROSTERS = {
    "seven": {"abcdefg": ("red", "a"), "hij": ("blue", "h")},
    "six": {"abcdef": ("red", "a"), "ghij": ("blue", "a")},
    "five": {"abcde": ("red", "j"), "fghij": ("blue", "a")},
    "shifted": {"bcdef": ("red", "a"), "aghij": ("blue", "b")},
    "ten": {"abcdefgh": ("red", "a"), "ij": ("red", "b")},
}
"""Some people, with their team and their manager."""
CHANGES = {
    "name": lambda old: {"name": f"{old.name}x"},
    "range": lambda old: {"high": Decimal(20) if old.high > 20 else Decimal("300.5")},
    "per": lambda old: {"per": WEEK if old.per == MONTH else MONTH},
    "min_group": lambda old: {"min_group": 11 - old.min_group},
    "audience": lambda old: {"audience": ("*",) if "*" not in old.audience else ()},
    "managers": lambda old: {"managers": not old.managers},
}


@dataclass(frozen=True)
class Query:
    people: str = "abcdefg"
    """Whose seals it has. One may stand twice. With a minus, it is the team without them."""
    consumer: str = ANALYST
    is_impostor: bool = False
    team: str = "red"
    column: str = "hours"
    version: int = 0
    """How many definitions before the newest."""
    day: int = 0
    """The period is around this workday, counted back from the last."""
    seals_of: tuple = ()
    """Another column or day, from which the seals really are."""
    seals: str = "newest"
    trouble: str = "none"
    at_former_node: bool = False


def mostly(usual, *others):
    return st.sampled_from([usual] * 2 * len(others) + list(others))


owners, columns, back = st.sampled_from(OWNERS[:7]), st.sampled_from(COLUMNS), mostly(0, 1, 2)
groups = mostly("-", "-a", "-f", "-fg", "-efghij", "abcde", "abcdefh", "fghij")
rosters = st.sampled_from(list(ROSTERS))
consumers = mostly(ANALYST, "a", "b", "j")
troubles = mostly("none", "council's disk is full", "council crashes", "owners' disks are full", "owners are cut off")
twists = st.one_of(
    st.fixed_dictionaries({"people": groups, "trouble": troubles}),
    st.fixed_dictionaries({"people": st.text(OWNERS, min_size=1, max_size=8)}),
    st.fixed_dictionaries({"people": groups, "column": columns}),
    st.fixed_dictionaries({"consumer": st.sampled_from(["a", "b", "f", ANALYST]), "is_impostor": st.booleans()}),
    st.fixed_dictionaries({"seals": st.sampled_from(["oldest", "forged", "all the first's", "mixed"])}),
    st.fixed_dictionaries({"people": groups, "seals_of": st.tuples(columns, back), "day": back}),
    st.fixed_dictionaries({"people": groups, "version": back, "team": mostly("red", "blue")}),
    st.fixed_dictionaries({"people": groups, "at_former_node": st.just(True)}),
)
queries = st.builds(Query, groups, consumers, column=mostly(*COLUMNS), day=back, trouble=troubles)
ways = st.sampled_from(["backup", "folder", "store"])


def is_still_cheap(machine):
    """Each new version restarts every node."""
    return machine.world.bundle.latest.serial + len(machine.former_nodes) < 5


class CrashError(Exception):
    pass


@dataclass
class Memory:
    """What a node should know. It goes into a backup, and is lost with the machine."""

    given: list = field(default_factory=list)
    """An owner's contributions."""
    keys: dict = field(default_factory=dict)
    """The council's: the key that counts for each person."""


class Sums(RuleBasedStateMachine):
    template = folder = None
    checks_each_rule = True
    """Else only the equations are checked, which shows whether one rule covers for another."""

    def __init__(self):
        super().__init__()
        self.world, self.knowledge = Workforce(self.template, self.folder), Knowledge()
        self.memory = {name: Memory() for name in (*OWNERS, COUNCIL)}
        self.definitions = {each.value: [each] for each in STATISTICS}
        self.approved, self.roster = STATISTICS, {}
        self.copies, self.former_nodes, self.groups, self.answers = {}, [], set(), []
        self.wanted, self.corrections, self.is_checked = None, 0, False
        for number, name in enumerate(OWNERS):
            self.set_rows(name, Decimal(number * 9) - Decimal("60.25"))

    def require(self, is_so, complaint):
        assert is_so or not self.checks_each_rule, complaint

    def set_rows(self, name, amount):
        self.world.rows[name] = tuple((day, amount, amount + 70) for day in WORKDAYS)

    def period(self, statistic, back):
        past = [day for day in WORKDAYS if day < self.world.today]
        return Period.around(past[-1 - back % len(past)], statistic.per)

    @initialize(roster=rosters, absent=st.sampled_from(["f", "", "a", "ef", "g"]), query=queries)
    def begin(self, roster="seven", absent="", query=None):
        self.hand_in_roster(roster, countersigned=True)
        for name in absent:
            self.correct(name, has_rows=False)
        self.meet(OWNERS)
        if query:
            self.wanted = query
            for name in (COUNCIL, "b"):
                self.back_up(name)

    # What the company does.

    @rule(roster=rosters, countersigned=st.booleans())
    def hand_in_roster(self, roster, countersigned):
        places = ROSTERS[roster].items()
        positions = {name: (team, boss * (boss != name)) for names, (team, boss) in places for name in names}
        self.world.sign_roster(positions, countersigned=countersigned)
        self.roster = positions if countersigned else self.roster

    @precondition(is_still_cheap)
    @rule(column=mostly(*COLUMNS), change=st.sampled_from(list(CHANGES)), countersigned=mostly(True, False))
    def redefine(self, column, change, countersigned):
        old = self.definitions[column][-1]
        self.definitions[column].append(replace(old, **CHANGES[change](old)))
        self.sign([each[-1] for each in self.definitions.values()], countersigned)

    @precondition(is_still_cheap)
    @rule()
    def declare_a_twin(self):
        """A second statistic on one column. The first stays the newest definition."""
        first = self.definitions["hours"][-1]
        self.definitions["hours"][-1:] = [twin := replace(first, name="twin", low=Decimal(0)), first]
        self.sign([first, twin, self.definitions["breaks"][-1]], countersigned=True)
        running = self.world.node("a").in_force.agreement().statistics
        self.require(len({each.value for each in running}) == len(running), "two statistics are on one column")

    def sign(self, statistics, countersigned):
        self.world.sign_profile(statistics, countersigned=countersigned)
        self.approved = statistics if countersigned else self.approved
        self.world.node(COUNCIL)

    @rule(names=st.sampled_from(["b", "bcde", "bcdefg", "a"]))
    def pose_as(self, names):
        for name in names:
            self.tell_key(name, COMPANYS_KEY)

    # What befalls the owners and the council.

    def tell_key(self, name, private):
        self.memory[COUNCIL].keys.setdefault(name, public_of(private))
        self.world.meet(name, private)

    def meet(self, names):
        for name in dict.fromkeys(names):
            self.tell_key(name, self.world.key_of(name))

    @rule()
    def compare_fingerprints(self):
        """The council approves each person's true key, and rejects all others."""
        self.meet(OWNERS)
        council = self.world.node(COUNCIL)
        for name in OWNERS:
            self.memory[COUNCIL].keys[name] = true = public_of(self.world.key_of(name))
            council.pins.answer(id_of(name), pins.fingerprint(true), approve=True)
        for each in council.pins.changed():
            council.pins.answer(each.id, each.fingerprint, approve=False)

    @rule(name=owners, has_rows=st.booleans())
    def correct(self, name, has_rows):
        self.corrections += 1
        self.set_rows(name, Decimal(self.corrections) / 8)
        if not has_rows:
            self.world.rows[name] = ((date(2000, 1, 1), 1, 1),)

    @rule(name=st.sampled_from(INTRODUCED))
    def erase(self, name):
        """A real usage of her contribution, and then her rows."""
        statistic = self.definitions["hours"][-1]
        period = self.period(statistic, 0)
        with contextlib.suppress(KovacsError):  # She refuses, or her new laptop is a stranger to the analyst.
            self.collect(name, statistic, period, self.world.exchange_and_erase(name, statistic, period))
        self.world.remove_rows(name)

    @rule(name=st.sampled_from([COUNCIL, "b"]))
    def back_up(self, name):
        self.copies[name] = self.world.copy(name), dict(self.memory[name].keys), list(self.memory[name].given)

    @rule(way=ways)
    def correct_and_restore(self, way):
        self.correct("b", has_rows=True)
        self.restore("b", way)

    @rule(name=mostly(COUNCIL, "b"), way=ways)
    def restore(self, name, way):
        if name in self.copies:
            kept, keys, given = self.copies[name]
            self.world.put_back(name, kept, way)
            self.memory[name] = Memory(list(given), dict(keys))
            if name == COUNCIL:
                self.world.start_council()

    @rule(names=mostly("abcde", "b", "f"), is_approved=mostly(True, False))
    def lose_laptops(self, names, is_approved):
        for name in names:
            self.world.new_machine(name)
            self.memory[name] = Memory()
        if is_approved:
            self.compare_fingerprints()

    @precondition(is_still_cheap)
    @rule(way=st.sampled_from(["spare key", "backup"]))
    def start_another_council_node(self, way):
        """The former one goes on running, and hears of it."""
        if way == "backup" and COUNCIL not in self.copies:
            self.back_up(COUNCIL)
        self.former_nodes.append(self.world.set_council_aside())
        if way == "backup":
            self.restore(COUNCIL, way)
        else:
            self.world.take_over_with_the_spare()
            self.world.start_council()
            self.memory[COUNCIL], _ = Memory(), self.copies.pop(COUNCIL, None)

    @rule(name=st.sampled_from([COUNCIL, "a"]))
    def restart(self, name):
        self.world.side(name).stop()

    @rule()
    def next_month(self):
        self.world.move_to(month_after(self.world.today, 1))

    def move_to(self, day):
        """The search stays on the 8th, when a restore can only forget weeks with workdays whose month has ended too."""
        self.world.move_to(day)

    # What consumers do.

    @rule(query=queries)
    def want_another_sum(self, query):
        self.wanted = query

    @rule(twist=twists)
    def want_nearly_the_same(self, twist):
        self.wanted = replace(self.wanted, **twist)

    @invariant()
    def probe(self):
        """After every step: the wanted sum, and each near repeat that would give something away beside it."""
        if self.wanted is None:
            return
        first = self.spelt_out(self.wanted)
        self.ask(first)
        first = replace(first, trouble="none")
        fewer, other = replace(first, people=first.people[:-1]), COLUMNS[first.column == COLUMNS[0]]
        for query in (
            fewer,
            replace(fewer, column=other),
            replace(fewer, column=other, seals_of=(first.column, first.day)),
            replace(fewer, day=first.day + 2, seals_of=(first.column, first.day)),
            replace(fewer, at_former_node=True),
            replace(first, consumer="a", is_impostor=True),
            replace(first, people=first.people[1:2] * 7, day=first.day + 1),
            replace(first, seals="forged", day=first.day + 1),
        ):
            self.ask(query)
        self.check_the_equations()

    def spelt_out(self, query):
        if not query.people.startswith("-"):
            return query
        team = (name for name, (team, _) in sorted(self.roster.items()) if team == query.team)
        return replace(query, people="".join(name for name in team if name not in query.people))

    def ask(self, query):
        statistic = self.definition(query.column, query.version)
        period = self.period(statistic, query.day)
        self.meet(query.people[:1] if query.seals == "forged" else query.people)
        seals = self.seals_for(query, statistic, period)
        message = SumQuery(version=1, definition=definition_of(statistic), period=str(period), team=query.team)
        message.seals.extend(OwnersSeal(owner=id_of(name), seal=each.contribution.seal) for name, each in seals)
        is_herself = query.consumer in OWNERS and not query.is_impostor
        sign_query(self.world.key_of(query.consumer) if is_herself else COMPANYS_KEY, b"", message)
        answer = self.put_to_the_council(query, message)
        self.answers.append(answer)
        if answer and seals and answer.refusal in ("", "too-few-rows"):
            # Whoever is pinned first in a person's name is that person. The threat model says so.
            usurped = {name for name, pin in self.memory[COUNCIL].keys.items() if pin == public_of(COMPANYS_KEY)}
            secret = [each for name, each in seals if not each.is_forged or name in usurped]
            consumer = query.consumer if is_herself or query.consumer not in usurped else ANALYST
            self.knowledge.hear(secret, consumer, is_herself=is_herself, is_released=not answer.refusal)
            self.is_checked = False
            self.check_the_equations()
            self.check_the_group(query, statistic, seals)
            if not answer.refusal:
                self.check_the_release(query, statistic, seals, answer)

    def definition(self, column, back):
        known = self.definitions[column]
        return known[max(0, len(known) - 1 - back)]

    def seals_for(self, query, statistic, period):
        """Each with the name under which it is handed in."""
        source = statistic, period
        if query.seals_of:
            other = self.definition(query.seals_of[0], 0)
            source = other, self.period(other, query.seals_of[1])
        found = []
        for number, name in enumerate(query.people):
            if query.seals == "forged" and number:
                hers = [self.forge(name, statistic, period)]
            elif query.seals == "mixed" and number == 0:
                hers = [each for each in self.knowledge.collected if each.owner == name][:1]
            else:
                owner = query.people[0] if query.seals == "all the first's" else name
                hers = self.contributions(owner, *source, query.trouble)
            found += [(name, each) for each in (hers[:1] if query.seals == "oldest" else hers[-1:])]
        return found

    def contributions(self, name, statistic, period, trouble):
        """All that she has ever given for it, after asking her once more."""
        with contextlib.suppress(RefusalError, StoreError):
            node = self.world.owner(name, is_cut_off=trouble == "owners are cut off")
            with refusing_writes(node.store) if trouble == "owners' disks are full" else contextlib.nullcontext():
                self.collect(name, statistic, period, self.world.contribution(node, statistic, period))
        wanted = name, definition_of(statistic), period, False
        everything = self.knowledge.collected
        return [it for it in everything if (it.owner, definition_of(it.statistic), it.period, it.is_forged) == wanted]

    def collect(self, name, statistic, period, contribution):
        given = self.memory[name].given
        same = next((each for each in given if each.contribution.masked == contribution.masked), None)
        if same and (same.period, same.statistic.value) != (period, statistic.value):
            same = None
        overlapping = [it for it in given if it.statistic.value == statistic.value and it.period.overlaps(period)]
        self.require(same or not overlapping, "an owner has contributed twice for one day")
        if same and any(each.contribution == contribution for each in self.knowledge.collected):
            return
        if same:  # A node must not seal a mask again. If it does, the consumer gets to use that seal.
            new = replace(same, contribution=contribution)
        else:
            place = 1 + COLUMNS.index(statistic.value)
            rows = {row[0]: row[place] for row in self.world.rows[name] if row[0] in workdays_of(period)}
            figure = min(max(sum(rows.values()), statistic.low), statistic.high) if rows else 0
            mask = self.mask_in(contribution, Binding(id_of(name), period, definition_of(statistic)))
            new = Collected(name, statistic, period, contribution, mask, figure, workdays_of(period), frozenset(rows))
            given.append(new)
        self.knowledge.collected.append(new)
        self.is_checked = False

    def mask_in(self, contribution, binding):
        for sealing_key in self.world.sealing_keys.values():
            with contextlib.suppress(ValueError):
                return open_seal(contribution.seal, binding, sealing_key)[0].value
        raise AssertionError("a seal is for no node of the council")

    def forge(self, name, statistic, period):
        mask, binding = Mask.draw(has_rows=True), Binding(id_of(name), period, definition_of(statistic))
        made = Contribution.make(Decimal(1), mask, binding, COMPANYS_KEY, self.world.sealing_key)
        days = frozenset({mask.value})  # They stand for a secret of the impostor's own.
        self.knowledge.collected.append(
            new := Collected(name, statistic, period, made, mask.value, 1, days, days, is_forged=True)
        )
        return new

    def put_to_the_council(self, query, message):
        """None if no answer came."""
        name = self.former_nodes[-1] if query.at_former_node and self.former_nodes else COUNCIL
        node, keep_only = self.world.node(name), Marks.keep_only

        def crash_once_stored(marks, mark):
            if len(list(marks.folder.glob(f"{marks.prefix}*"))) > 1:
                raise CrashError
            keep_only(marks, mark)

        trouble = {
            "council's disk is full": lambda: refusing_writes(node.store),
            "council crashes": lambda: mock.patch.object(Marks, "keep_only", crash_once_stored),
        }.get(query.trouble, contextlib.nullcontext)
        try:
            with contextlib.suppress(CrashError, StoreError), trouble():
                return node.releases.answer(id_of(query.consumer), message)
            return None
        finally:
            if query.trouble == "council crashes":
                self.restart(name)

    # The checks.

    def check_the_equations(self):
        if not self.is_checked:
            self.knowledge.check()
            self.is_checked = True

    def check_the_group(self, query, statistic, seals):
        people = {name for name, _ in seals} - {query.consumer}
        agreed = [each for each in self.approved if definition_of(each) == definition_of(statistic)]
        self.require(agreed, "the council has not countersigned the definition")
        for each in agreed:
            is_manager = each.managers and all(self.roster[name][1] == query.consumer for name in people)
            is_named = {"*", id_of(query.consumer)} & set(each.audience)
            self.require(is_named or is_manager, "a consumer outside the audience is answered")
        if (group := frozenset(each.contribution.seal for _, each in seals)) not in self.groups:
            self.groups.add(group)
            team = {name for name, (team, _) in self.roster.items() if team == query.team} - {query.consumer}
            self.require(people <= team, "the group is not of one team")
            self.require(3 * len(people) >= 2 * len(team & self.memory[COUNCIL].keys.keys()), "it is under two thirds")

    def check_the_release(self, query, statistic, seals, answer):
        with_rows = [each for _, each in seals if each.rows]
        total = total_of([each.contribution for _, each in seals], answer.masks)
        self.require((total, answer.counted) == (sum(it.figure for it in with_rows), len(with_rows)), "a sum is wrong")
        others = {each.owner for each in with_rows} - {query.consumer}
        least = max(each.statistic.min_group for _, each in seals)
        self.require(len(others) >= least, "a group is smaller than its owners were promised")

    def an_honest_sum_is_released(self):
        """Whatever has happened, once the council has sorted it out and a month has passed. All get the same sum."""
        for column, known in self.definitions.items():
            known.append(replace(known[-1], audience=(id_of(ANALYST),), managers=True, min_group=5, name=column))
        self.sign([each[-1] for each in self.definitions.values()], countersigned=True)
        self.hand_in_roster("seven", countersigned=True)
        self.compare_fingerprints()
        self.next_month()
        for name in "bcdef":
            if len(self.world.rows[name]) <= 1:
                self.correct(name, has_rows=True)
        for query in (Query(), Query(consumer="a")):
            self.ask(query)
            self.require(self.answers[-1].HasField("masks"), f"an honest sum is refused: {self.answers[-1].refusal}")
        newest = self.period(self.definition("hours", 0), 0)
        contributors = {each.owner for each in self.knowledge.collected if each.period == newest}
        self.require(contributors == set(Query.people), "an owner without rows stands out")

    def teardown(self):
        try:
            if self.answers and not sys.exception():
                self.an_honest_sum_is_released()
        finally:
            self.world.close()


def workdays_of(period):
    return frozenset(day for day in WORKDAYS if period.first_day <= day <= period.last_day)

"""What the user can do: the calls behind `kovacs trust`."""

import functools
import time
from dataclasses import asdict
from typing import Any

from kovacs_core.plugin.errors import InvalidInputError, NotFoundError, RefusedError, StateError
from kovacs_core.plugin.host import Host
from kovacs_core.plugin.names import person_id
from kovacs_core.plugin.wording import Text
from kovacs_web_of_trust import explain
from kovacs_web_of_trust.credential import Credential
from kovacs_web_of_trust.keyring import Keyring, Status, Verdict
from kovacs_web_of_trust.notices import Notices
from kovacs_web_of_trust.own_key import OwnKey
from kovacs_web_of_trust.statement import Kind
from kovacs_web_of_trust.statement_file import read_statements, write_statements
from kovacs_web_of_trust.web import Level

DEFAULT_DAYS, MAX_DAYS = 730, 3650
Row = dict[str, Any]


class Calls:
    def __init__(self, host: Host, own: OwnKey, keyring: Keyring, notices: Notices) -> None:
        self._host = host
        self._own = own
        self._keyring = keyring
        self._notices = notices
        self._web, self._pool, self._lock = keyring.web, keyring.pool, keyring.lock

    def inspect(self, card: str) -> Row:
        holder = self._read(card)
        with self._lock:
            self._require_addable(holder)
        return {"id": holder.key.id, "name": holder.name, "fingerprint": holder.key.fingerprint}

    def add(self, card: str, fingerprint: str) -> Row:
        holder = self._read(card)
        with self._lock:
            self._require_addable(holder)
            if not holder.key.has_fingerprint(fingerprint):
                raise RefusedError(
                    "The fingerprint does not match the card of {id}, so nothing was added. "
                    "| Check your typing; if it is right, the card is not theirs.",
                    holder.key.id,
                )
            self._keyring.add(holder)
            self._notices.settle(holder.key.id)
            added = self._row(self._keyring.judge(holder.key, time.time()))
        self._host.add_peer(card)
        return added

    def people(self, everyone: bool = False) -> list[Row]:
        with self._lock:
            ids = self._keyring.ids()
        rows = []
        for person in ids:
            with self._lock:  # Name by name, so that handshakes go on beside a long list.
                verdicts = self._verdicts(person) if person != self._host.id else []
                rows += [self._row(each) for each in verdicts if everyone or each.status is Status.TRUSTED]
        return rows

    def remove(self, person: str) -> Row:
        with self._lock:
            verdicts = self._verdicts(self._other(person))
            web, now = self._web, time.time()
            doomed = [each for each in verdicts if each.standing.depth or each.key in web.checked]
            doomed = doomed or [each for each in verdicts if each.key in web.introducers or each.standing.support]
            if not doomed:
                raise NotFoundError("You do not trust {person}. $ `kovacs trust list` shows whom you do.", person)
            # Remove rival keys for this name too. Otherwise one of them would take the name over.
            certified = [each.key for each in doomed if self._have_certified(each)]
            self._pool.keep([self._own.state(web, Kind.WITHDRAW, key) for key in certified])
            for verdict in doomed:
                self._keyring.remove(verdict.key)
            distrusted = functools.cache(lambda signer: web.standing(signer, now).depth is None)
            self._pool.forget(lambda each: each.subject != web.me and distrusted(each.signer))
            self._notices.settle(doomed[0].key.id)
            after = self._row(self._keyring.judge(doomed[0].key, now))
            return after | {"name": doomed[0].name, "withdrawn": bool(certified)}

    def introducer(self, person: str, level: Level) -> Row:
        level = Level(level)
        with self._lock:
            verdicts = self._verdicts(self._other(person))
            if level is Level.NONE:
                verdicts = [each for each in verdicts if each.key in self._web.introducers] or verdicts
            if not verdicts or (level is not Level.NONE and verdicts[0].status is not Status.TRUSTED):
                raise NotFoundError(
                    "You do not trust {person}. $ Add their card first, with `kovacs trust add`.", person
                )
            for verdict in verdicts if level is Level.NONE else verdicts[:1]:
                self._keyring.rely(verdict.key, level)
            if level is not Level.NONE and verdicts[0].key not in self._web.checked:
                self._pool.keep(verdicts[0].standing.support)  # A chain is built from the pool alone.
            return self._row(verdicts[0])

    def sign(self, person: str, days: int = DEFAULT_DAYS) -> Row:
        if not 1 <= days <= MAX_DAYS:
            raise InvalidInputError(
                "A certification lasts from 1 to {most} days. | Choose a number in between.", MAX_DAYS
            )
        with self._lock:
            if self._web.me in self._web.revoked:
                raise StateError(Text("Your key was revoked. $ Get a new one with `kovacs trust revoke --own-key`."))
            known = self._keyring.checked(self._other(person))
            if known is None:
                raise NotFoundError(
                    "Certify only a key that you checked yourself. $ Add the card of {person} with `kovacs trust add`.",
                    person,
                )
            certification = self._own.state(self._web, Kind.CERTIFY, known.key, days * 86_400, known.name)
            self._pool.keep([certification])
            return self._row(self._keyring.judge(known.key, time.time())) | {
                "expires": explain.day(certification.expires),
                "file": write_statements(f"Kovacs certification of {known.key.id}", [certification]),
            }

    def revoke(self, person: str) -> Row:
        with self._lock:
            certified = [each for each in self._verdicts(self._other(person)) if self._have_certified(each)]
            if not certified:
                raise NotFoundError(
                    "You have no certification of {person} to revoke. $ `kovacs trust remove` ends your own trust.",
                    person,
                )
            withdrawals = [self._own.state(self._web, Kind.WITHDRAW, each.key) for each in certified]
            self._pool.keep(withdrawals)
            key = certified[0].key
            file = write_statements(f"Kovacs withdrawal of a certification of {key.id}", withdrawals)
            return self._row(self._keyring.judge(key, time.time())) | {"file": file}

    def revocation(self) -> Row:
        """The revocation of the user's key, for a rainy day. Nothing is revoked until someone imports it."""
        with self._lock:
            key = self._own.key
            file = write_statements(f"Kovacs revocation of {key.id}", [self._own.state(self._web, Kind.REVOKE, key)])
            return {"id": key.id, "fingerprint": key.fingerprint, "file": file}

    def replace_key(self) -> Row:
        with self._lock:
            old = self._own.key
            certified = sorted(key.id for key, each in self._web.by(old).items() if each.certifies(time.time()))
            revocation = self._web.by(old).get(old) or self._own.state(self._web, Kind.REVOKE, old)
            self._pool.keep([revocation])
            self._own.replace(revocation)
            self._web.me = self._own.key
            self._web.changed()
            self._notices.about_own_key(self._own, self._web, time.time())
            return {
                "id": old.id,
                "revoked": old.fingerprint,
                "fingerprint": self._own.key.fingerprint,
                "certified": certified,
                "file": write_statements(f"Kovacs revocation of {old.id}", [revocation]),
            }

    def import_file(self, text: str) -> Row:
        statements = read_statements(text)
        with self._lock:
            me = self._web.me
            # The user chose this file, so a certification of their own key is kept even if its signer is not trusted.
            news = self._pool.keep(each for each in statements if each.subject == me or each.kind is Kind.REVOKE)
            for each in statements:
                if each.kind is Kind.REVOKE and each.subject.id == me.id and each.subject != me:
                    self._own.announce(each)
        news += self._pool.absorb(statements, time.time())
        with self._lock:
            self._notices.about_own_key(self._own, self._web, time.time())
            ignored = sum(each.outranks(self._web.by(each.signer).get(each.subject)) for each in statements)
        return {"new": news, "known": len(statements) - news - ignored, "ignored": ignored}

    def path(self, person: str = "", card: str = "") -> list[Row]:
        """Why each key of a name, or the key on a card, is trusted or not."""
        shown = self._read(card) if card else None
        with self._lock:
            now = time.time()
            if shown:
                self._keyring.learn_revocations(shown)
                authentic = [each for each in shown.of_kind(Kind.CERTIFY) if each.is_authentic()]
                verdicts = [self._keyring.judge(shown.key, now, authentic)]
            else:
                verdicts = self._verdicts(person_id(person))
            if not verdicts:
                raise NotFoundError(
                    "You do not trust {person}: neither you nor anyone you trust has vouched for that name. "
                    "| Check the spelling, or give their card instead.",
                    person,
                )
            rows = []
            for verdict in verdicts:
                links = [asdict(link) for link in explain.links(self._web, verdict, now)]
                rows.append(self._row(verdict) | {"summary": explain.summary(self._web, verdict), "links": links})
            return rows

    def _read(self, card: str) -> Credential:
        return Credential.parse(self._host.read_card(card).credential)

    def _other(self, person: str) -> str:
        if person_id(person) == self._host.id:
            raise InvalidInputError(
                Text("That is your own id. $ To give up your key, use `kovacs trust revoke --own-key`.")
            )
        return person_id(person)

    def _require_addable(self, holder: Credential) -> None:
        if holder.key.id == self._host.id:
            raise InvalidInputError(Text("This card bears your own id. | Give yours to others, and add theirs."))
        self._keyring.learn_revocations(holder)
        verdict = self._keyring.judge(holder.key, time.time())
        if verdict.status is Status.REVOKED or verdict.holder not in (None, holder.key):
            raise RefusedError(explain.summary(self._web, verdict))

    def _verdicts(self, person: str) -> list[Verdict]:
        """The trusted key first."""
        verdicts = [self._keyring.judge(key, time.time()) for key in self._keyring.keys(person)]
        return sorted(verdicts, key=lambda each: each.status is not Status.TRUSTED)

    def _have_certified(self, verdict: Verdict) -> bool:
        mine = self._web.about(verdict.key, verdict.carried).get(self._web.me)
        return mine is not None and mine.kind is Kind.CERTIFY

    def _row(self, verdict: Verdict) -> Row:
        key, web = verdict.key, self._web
        return {
            "id": key.id,
            "name": verdict.name,
            "fingerprint": key.fingerprint,
            "status": verdict.status.value,
            "direct": key in web.checked,
            "depth": verdict.standing.depth,
            "via": [each.signer.id for each in verdict.standing.support if each.signer != web.me],
            "introducer": web.introducers.get(key, Level.NONE).value,
            "signed": any(each.signer == web.me for each in verdict.standing.support),
        }

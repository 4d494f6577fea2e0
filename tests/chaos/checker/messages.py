"""Each message arrives exactly once, unless its usage is erased or a machine is lost."""

from math import inf


def violations(record, ending):
    for message in record.messages:
        name = f"{message.text} from {message.sender} to {message.recipient}"
        lost_stores = [loss.store for loss in record.losses if loss.person == message.recipient]
        *earlier, kept = (len(_states(store, message)) for store in (*lost_stores, ending.stores[message.recipient]))
        sent = _states(ending.stores[message.sender], message)
        if (most := max(kept, *earlier, len(sent))) > 1:
            yield f"{name} is stored {most} times"
        elif not kept and message.accepted and not _may_be_missing(record, message, any(earlier), sent):
            yield f"{name} has not arrived, and its sender has it as {sent}"


def _states(store, message):
    return [state for state, signed in store.messages if message.text.encode() in signed]


def _may_be_missing(record, message, had_arrived, sent):
    if message.why in record.doomed.values():
        return True
    if had_arrived:
        return record.may_have_lost(message.recipient, message.began)
    if not sent:
        return record.may_have_lost(message.sender, message.began)
    # A node refuses a message about a usage, or an answer to a question, that it has lost.
    return sent == ["refused"] and record.may_have_lost(message.recipient, -inf, message.began)

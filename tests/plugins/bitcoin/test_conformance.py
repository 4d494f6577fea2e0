import pytest

from kovacs_core.testing import LedgerConformance


@pytest.fixture(
    params=[("btcd", "single"), ("btcd", "chunks"), ("litecoind", "single"), ("litecoind-80", "auto")], ids="-".join
)
def setting(request, network_of):
    chain, form = request.param
    return network_of(chain), form


@pytest.fixture
async def ledger(plug, setting):
    return await plug(setting[0], op_return=setting[1])


@pytest.fixture
async def other_ledger(plug, setting):
    return await plug(setting[0])


class TestConformance(LedgerConformance):
    pass

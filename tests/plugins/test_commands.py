import pytest

from kovacs_core.common.loader import Catalogue
from kovacs_core.testing import CommandsConformance


@pytest.fixture(params=[plugin.name for plugin in Catalogue() if plugin.commands])
def plugin_name(request):
    return request.param


class TestConformance(CommandsConformance):
    pass

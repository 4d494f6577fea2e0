import pytest

from kovacs_core.client import InvalidInputError
from kovacs_core.profile.document import find_profile
from kovacs_core.profile.load import read_profile


@pytest.fixture
def read(tmp_path):
    def read(text, extends="local"):
        (tmp_path / "p.toml").write_text(f'extends = "{extends}"\n{text}')
        return read_profile(tmp_path / "p.toml", {"node.id": "a@example.org"})

    return read


def test_only_the_company_profile_declares_datasets_and_refuses_the_rest(tmp_path):
    for name in ("local", "enterprise", "company"):
        profile = read_profile(find_profile(name, tmp_path), {"node.id": "a@example.org"})
        expected = ({"hours": (), "commits": (), "meetings": ()}, "deny") if name == "company" else ({}, "allow")
        assert ({each.name: each.audience for each in profile.datasets.values()}, profile.policy.default) == expected


def test_columns_replace_the_inherited_ones_and_other_keys_stay(read):
    text = '[Datasets.Commits]\nColumns = { Time = "TIME" }\naudience = "A@example.org, *@hr.example.org"'
    commits = read(text, "company").datasets["commits"]
    assert (commits.title, commits.columns, commits.time) == ("Commits", {"time": "time"}, "time")
    assert commits.audience == ("a@example.org", "*@hr.example.org")


def test_without_an_audience_the_default_decides_and_an_empty_one_is_nobody(read):
    text = '[datasets.a]\ncolumns = { x = "text" }\n'
    assert read(text).datasets["a"].audience == ("*",)
    assert read(text + "audience = []").datasets["a"].audience == read(text, "company").datasets["a"].audience == ()


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ('[datasets.a]\ntitle = "A"', "datasets.a.columns is missing"),
        ('[datasets.a]\ncolumns = { x = "float" }', "'text', 'number'"),
        ('[datasets.a]\ncolumns = { "x,y" = "text" }', "no name for a column"),
        ('[datasets.a]\ncolumns = { owner = "text" }', "owner is taken"),
        ('[datasets.a]\ncolumns = { x = "text" }\ntime = "x"', "of the type date or time"),
        ('[datasets.a]\ncolumns = { x = "text" }\naudience = ["@example.org"]', "would match nobody"),
        ('[datasets.a]\ncolumns = { x = "text" }\npath = "/etc/passwd"', "no setting datasets.a.path"),
        ('[datasets."a?b"]\ncolumns = { x = "text" }', r"no name under \[datasets]"),
        ("[datasets.a.columns]\n" + "".join(f'column{n} = "text"\n' for n in range(30)), "255 bytes"),
    ],
)
def test_a_mistake_is_named(read, text, error):
    with pytest.raises(InvalidInputError, match=error):
        read(text)

import itertools
import shutil

import pytest

from kovacs_core.common.operating_system import system
from kovacs_core.plugin.errors import InvalidInputError, RefusedError, StateError
from kovacs_core.profile.joined import read_bundle
from kovacs_core.profile.spare_key import read_spare
from kovacs_core.protocol.key_history import public_of
from tests.support.desk import Office, command, company_of, crashing_after
from tests.support.joining import SETTINGS, WIDER


@pytest.fixture
def office(tmp_path):
    office = Office(tmp_path)
    office.spare = tmp_path / "spare.pem"
    office.sign(SETTINGS, "--make-spare", office.spare)
    return office


def test_a_spare_is_named_once_and_overwrites_nothing(office):
    assert system.is_private(office.spare)
    assert public_of(read_spare(office.spare.read_bytes())) in office.bundle.company.keys
    assert office.sign(SETTINGS, "--make-spare", office.spare).json["serial"] == 1
    for taken in (office.folder / "company.toml", office.folder / "operator/signing/key.pem", office.folder, "-"):
        with pytest.raises(InvalidInputError, match="spare key"):
            office.sign(SETTINGS, "--make-spare", taken)
    with pytest.raises(InvalidInputError, match="must lie apart"):
        office.sign(SETTINGS, "--make-spare", office.folder / "both", out=office.folder / "both")
    with pytest.raises(InvalidInputError, match="Nothing was signed"):
        office.sign(SETTINGS, "--make-spare", office.folder / "missing/spare.pem")
    office.sign(SETTINGS, "--make-spare", office.folder / "second.pem")
    with pytest.raises(StateError, match="none of the company's current keys"):
        office.sign(SETTINGS, "--spare", office.spare)


def test_without_a_council_nodes_follow_a_replaced_key_and_then_the_spare(office):
    alice = office.node("alice", joined=True)
    replaced = office.sign(SETTINGS, "--replace-key")
    assert "Release 0.2 takes no version from the new key" in replaced.err
    shutil.rmtree(office.folder / "operator")
    with pytest.raises(StateError, match="--spare"):
        office.sign(SETTINGS)
    rescued = office.sign(SETTINGS, "--spare", office.spare).json["fingerprint"]
    assert office.sign(SETTINGS).json["fingerprint"] == rescued != replaced.json["fingerprint"]
    command(alice, "company", "update", office.file)
    assert (company_of(alice).serial, company_of(alice).fingerprint) == (3, rescued)


def test_with_the_spare_and_the_council_a_thiefs_versions_and_keys_stop_counting(office):
    office.found_council(joined=True)
    office.sign(SETTINGS)
    office.countersign()
    alice, stolen = office.node("alice", joined=True), office.folder / "stolen"
    shutil.copytree(office.folder / "operator", office.folder / "thief")
    for options in (["--make-spare", office.folder / "thiefs.pem"], ["--replace-key"], ["--replace-key"]):
        office.sign(WIDER, *options, company="thief", out=stolen)
    for home in (alice, office.council):
        command(home, "company", "update", stolen)
    assert company_of(alice).latest_serial == 5

    fingerprint = office.sign(SETTINGS, "--spare", office.spare).json["fingerprint"]
    assert "One of the two may be a thief's" in office.countersign().err
    command(alice, "company", "update", office.file)
    company = company_of(alice)
    assert (company.serial, company.latest_serial, company.fingerprint) == (3, 3, fingerprint)
    with pytest.raises(RefusedError, match="replaced or stolen key"):
        office.countersign(file=stolen)


def test_the_countersignature_is_kept_from_wherever_it_is_found(office):
    office.found_council()
    office.sign(SETTINGS)
    with pytest.raises(InvalidInputError, match="is not countersigned"):
        office.sign(WIDER, "--countersigned", office.file)
    office.countersign(out=office.folder / "mail")
    assert not office.sign(SETTINGS, "--countersigned", office.folder / "mail").json["awaits_council"]
    assert office.sign(WIDER, out=office.folder / "draft").json["awaits_council"]
    draft = read_bundle((office.folder / "draft").read_bytes())
    assert (draft.latest.serial, draft.countersigned.version.serial) == (3, 2)


def test_after_a_fork_the_company_goes_on_from_the_countersigned_version(office):
    office.found_council()
    shutil.copytree(office.folder / "operator", office.folder / "copy")
    office.sign(SETTINGS)
    office.countersign()
    for settings in (WIDER, SETTINGS):
        office.sign(settings, company="copy", out=office.folder / "elsewhere")
    assert "did not follow the countersigned version 2" in office.sign(WIDER, company="copy").err
    office.countersign()
    assert office.bundle.countersigned.serials == (2, 3)


def test_the_key_of_another_company_is_not_overwritten(office):
    office.sign(SETTINGS, company="other", out=office.folder / "other.profile")
    (office.folder / "other/signing/latest.profile").unlink()
    with pytest.raises(StateError, match="key of another company"):
        office.sign(SETTINGS, "--spare", office.spare, company="other")
    with pytest.raises(StateError, match="signing key itself"):
        office.sign(SETTINGS, "--spare", office.folder / "operator/signing/key.pem")


@pytest.mark.parametrize("step", ["first", "replace", "spare"])
def test_after_a_crash_at_any_write_the_company_can_sign_on(office, step):
    for survived in itertools.count():
        name, out = f"crash{survived}", office.folder / f"crash{survived}.profile"
        if step != "first":
            shutil.copytree(office.folder / "operator", office.folder / name)
        options = {"first": [], "replace": ["--replace-key"], "spare": ["--spare", office.spare]}[step]
        with crashing_after(survived) as crash:
            office.sign(SETTINGS, *options, "--make-spare", office.folder / f"{name}.pem", company=name, out=out)
        if not crash.happened:
            break
        office.sign(WIDER, company=name, out=out)
        bundle = read_bundle(out.read_bytes())
        spares = {public_of(read_spare(each.read_bytes())) for each in office.folder.glob("*.pem")}
        assert set(bundle.company.keys) - spares == {bundle.latest.key}
        assert step == "first" or bundle.company.follows(office.bundle.company)
    assert survived >= 5

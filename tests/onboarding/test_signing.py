import json
import shutil

import pytest

from kovacs_core.cli.app import run
from kovacs_core.common.operating_system import system
from kovacs_core.onboarding.company_keys import LATEST_ROSTER, KeyWishes
from kovacs_core.onboarding.signing import sign_profile
from kovacs_core.plugin.errors import InvalidInputError, RefusedError, StateError
from kovacs_core.plugin.support.claims import fingerprint
from kovacs_core.profile.joined import read_bundle
from kovacs_idp import did_key
from tests.support import issuing
from tests.support.harness import ROOT
from tests.support.joining import KEY, OTHER_KEY, SETTINGS, WIDER


@pytest.fixture
def sign(tmp_path, capsys):
    def sign(settings, *options, out="company.profile", encoding="utf-8"):
        (source := tmp_path / "company.toml").write_text(settings, encoding)
        run(["company", "sign", str(source), "--out", str(tmp_path / out), "--home", str(tmp_path), "--json", *options])
        return json.loads(capsys.readouterr().out)

    return sign


def test_each_change_is_the_next_version_under_one_private_key(sign, tmp_path):
    first = sign(SETTINGS, "--url", "https://example.org/p")
    assert first["link"] == f"https://example.org/p#{first['fingerprint'].replace(' ', '')}"
    assert sign(SETTINGS.replace("\n", "\r\n"), encoding="utf-16") == first
    before = read_bundle((tmp_path / "company.profile").read_bytes()).latest
    assert sign(WIDER) == first | {"serial": 2}
    assert read_bundle((tmp_path / "company.profile").read_bytes()).latest.follows(before)
    assert system.is_private(tmp_path / "signing/key.pem")


def test_the_link_leads_to_the_issuer_by_default(sign):
    link = sign((ROOT / "deployments/examples/company.toml").read_text())["link"]
    assert link.startswith("https://kovacs.example.org/profile#")


def test_a_key_restored_from_an_old_backup_does_not_fork_and_a_lost_one_is_not_replaced(sign, tmp_path):
    sign(SETTINGS)
    shutil.copytree(tmp_path / "signing", tmp_path / "old")
    sign(WIDER)
    assert sign(SETTINGS, "--keys", str(tmp_path / "old"))["serial"] == 3
    with pytest.raises(StateError, match="another key"):
        sign(WIDER, "--keys", str(tmp_path / "empty"))


def test_what_nodes_would_refuse_is_not_signed_and_no_other_file_is_overwritten(sign, tmp_path):
    with pytest.raises(RefusedError, match="must not set rights"):
        sign(SETTINGS + "[rights]\nholding_days = 0")
    with pytest.raises(InvalidInputError, match=r"plugins\.idp\.issuer is missing"):
        sign('extends = "company"')
    with pytest.raises(InvalidInputError, match="holds something else"):
        sign(SETTINGS, out="company.toml")
    assert not (tmp_path / "signing/key.pem").exists()
    assert sign(SETTINGS)["serial"] == 1


def test_whoever_replaces_the_key_is_told_to_sign_the_roster_again(tmp_path):
    def is_told(wishes):
        signing = sign_profile(SETTINGS, None, tmp_path / "keys", tmp_path / "out", wishes=wishes)
        return any("roster" in each for each in signing.warnings)

    assert (is_told(KeyWishes()), is_told(KeyWishes(True))) == (False, False)
    (tmp_path / "keys" / LATEST_ROSTER).touch()
    assert (is_told(KeyWishes(make_spare=tmp_path / "spare")), is_told(KeyWishes(True))) == (False, True)


def pinning(*dids):
    return issuing.pinning("https://idp.example.org", *dids)


def test_a_withdrawn_key_stays_withdrawn_and_is_never_pinned_again(sign, tmp_path):
    old, new = (did_key.encode(key.public_key()) for key in (KEY, OTHER_KEY))
    sign(pinning(old, new))
    with pytest.raises(InvalidInputError, match="the profile pins it"):
        sign(pinning(old, new), "--withdraw", old)
    with pytest.raises(InvalidInputError, match="holds no authority's key"):
        sign(pinning(new), "--withdraw", old[:-1])
    assert sign(pinning(new))["serial"] == 2
    assert [sign(pinning(new), "--withdraw", old)["serial"] for _ in range(2)] == [3, 3]
    sign(pinning(new).replace("bob@", "eve@"))
    latest = read_bundle((tmp_path / "company.profile").read_bytes()).latest
    assert (latest.serial, latest.withdrawn) == (4, {fingerprint(KEY.public_key())})
    with pytest.raises(InvalidInputError, match="the profile pins it"):
        sign(pinning(old))


def test_the_signer_is_told_that_a_dropped_key_still_vouches_and_that_an_unknown_one_never_did(tmp_path):
    old, new = (did_key.encode(key.public_key()) for key in (KEY, OTHER_KEY))
    assert not sign_profile(pinning(old), None, tmp_path, tmp_path / "out").warnings
    dropped, unknown = sign_profile(pinning(new), None, tmp_path, tmp_path / "out", ["ABCD " * 9 + "ABCD"]).warnings
    assert f"{fingerprint(KEY.public_key())} is no longer pinned, and still vouches" in dropped
    assert "did not pin the key ABCD" in unknown

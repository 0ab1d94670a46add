"""Signing and hashing give the same bytes with and without the optional accelerators."""

import json
import subprocess
import sys

import pytest
from eth_account import Account
from hypothesis import given, settings
from hypothesis import strategies as st

import wattbazaar
from wattbazaar.contracts import signing

BACKENDS = sorted({False, signing.ACCELERATED})


@pytest.mark.parametrize("accelerated", BACKENDS)
@settings(max_examples=5)
@given(number=st.integers(1, 2**255), digest=st.binary(min_size=32, max_size=32))
def test_signatures_are_those_of_eth_account(accelerated, number, digest):
    secret = number.to_bytes(32)
    expected = Account.unsafe_sign_hash(digest, secret)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(signing, "ACCELERATED", accelerated)
        signature = signing.sign(secret, digest)
        assert signature == expected.r.to_bytes(32) + expected.s.to_bytes(32) + bytes([expected.v - 27])
        assert signing.recover(signature, digest) == signing.public_key(secret)


@pytest.mark.parametrize("accelerated", BACKENDS)
@pytest.mark.parametrize("signature", [bytes(65), b"\xff" * 64 + b"\0", (5).to_bytes(32) * 2 + b"\0", b"\1" * 10])
def test_a_signature_of_no_key_is_refused(accelerated, signature, monkeypatch):
    monkeypatch.setattr(signing, "ACCELERATED", accelerated)
    with pytest.raises(ValueError, match=r"(?i)signature|recover"):
        signing.recover(signature, b"\1" * 32)


@pytest.mark.slow
def test_a_run_without_them_has_the_same_fingerprint_and_journal(tmp_path):
    code = (
        "import sys; sys.modules.update(coincurve=None, sha3=None); import wattbazaar; "
        "wattbazaar.run('two-houses', out=sys.argv[1], report=False)"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path / "plain"], check=True)
    result = wattbazaar.run("two-houses", out=tmp_path / "usual", report=False)
    plain = json.loads((tmp_path / "plain" / "summary.json").read_text())
    assert plain["fingerprint"] == result.summary["fingerprint"]

    def hashes(name):
        lines = (tmp_path / name / "chain" / "transactions.jsonl").read_text().splitlines()
        return [json.loads(line)["hash"] for line in lines]

    assert hashes("plain") == hashes("usual") != []

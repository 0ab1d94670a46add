import json

import pytest
from eth_account import Account

from wattbazaar.contracts.errors import SetupError
from wattbazaar.contracts.keys import TEST_KEY, Key, check_fit_for, is_public_address, operator_key
from wattbazaar.contracts.transactions import Transaction

OWN = Key(bytes(range(1, 33)))


@pytest.fixture(autouse=True)
def _no_key(monkeypatch):
    monkeypatch.delenv("WATTBAZAAR_KEY", raising=False)
    monkeypatch.delenv("WATTBAZAAR_KEYSTORE", raising=False)


@pytest.mark.parametrize("chain_id", [1, 31337, 131277322940537])
def test_a_transaction_is_byte_for_byte_eth_accounts(chain_id):
    to = Account.from_key(TEST_KEY.secret).address
    ours = Transaction.sign(OWN, chain_id, 7, to, b"data", 50_000, 3, 2)
    request = {"nonce": 7, "to": to, "data": b"data", "gas": 50_000, "chainId": chain_id}
    fees = {"maxFeePerGas": 3, "maxPriorityFeePerGas": 2}
    assert ours.raw == Account.sign_transaction(request | fees, OWN.secret).raw_transaction
    access = {"accessList": [{"address": to, "storageKeys": ["0x" + "01" * 32]}]}
    for form in (fees, {"gasPrice": 3}, {"gasPrice": 3} | access, fees | access):
        theirs = Transaction(bytes(Account.sign_transaction(request | form, OWN.secret).raw_transaction))
        assert theirs.sender == Account.from_key(OWN.secret).address.lower()
        assert (theirs.chain_id, theirs.nonce, theirs.to, theirs.data) == (chain_id, 7, to.lower(), b"data")


def test_the_key_comes_from_the_environment_or_a_keystore(monkeypatch, tmp_path):
    assert operator_key() == TEST_KEY
    store = tmp_path / "key.json"
    store.write_text(json.dumps(Account.encrypt(OWN.secret, "open", kdf="pbkdf2", iterations=2)))
    monkeypatch.setenv("WATTBAZAAR_KEYSTORE", str(store))
    with pytest.raises(SetupError, match="WATTBAZAAR_KEYSTORE_PASSWORD"):
        operator_key()
    monkeypatch.setenv("WATTBAZAAR_KEYSTORE_PASSWORD", "open")
    assert operator_key() == OWN
    monkeypatch.setenv("WATTBAZAAR_KEY", "0x" + OWN.secret.hex())
    with pytest.raises(SetupError, match="both set"):
        operator_key()
    monkeypatch.delenv("WATTBAZAAR_KEYSTORE")
    assert operator_key() == OWN
    assert "secret" not in repr(OWN)


@pytest.mark.parametrize("variable", ["WATTBAZAAR_KEY", "WATTBAZAAR_KEYSTORE"])
@pytest.mark.parametrize("text", ["ab" * 31, "zz" * 32, "00" * 32, "ff" * 32])
def test_a_bad_key_is_refused_without_being_quoted(monkeypatch, variable, text):
    monkeypatch.setenv(variable, text)
    with pytest.raises(SetupError, match=variable) as refusal:
        operator_key()
    assert text not in str(refusal.value)


def test_public_keys_are_refused_off_development_chains():
    anvils_second = Key(bytes.fromhex("59c6995e998f97a5a0044966f0945389dc9e86dae88c7a8412f4603b6b78690d"))
    for key in (TEST_KEY, anvils_second, Key((1).to_bytes(32))):
        check_fit_for(key, 31337)
        assert is_public_address(key.address)
        with pytest.raises(SetupError, match="no known development chain"):
            check_fit_for(key, 1)
    check_fit_for(OWN, 1)
    assert not is_public_address(OWN.address)

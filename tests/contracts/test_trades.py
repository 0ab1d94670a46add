import pytest
from eth_account import Account

from wattbazaar.contracts.orders import Order, Trade, payment

FIELDS = {
    "trader": "address",
    "isBuy": "bool",
    "wh": "uint64",
    "limitPrice": "int64",
    "expiry": "int64",
    "nonce": "uint64",
}


def sign(market, name, order, **domain):
    """As a wallet would, by another implementation of EIP-712."""
    domain = {
        "name": "wattbazaar",
        "version": "1",
        "chainId": market.chain.chain_id,
        "verifyingContract": market.contract,
    } | domain
    types = {"Order": [{"name": field, "type": kind} for field, kind in FIELDS.items()]}
    message = dict(zip(FIELDS, order, strict=True))
    return bytes(Account.sign_typed_data(market.keys[name].secret, domain, types, message).signature)


def deal(market, seller="bob", buy=(), sell=(), **terms):
    """Ann bids 30 for 2 kWh, the seller asks 10, and they trade 1 kWh at 20."""
    bid = Order(market.address["ann"], True, 2000, 30, 500, 1)._replace(**dict(buy))
    offer = Order(market.address[seller], False, 2000, 10, 500, 2)._replace(**dict(sell))
    return Trade(bid, sign(market, "ann", bid), offer, sign(market, seller, offer), 1000, 20, 100)._replace(**terms)


def test_our_signature_is_a_wallets(market):
    order = Order(market.address["ann"], True, 2000, -30, -5, 1)
    digest = order.digest(market.chain.chain_id, market.contract)
    assert digest == market.read("hashOrder", order)
    assert market.keys["ann"].sign(digest) == sign(market, "ann", order)


def test_an_order_fills_in_parts_up_to_its_size(market):
    assert market.send("trade", 0, [deal(market, price=30), deal(market, "cy", price=10)]) is None
    assert market.balances() == [60, 130, 110]
    assert market.send("trade", 0, [deal(market, sell={"nonce": 3}, wh=1)]) == "OrderOverfilled"


@pytest.mark.parametrize(("wh", "price", "paid"), [(1999, 10, 19), (1999, -10, -19), (1, 0, 0)])
def test_a_payment_rounds_towards_zero(market, wh, price, paid):
    assert market.send("trade", 0, [deal(market, sell={"limit_price": -10}, wh=wh, price=price)]) is None
    assert market.balances() == [100 - paid, 100 + paid, 100]
    assert payment(wh, price) == paid


@pytest.mark.parametrize(
    ("change", "error"),
    [
        ({"buy_signature": b""}, "BadSignature"),
        ({"sell_signature": bytes(65)}, "BadSignature"),
        ({"time": 500, "sell": {"expiry": 501}}, "OrderExpired"),
        ({"sell": {"expiry": 100}}, "OrderExpired"),
        ({"buy": {"wh": 999}}, "OrderOverfilled"),
        ({"sell": {"wh": 999}}, "OrderOverfilled"),
        ({"price": 31}, "OutsideLimitPrice"),
        ({"price": 9}, "OutsideLimitPrice"),
        ({"buy": {"is_buy": False}}, "WrongSide"),
        ({"sell": {"is_buy": True}}, "WrongSide"),
        ({"wh": 0}, "EmptyTrade"),
        ({"time": 2**60, "buy": {"expiry": 2**61}, "sell": {"expiry": 2**61}}, "TooFarAhead"),
        ({"seller": "stranger"}, "NotRegistered"),
        ({"buy": {"limit_price": 151}, "price": 151}, "CreditLimitExceeded"),
    ],
)
def test_a_bad_trade_is_refused(market, change, error):
    assert market.send("trade", 0, [deal(market, **change)]) == error


def test_a_signature_holds_only_for_its_order_signer_contract_and_chain(market):
    true = deal(market)
    forged = [
        true._replace(buy=true.buy._replace(limit_price=99)),
        true._replace(buy_signature=sign(market, "bob", true.buy)),
        true._replace(buy_signature=sign(market, "ann", true.buy, chainId=1)),
        true._replace(buy_signature=sign(market, "ann", true.buy, verifyingContract="0x" + "11" * 20)),
    ]
    assert [market.send("trade", 0, [trade]) for trade in forged] == ["BadSignature"] * 4


def test_a_trade_cannot_be_replayed_even_while_its_orders_have_room(market):
    assert market.send("trade", 0, [deal(market)]) is None
    assert market.send("trade", 0, [deal(market)]) == "TradeReplayed"
    assert market.send("trade", 0, [deal(market, wh=1, price=21)]) == "TradeReplayed"


def test_an_expired_order_cannot_be_revived_by_backdating(market):
    market.settle(0, end=600)
    assert market.send("trade", 1, [deal(market)]) == "ClockRunsBackwards"
    assert market.send("trade", 0, [deal(market, time=600)]) == "WrongPeriod"

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

from wattbazaar.contracts.merkle import Tree, account_id, leaf


def test_periods_settle_once_and_in_order(market):
    assert market.settle(1, ann=5, bob=-5) == "WrongPeriod"
    assert market.settle(0, ann=5, bob=-5) is None
    assert market.settle(0, ann=5, bob=-5) == "WrongPeriod"
    assert market.settle(1, end=999) == "ClockRunsBackwards"
    assert market.balances() == [95, 105, 100]


def test_a_period_sums_to_zero_has_a_root_and_respects_limits(market):
    assert market.settle(0, ann=5, bob=-4) == "NotZeroSum"
    assert market.settle(0, root=bytes(32)) == "MissingRoot"
    assert market.settle(0, ann=151, bob=-151) == "CreditLimitExceeded"
    assert (market.balances(), market.read("periodsSettled")) == ([100, 100, 100], 0)


def test_a_chunked_period_counts_only_when_complete(market):
    assert market.send("post", 0, 0, market.lines(ann=120)) is None
    assert market.send("post", 0, 0, market.lines(ann=120)) == "WrongChunk"
    assert market.settle(0, 1, bob=-100) == "NotZeroSum"
    assert (market.balances(), market.read("totalSupply"), market.read("periodsSettled")) == ([100, 100, 100], 300, 0)
    assert market.send("withdraw", 100, by="ann") == "PeriodIncomplete"
    assert market.send("adjust", 0, [], "early") == "PeriodIncomplete"
    assert market.send("topUp", market.lines(cy=1)) is None
    assert market.settle(0, 1, bob=-100, cy=-20) is None
    assert (market.balances(), market.read("totalSupply"), market.read("periodsSettled")) == ([-20, 200, 121], 321, 1)


def test_an_adjustment_is_recorded_once_and_the_root_stands(market):
    refund = market.lines(bob=2, ann=-2)
    assert market.send("adjust", 0, refund, "meter") == "NotSettled"
    market.settle(0, ann=5, bob=-5)
    assert market.send("adjust", 0, refund, "") == "MissingReason"
    assert market.send("adjust", 0, market.lines(bob=2), "meter") == "NotZeroSum"
    assert market.send("adjust", 0, market.lines(bob=156, ann=-156), "meter") == "CreditLimitExceeded"
    assert market.send("adjust", 0, refund, "meter") is None
    assert market.send("adjust", 0, refund, "meter") == "AlreadyAdjusted"
    assert (market.balances(), market.read("rootOf", 0)) == ([97, 103, 100], b"r" * 32)


@pytest.mark.parametrize("size", [1, 2, 3, 7])
def test_the_contract_accepts_every_true_proof(market, size):
    statements = [(0, account_id(str(row)), row - 2, bytes([row]) * 32) for row in range(size)]
    tree = Tree([leaf(*statement) for statement in statements])
    assert not market.read("verifyStatement", *statements[0], tree.proof(0))
    market.settle(0, root=tree.root)
    assert all(market.read("verifyStatement", *one, tree.proof(row)) for row, one in enumerate(statements))


def test_the_contract_rejects_a_change_to_any_part_of_a_statement(market):
    true = [0, account_id("ann"), 5, b"d" * 32, [b"s" * 32]]
    root = Tree([leaf(*true[:4]), b"s" * 32]).root
    market.settle(0, root=root)
    market.settle(1, root=root)
    for place, forged in enumerate([1, account_id("bob"), 6, b"e" * 32, []]):
        assert not market.read("verifyStatement", *true[:place], forged, *true[place + 1 :])


NAMES = st.sampled_from(["ann", "bob", "cy"])
AMOUNTS = st.integers(0, 170)


class Books(RuleBasedStateMachine):
    """Any series of calls, beside a plain model of which succeed and what they do."""

    def __init__(self, market):
        super().__init__()
        self.market, self.period, self.prepaid, self.reasons = market.reset(), 0, 300, 0
        self.net, self.posted = dict.fromkeys(market.members, 100), []

    def open_charge(self, name):
        return sum(amount for who, amount in self.posted if who == name)

    def free(self, *names):
        return not {who for who, _ in self.posted} & set(names)

    def expect(self, allowed, error, *changes):
        assert (error is None) == allowed, error
        for name, change in changes if allowed else ():
            self.net[name] += change
        return allowed

    @rule(name=NAMES, amount=AMOUNTS)
    def top_up(self, name, amount):
        error = self.market.send("topUp", self.market.lines(**{name: amount}))
        self.prepaid += amount * self.expect(self.free(name), error, (name, amount))

    @rule(name=NAMES, amount=AMOUNTS)
    def withdraw(self, name, amount):
        allowed = self.free(name) and amount <= max(self.net[name], 0)
        self.prepaid -= amount * self.expect(allowed, self.market.send("withdraw", amount, by=name), (name, -amount))

    @rule(payer=NAMES, payee=NAMES, amount=AMOUNTS)
    def transfer(self, payer, payee, amount):
        error = self.market.send("transfer", self.market.address[payee], amount, by=payer)
        allowed = self.free(payer, payee) and amount <= max(self.net[payer], 0)
        self.expect(allowed, error, (payer, -amount), (payee, amount))

    @rule(name=NAMES, amount=st.integers(-170, 170))
    def post(self, name, amount):
        error = self.market.send("post", self.period, len(self.posted), self.market.lines(**{name: amount}))
        if self.expect(self.net[name] - self.open_charge(name) - amount >= -50, error):
            self.posted.append((name, amount))

    @rule(name=NAMES, off_by=st.sampled_from([0, 0, 0, 1]))
    def settle(self, name, off_by):
        amount = off_by - sum(amount for _, amount in self.posted)
        error = self.market.settle(self.period, len(self.posted), **{name: amount})
        allowed = not off_by and self.net[name] - self.open_charge(name) - amount >= -50
        if self.expect(allowed, error, *((who, -charge) for who, charge in [*self.posted, (name, amount)])):
            self.period, self.posted = self.period + 1, []

    @rule(pair=st.permutations(["ann", "bob", "cy"]), amount=AMOUNTS)
    def adjust(self, pair, amount):
        payer, payee, _ = pair
        self.reasons += 1
        error = self.market.send("adjust", 0, self.market.lines(**{payer: amount, payee: -amount}), str(self.reasons))
        allowed = self.period > 0 and not self.posted and self.net[payer] - amount >= -50
        self.expect(allowed, error, (payer, -amount), (payee, amount))

    @invariant()
    def tokens_are_conserved(self):
        balances = self.market.balances()
        assert balances == list(self.net.values())
        assert sum(balances) == self.prepaid
        assert self.market.read("totalSupply") == sum(max(balance, 0) for balance in balances)

    def teardown(self):
        if not self.posted:
            held = self.market.balances_by_events()
            assert [held[self.market.address[name]] for name in self.net] == [max(n, 0) for n in self.net.values()]
            assert held[self.market.contract] == 0


@pytest.mark.parametrize("examples", [2, pytest.param(25, marks=pytest.mark.slow)])
def test_tokens_are_conserved_whatever_is_called(deployed, examples):
    run_state_machine_as_test(lambda: Books(deployed), settings=settings(max_examples=examples, stateful_step_count=15))

import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

from wattbazaar.contracts.abi import Call
from wattbazaar.contracts.history import History
from wattbazaar.contracts.journal import Entry
from wattbazaar.contracts.merkle import Tree, account_id, leaf
from wattbazaar.contracts.transactions import Receipt, ReportedCall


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
    assert market.send("adjust", 0, [], "early") == "PeriodIncomplete"
    assert market.send("trade", 0, []) == "PeriodIncomplete"
    assert market.send("topUp", market.lines(cy=1)) is None
    assert market.settle(0, 1, bob=-100, cy=-20) is None
    assert (market.balances(), market.read("totalSupply"), market.read("periodsSettled")) == ([-20, 200, 121], 321, 1)


@pytest.mark.parametrize("posted_first", [False, True])
@pytest.mark.parametrize("how", ["withdraw", "transfer"])
def test_a_holder_who_empties_its_account_falls_into_arrears_and_blocks_nobody(market, how, posted_first):
    if posted_first:
        assert market.send("post", 0, 0, market.lines(ann=120)) is None
    payee = [market.address["cy"]] if how == "transfer" else []
    assert market.send(how, *payee, 100, by="ann") is None
    assert market.settle(0, int(posted_first), ann=0 if posted_first else 120, bob=-120) is None
    assert (market.balances()[:2], market.read("arrearsOf", market.address["ann"])) == ([-120, 220], 70)
    assert market.settle(1, ann=31, bob=-31) == "CreditLimitExceeded", "it could never have paid that"
    assert market.settle(1, ann=30, bob=-30) is None


def test_a_part_posted_period_can_be_taken_back_in_parts(market):
    ann, bob, cy = (market.address[name] for name in market.members)
    assert market.send("post", 0, 0, market.lines(ann=120, bob=-7)) is None
    assert market.send("cancel", 1, [ann]) == "WrongPeriod"
    assert market.send("cancel", 0, [ann, ann, cy]) is None
    assert market.read("linesPosted") == 2
    assert market.send("cancel", 0, [bob]) is None
    assert market.settle(0, 0, ann=5, bob=-5) is None
    assert (market.balances(), market.read("totalDebt")) == ([95, 105, 100], 0)


def test_the_clock_cannot_be_sent_beyond_one_period(market):
    assert market.settle(0, end=2**62) == market.settle(0, end=2001) == "TooFarAhead"
    assert market.settle(0, end=-1) == "ClockRunsBackwards"
    assert market.settle(0, end=1000) is None
    assert market.settle(1, end=3001) == "TooFarAhead"
    assert market.settle(1, end=3000) is None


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
        self.market = market.reset()
        self.period = 0
        self.clock = 0
        self.prepaid = 300
        self.reasons = 0
        self.lines_posted = 0
        self.net = dict.fromkeys(market.members, 100)
        self.taken_out = dict.fromkeys(market.members, 0)
        self.posted = {}
        # What each could be billed if no holder had ever moved credit. The contract must always allow that much.
        self.billable = dict.fromkeys(market.members, 150)
        self.history = History()
        self.count(Call("register", (market.lines(**self.net), list(map(account_id, self.net)), 50)))

    def count(self, call, by=None):
        sender = self.market.address[by] if by else self.market.operator.address
        self.history.apply(Entry(ReportedCall("", sender, "", call.encode()), Receipt(0, 0)))

    def send(self, allowed, function, *arguments, by=None):
        error = self.market.send(function, *arguments, by=by)
        assert (error is None) == allowed, error
        if allowed:
            self.count(Call(function, arguments), by)
        return allowed

    def room(self, name):
        return self.net[name] + 50 + self.taken_out[name]

    def can_pay(self, name, amount):
        return self.posted.get(name, 0) + amount <= self.room(name)

    def credit(self, name, amount):
        self.net[name] += amount
        self.billable[name] += amount

    @rule(name=NAMES, amount=AMOUNTS)
    def top_up(self, name, amount):
        self.send(True, "topUp", self.market.lines(**{name: amount}))
        self.credit(name, amount)
        self.prepaid += amount

    @rule(name=NAMES, amount=AMOUNTS)
    def withdraw(self, name, amount):
        if self.send(amount <= max(self.net[name], 0), "withdraw", amount, by=name):
            self.net[name] -= amount
            self.taken_out[name] += amount
            self.prepaid -= amount

    @rule(payer=NAMES, payee=NAMES, amount=AMOUNTS)
    def transfer(self, payer, payee, amount):
        if self.send(amount <= max(self.net[payer], 0), "transfer", self.market.address[payee], amount, by=payer):
            self.net[payer] -= amount
            self.taken_out[payer] += amount
            self.net[payee] += amount
            self.taken_out[payee] = max(self.taken_out[payee] - amount, 0)

    @rule(name=NAMES, amount=st.integers(-170, 170))
    def post(self, name, amount):
        lines = self.market.lines(**{name: amount})
        if self.send(self.can_pay(name, amount), "post", self.period, self.lines_posted, lines):
            self.posted[name] = self.posted.get(name, 0) + amount
            self.lines_posted += 1

    @rule(names=st.lists(NAMES, max_size=4))
    def cancel(self, names):
        self.send(True, "cancel", self.period, [self.market.address[name] for name in names])
        self.posted = {name: amount for name, amount in self.posted.items() if name not in names}
        if not self.posted:
            self.lines_posted = 0

    @rule(name=NAMES, off_by=st.sampled_from([0, 0, 0, 1]), length=st.sampled_from([0, 1, 1000, 2000, 2001, 2**60]))
    def settle(self, name, off_by, length):
        amount = off_by - sum(self.posted.values())
        allowed = not off_by and self.can_pay(name, amount) and length <= 2000
        lines = self.market.lines(**{name: amount})
        if self.send(allowed, "settle", self.period, self.lines_posted, lines, b"r" * 32, self.clock + length):
            for payer, charge in [*self.posted.items(), (name, amount)]:
                self.credit(payer, -charge)
            self.period += 1
            self.clock += length
            self.posted = {}
            self.lines_posted = 0

    @rule(pair=st.permutations(["ann", "bob", "cy"]), amount=AMOUNTS)
    def adjust(self, pair, amount):
        payer, payee, _ = pair
        self.reasons += 1
        allowed = self.period > 0 and not self.posted and self.can_pay(payer, amount)
        if self.send(allowed, "adjust", 0, self.market.lines(**{payer: amount, payee: -amount}), str(self.reasons)):
            self.credit(payer, -amount)
            self.credit(payee, amount)

    @invariant()
    def tokens_are_conserved(self):
        balances = self.market.balances()
        assert balances == list(self.net.values())
        assert balances == [self.history.balances[self.market.address[name]] for name in self.net]
        assert sum(balances) == self.prepaid
        assert self.market.read("totalSupply") == sum(max(balance, 0) for balance in balances)

    @invariant()
    def no_holder_can_make_a_bill_fail(self):
        for name, address in ((name, self.market.address[name]) for name in self.net):
            allowed = 50 + self.market.read("takenOut", address)
            assert allowed == self.history.overdraft_allowed(address)
            assert self.net[name] + allowed >= self.billable[name]

    def teardown(self):
        """Whatever happened, the posted lines can be taken back and the next period settles on time."""
        market = self.market
        assert market.send("cancel", self.period, [market.address[name] for name in self.net]) is None
        assert market.settle(self.period, end=self.clock + 1) is None
        held = market.balances_by_events()
        spendable = [max(net, 0) for net in self.net.values()]
        assert [held[market.address[name]] for name in self.net] == spendable
        assert (held[market.contract], market.read("totalSupply")) == (0, sum(spendable))


@pytest.mark.parametrize("examples", [2, pytest.param(25, marks=pytest.mark.slow)])
def test_the_invariants_hold_whatever_is_called(deployed, examples):
    # Shrinking a failure would take minutes on py-evm.
    unshrunk = settings(max_examples=examples, stateful_step_count=15, phases=[Phase.generate])
    run_state_machine_as_test(lambda: Books(deployed), settings=unshrunk)

"""The journal's calls in words, with participants' names in place of their addresses."""

from collections.abc import Iterable
from dataclasses import dataclass

from wattbazaar.contracts.abi import Call, unpack
from wattbazaar.contracts.history import History
from wattbazaar.contracts.journal import Entry
from wattbazaar.contracts.merkle import account_id
from wattbazaar.contracts.outside import ROLES
from wattbazaar.results.storage.money import as_text

_MOST_NAMED = 5


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


@dataclass(frozen=True)
class Narrator:
    names: dict[str, str]
    """By address. Any other address stands for itself."""
    currency: str

    @classmethod
    def of(cls, history: History, names: Iterable[str], currency: str) -> "Narrator":
        addresses = ((history.address_of.get(account_id(name)), name) for name in names)
        return cls({address: name for address, name in addresses if address}, currency)

    def name(self, address: str) -> str:
        return self.names.get(address.lower(), address.lower())

    def money(self, millionths: int) -> str:
        return f"{as_text(millionths)} {self.currency}"

    def action(self, entry: Entry, call: Call | None = None) -> str:
        """What a transaction did. `call` saves decoding it again."""
        call = call or entry.transaction.call
        match call.function, call.arguments:
            case "deploy", _:
                return "deploy the contract"
            case "register", (lines, *_):
                return f"register and fund {self._lines(lines) if entry.outside else counted(len(lines), 'account')}"
            case "topUp", (lines,):
                return f"top up {self._lines(lines)}"
            case "trade", (_, trades):
                return f"pay {counted(len(trades), 'signed trade')}"
            case "post", (period, _, lines):
                return f"post {counted(len(lines), 'bill')} of period {period}"
            case "cancel", (period, holders):
                return f"take back {counted(len(holders), 'posted bill')} of period {period}"
            case "settle", (period, *_):
                return f"close period {period} and record its Merkle root"
            case "adjust", (period, _, reason):
                return f"adjust period {period}: {reason}"
            case "setCreditLimit", (holder, limit):
                return f"set the credit limit of {self.name(holder)} to {self.money(limit)}"
            case "grantRole", (role, account):
                return f"give {_role(role)} to {self.name(account)}"
            case "revokeRole" | "renounceRole", (role, account):
                return f"take {_role(role)} from {self.name(account)}"
        return self._holders_action(self.name(entry.transaction.sender), call)

    def _holders_action(self, sender: str, call: Call) -> str:
        match call.function, call.arguments:
            case "withdraw", (amount,):
                return f"{sender} withdraws {self.money(amount)}"
            case "transfer", (payee, amount):
                return f"{sender} transfers {self.money(amount)} to {self.name(payee)}"
            case "transferFrom", (payer, payee, amount):
                return f"{sender} transfers {self.money(amount)} from {self.name(payer)} to {self.name(payee)}"
            case "approve", (spender, amount):
                allowance = "any amount" if amount == 2**256 - 1 else self.money(amount)
                return f"{sender} lets {self.name(spender)} spend {allowance}"
        return f"{sender} calls {call.function}"

    def _lines(self, words: Iterable[int]) -> str:
        lines = unpack(words)
        if len(lines) > _MOST_NAMED:
            return f"{counted(len(lines), 'account')} with {self.money(sum(amount for _, amount in lines))} in all"
        return ", ".join(f"{self.name(address)} with {self.money(amount)}" for address, amount in lines)


def _role(role: bytes) -> str:
    return ROLES.get(role, f"the role 0x{role.hex()}")

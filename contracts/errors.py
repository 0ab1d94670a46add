"""What can go wrong between us and a chain. No message holds a key, or more of a URL than its host."""

from wattbazaar.contracts.abi import Call


class ChainError(Exception):
    """The node failed, or a transaction did."""


class SetupError(Exception):
    """The key or the node that the user chose cannot be used."""


class RefusedError(ChainError):
    """The contract reverted. `error` is its custom error, with the arguments."""

    def __init__(self, error: Call) -> None:
        super().__init__(f"the contract refused it: {error.function}({', '.join(map(str, error.arguments))})")
        self.error = error


class DisplacedError(ChainError):
    """Another transaction of the same key took the nonce, so ours can never be mined and may be signed again."""

    def __init__(self) -> None:
        super().__init__("another program keeps using the operator's key on this node; give each a key of its own")

// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {AccessControl} from "@openzeppelin/contracts/access/AccessControl.sol";
import {ERC20} from "@openzeppelin/contracts/token/ERC20/ERC20.sol";
import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";

/// @title Prepaid energy credit
/// @author The wattbazaar project
/// @notice An ERC-20 token that only registered participants hold. One token is one unit of the market's currency.
/// A bill may overdraw an account up to its credit limit. The overdraft is a debt, which later income repays first.
/// Credit that a holder withdraws or transfers may already be owed for energy, so a bill may overdraw the account by
/// that much more. No holder can therefore make a period fail; the holder falls into arrears instead.
/// @dev Lists of accounts and amounts are passed as lines: one word each, `amount << 160 | address`.
abstract contract EnergyCredit is ERC20, AccessControl {
    /// @dev One storage slot, so that a bill costs one write. While period `stamp - 1` is only partly posted, `net`
    /// already includes its lines and `before` is the balance that counts. Transfer events follow `net`.
    struct Account {
        int80 net;
        int80 before;
        uint64 creditLimit;
        uint24 stamp;
        bool registered;
    }

    /// @notice May register participants and set their credit limits.
    bytes32 public constant REGISTRAR_ROLE = keccak256("REGISTRAR_ROLE");
    /// @notice May issue credit, in return for money received off the chain.
    bytes32 public constant TREASURER_ROLE = keccak256("TREASURER_ROLE");

    /// @notice How many periods are complete, which is also the number of the next.
    uint24 public periodsSettled;
    /// @notice All top-ups less all withdrawals. It always equals the sum of every account's net balance.
    uint256 public totalPrepaid;
    /// @notice The sum of all overdrafts.
    uint256 public totalDebt;

    /// @notice What each holder has withdrawn or transferred away, less what was transferred to it since.
    mapping(address holder => uint256 amount) public takenOut;

    mapping(address holder => Account account) internal _accounts;
    /// @dev How much `totalDebt` will grow when the period that is partly posted completes.
    int256 internal _postedDebt;

    /// @notice A participant joined.
    /// @param holder Its address.
    /// @param id The Keccak-256 hash of its name, as in its statements.
    /// @param creditLimit How far it may be overdrawn.
    event Registered(address indexed holder, bytes32 indexed id, uint64 creditLimit);
    /// @notice A credit limit changed.
    /// @param holder The account.
    /// @param creditLimit The new limit.
    event CreditLimitSet(address indexed holder, uint64 creditLimit);
    /// @notice Credit was issued to an existing account.
    /// @param holder The account.
    /// @param amount Millionths of the currency.
    event ToppedUp(address indexed holder, uint256 amount);
    /// @notice Credit was handed back, to be paid out off the chain once the open period is settled, less any arrears.
    /// @param holder The account.
    /// @param amount Millionths of the currency.
    event Withdrawn(address indexed holder, uint256 amount);

    error NotRegistered(address holder);
    error AlreadyRegistered(address holder);
    error InvalidHolder(address holder);
    error LengthMismatch();
    error CreditLimitExceeded(address holder, uint256 debt, uint256 creditLimit);

    /// @notice Register participants. An opening balance above zero needs the treasurer's role too.
    /// @param lines Each one's address and opening balance.
    /// @param ids The hash of each one's name.
    /// @param creditLimit How far each may be overdrawn.
    function register(int256[] calldata lines, bytes32[] calldata ids, uint64 creditLimit)
        external
        onlyRole(REGISTRAR_ROLE)
    {
        if (lines.length != ids.length) revert LengthMismatch();
        uint256 issued = 0;
        for (uint256 i = 0; i < lines.length; ++i) {
            (address holder, int256 amount) = _split(lines[i]);
            if (holder == address(0) || holder == address(this)) revert InvalidHolder(holder);
            if (_accounts[holder].registered) revert AlreadyRegistered(holder);
            uint256 opening = SafeCast.toUint256(amount);
            _accounts[holder] = Account(SafeCast.toInt80(amount), 0, creditLimit, 0, true);
            issued += opening;
            emit Registered(holder, ids[i], creditLimit);
            if (opening != 0) emit Transfer(address(0), holder, opening);
        }
        if (issued != 0) _checkRole(TREASURER_ROLE);
        totalPrepaid += issued;
    }

    /// @notice Change a credit limit. It cannot be set below the present debt.
    /// @param holder The account.
    /// @param creditLimit The new limit.
    function setCreditLimit(address holder, uint64 creditLimit) external onlyRole(REGISTRAR_ROLE) {
        Account storage account = _registered(holder);
        account.creditLimit = creditLimit;
        _checkLimit(holder, _debt(account.net));
        _checkLimit(holder, _debt(netBalanceOf(holder)));
        emit CreditLimitSet(holder, creditLimit);
    }

    /// @notice Issue credit. It repays any debt first.
    /// @param lines Each account and what it receives.
    function topUp(int256[] calldata lines) external onlyRole(TREASURER_ROLE) {
        for (uint256 i = 0; i < lines.length; ++i) {
            (address holder, int256 amount) = _split(lines[i]);
            uint256 value = SafeCast.toUint256(amount);
            _mint(holder, value);
            emit ToppedUp(holder, value);
        }
    }

    /// @notice Hand back some of your credit. A credit limit cannot be withdrawn.
    /// @param amount Millionths of the currency.
    function withdraw(uint256 amount) external {
        _burn(msg.sender, amount);
        emit Withdrawn(msg.sender, amount);
    }

    /// @notice Whether an address is a participant, and its limit.
    /// @param holder The address.
    /// @return registered True for a participant.
    /// @return creditLimit How far it may be overdrawn.
    function termsOf(address holder) external view returns (bool registered, uint64 creditLimit) {
        return (_accounts[holder].registered, _accounts[holder].creditLimit);
    }

    /// @notice Debt beyond the credit limit. It arises only where the holder took out credit that a bill then needed.
    /// @param holder The account.
    /// @return Millionths of the currency.
    function arrearsOf(address holder) external view returns (uint256) {
        return _debt(netBalanceOf(holder) + int256(uint256(_accounts[holder].creditLimit)));
    }

    /// @notice `netBalanceOf` for many accounts in one call.
    /// @param holders The accounts.
    /// @return balances Their net balances.
    function netBalancesOf(address[] calldata holders) external view returns (int256[] memory balances) {
        balances = new int256[](holders.length);
        for (uint256 i = 0; i < holders.length; ++i) {
            balances[i] = netBalanceOf(holders[i]);
        }
    }

    /// @notice Credit less debt, counting complete periods only.
    /// @param holder The account.
    /// @return Millionths of the currency; negative when overdrawn.
    function netBalanceOf(address holder) public view returns (int256) {
        Account storage account = _accounts[holder];
        return account.stamp > periodsSettled ? account.before : account.net;
    }

    /// @inheritdoc ERC20
    function balanceOf(address holder) public view override returns (uint256) {
        return _debt(-netBalanceOf(holder));
    }

    /// @inheritdoc ERC20
    function totalSupply() public view override returns (uint256) {
        return totalPrepaid + totalDebt;
    }

    /// @inheritdoc ERC20
    function decimals() public pure override returns (uint8) {
        return 6;
    }

    /// @notice Every transfer, top-up and withdrawal. Holders spend only what they have, never their credit limit.
    /// @param from Who pays, or zero for a top-up.
    /// @param to Who is paid, or zero for a withdrawal.
    /// @param value Millionths of the currency.
    function _update(address from, address to, uint256 value) internal override {
        if (from == address(0)) {
            totalPrepaid += value;
        } else {
            if (balanceOf(from) < value) revert ERC20InsufficientBalance(from, balanceOf(from), value);
            takenOut[from] += value;
            if (to == address(0)) totalPrepaid -= value;
        }
        _move(from, to, value);
        if (from != address(0) && takenOut[to] != 0) takenOut[to] -= Math.min(takenOut[to], value);
    }

    /// @notice Move credit at once, overdrawing the payer if its limit allows.
    /// @param from Who pays, or zero.
    /// @param to Who is paid, or zero.
    /// @param value Millionths of the currency.
    function _move(address from, address to, uint256 value) internal {
        int256 amount = SafeCast.toInt256(value);
        if (from != address(0)) _add(from, -amount);
        emit Transfer(from, to, value);
        if (to != address(0)) _add(to, amount);
    }

    /// @notice Check a change of debt against the limit. Tokens are minted when lent and burnt when repaid, so that
    /// the Transfer events add up to every balance.
    /// @param holder The account.
    /// @param was Its net balance before.
    /// @param net Its net balance after.
    /// @return How much its debt grew.
    function _lend(address holder, int256 was, int256 net) internal returns (int256) {
        uint256 owed = _debt(was);
        uint256 owes = _debt(net);
        if (owes > owed) {
            _checkLimit(holder, owes);
            emit Transfer(address(0), holder, owes - owed);
        }
        if (owes < owed) emit Transfer(holder, address(0), owed - owes);
        return int256(owes) - int256(owed);
    }

    /// @notice Take a line apart.
    /// @param line `amount << 160 | address`.
    /// @return holder The address.
    /// @return amount The signed amount.
    function _split(int256 line) internal pure returns (address holder, int256 amount) {
        return (address(uint160(uint256(line))), line >> 160);
    }

    /// @notice Change one net balance at once.
    /// @param holder The account.
    /// @param amount What it gains.
    function _add(address holder, int256 amount) private {
        Account storage account = _registered(holder);
        int256 was = account.net;
        int256 net = was + amount;
        account.net = SafeCast.toInt80(net);
        int256 lent = (was | net) < 0 ? _lend(holder, was, net) : int256(0);
        if (account.stamp > periodsSettled) {
            // Both balances move. The debt that counts now follows `before`; the rest waits for the period.
            int256 counted = account.before;
            account.before = SafeCast.toInt80(counted + amount);
            int256 lentNow = int256(_debt(counted + amount)) - int256(_debt(counted));
            _postedDebt += lent - lentNow;
            lent = lentNow;
        }
        if (lent != 0) totalDebt = uint256(int256(totalDebt) + lent);
    }

    /// @notice Refuse a debt beyond the account's credit limit and what its holder took out.
    /// @param holder The account.
    /// @param debt What it would owe.
    function _checkLimit(address holder, uint256 debt) private view {
        uint256 creditLimit = _accounts[holder].creditLimit;
        if (debt > creditLimit && debt - creditLimit > takenOut[holder]) {
            revert CreditLimitExceeded(holder, debt, creditLimit);
        }
    }

    /// @notice Find an account that must exist.
    /// @param holder Its address.
    /// @return account Its record.
    function _registered(address holder) private view returns (Account storage account) {
        account = _accounts[holder];
        if (!account.registered) revert NotRegistered(holder);
    }

    /// @notice The overdrawn part of a net balance.
    /// @param net The net balance.
    /// @return Zero unless it is negative.
    function _debt(int256 net) private pure returns (uint256) {
        return net < 0 ? uint256(-net) : 0;
    }
}

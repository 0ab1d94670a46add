// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {ERC20} from "@openzeppelin/contracts/token/ERC20/ERC20.sol";
import {MerkleProof} from "@openzeppelin/contracts/utils/cryptography/MerkleProof.sol";
import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";
import {EnergyCredit} from "./EnergyCredit.sol";

/// @title Net settlement of a local energy market
/// @author The wattbazaar project
/// @notice Each period moves every account's net bill and records a Merkle root of the statements behind the bills.
/// Periods settle once, in order, and sum to zero. A positive amount pays; a negative one is paid.
/// @dev In Transfer events bills pass through this contract's own address, which ends each period with nothing.
contract PeriodSettlement is EnergyCredit {
    /// @dev What ties a deployment to one run. `fingerprint` is the SHA-256 of the roots that the run will settle, and
    /// `files` the digest of its folder. `salt` tells apart deployments of equal runs. `start` is in Unix seconds, and
    /// `longestPeriod` in seconds.
    struct Run {
        bytes32 fingerprint;
        bytes32 files;
        bytes32 salt;
        int64 start;
        uint32 longestPeriod;
    }

    /// @notice May settle periods and trades, and record adjustments.
    bytes32 public constant OPERATOR_ROLE = keccak256("OPERATOR_ROLE");

    // The bits of an Account that hold `net`, and those that hold `creditLimit` and `registered`.
    uint256 private constant NET_BITS = (1 << 80) - 1;
    uint256 private constant KEPT_BITS = (((1 << 64) - 1) << 160) | (1 << 248);

    // solhint wants immutables in capitals, and slither wants public ones in mixed case.
    // slither-disable-start naming-convention
    /// @notice The seal of the run that this contract was deployed for.
    bytes32 public immutable SEAL;
    /// @notice The most seconds that a period may last.
    uint32 public immutable LONGEST_PERIOD;
    // slither-disable-end naming-convention

    /// @notice The market's clock in Unix seconds, as the operator states it. It never runs backwards, and never
    /// further than `LONGEST_PERIOD` beyond `periodStart`.
    int64 public marketTime;
    /// @notice When the next period began, in Unix seconds.
    int64 public periodStart;
    /// @notice How many lines of the next period are posted.
    uint32 public linesPosted;
    /// @notice The Merkle root of each complete period's statements.
    mapping(uint256 period => bytes32 root) public rootOf;
    /// @notice Whether a period was adjusted for the reason with this hash.
    mapping(uint256 period => mapping(bytes32 reason => bool done)) public adjusted;

    int128 private _postedSum;
    uint32 private _accountsPosted;

    /// @notice The contract was deployed for a run.
    /// @param seal The run's seal.
    /// @param salt What tells this deployment from another of an equal run.
    event Opened(bytes32 indexed seal, bytes32 salt);
    /// @notice Posted lines were taken back.
    /// @param period The number of the period that they were for.
    /// @param accountsLeft How many accounts still have lines posted. At zero, the period can start afresh.
    event Cancelled(uint256 indexed period, uint256 accountsLeft);
    /// @notice Part of a period was posted. It does not count yet.
    /// @param period Its number, from 0.
    /// @param linesPosted How many of its lines are in.
    event ChunkPosted(uint256 indexed period, uint256 linesPosted);
    /// @notice A period is complete.
    /// @param period Its number, from 0.
    /// @param root The Merkle root of its statements.
    /// @param end When it ended, in Unix seconds.
    event PeriodSettled(uint256 indexed period, bytes32 indexed root, int64 end);
    /// @notice A complete period was corrected. Its root stands.
    /// @param period Its number, from 0.
    /// @param reason Why.
    event Adjusted(uint256 indexed period, string reason);

    error WrongPeriod(uint256 given, uint256 next);
    error WrongChunk(uint256 firstLine, uint256 linesPosted);
    error NotZeroSum(int256 sum);
    error MissingRoot();
    error MissingReason();
    error NotSettled(uint256 period);
    error AlreadyAdjusted(uint256 period);
    error ClockRunsBackwards(int64 given, int64 marketTime);
    error TooFarAhead(int64 given, int256 latest);
    error PeriodIncomplete(uint256 period);

    /// @notice The deployer gets every role, and may hand them on.
    /// @param tokenName The name that wallets show.
    /// @param tokenSymbol The symbol that wallets show.
    /// @param run The run that it is for.
    constructor(string memory tokenName, string memory tokenSymbol, Run memory run) ERC20(tokenName, tokenSymbol) {
        SEAL = sha256(abi.encode(run.fingerprint, run.files));
        LONGEST_PERIOD = run.longestPeriod;
        marketTime = run.start;
        periodStart = run.start;
        emit Opened(SEAL, run.salt);
        _grantRole(DEFAULT_ADMIN_ROLE, msg.sender);
        _grantRole(REGISTRAR_ROLE, msg.sender);
        _grantRole(TREASURER_ROLE, msg.sender);
        _grantRole(OPERATOR_ROLE, msg.sender);
    }

    /// @notice Post part of a period too large for one transaction. No balance changes until `settle` completes it,
    /// and holders can use their credit meanwhile. `cancel` takes posted lines back.
    /// @param period The next period's number.
    /// @param firstLine How many of its lines are already posted, so that no chunk is taken twice.
    /// @param lines Accounts and what they pay.
    function post(uint256 period, uint256 firstLine, int256[] calldata lines) external onlyRole(OPERATOR_ROLE) {
        (int256 sum, int256 lent, uint256 accounts) = _post(period, firstLine, lines);
        _postedSum += SafeCast.toInt128(sum);
        _postedDebt += lent;
        _accountsPosted += SafeCast.toUint32(accounts);
        linesPosted = SafeCast.toUint32(firstLine + lines.length);
        emit ChunkPosted(period, linesPosted);
    }

    /// @notice Take back all that is posted to some accounts. Once none is left, the period starts again at line 0.
    /// @param period The next period's number.
    /// @param holders The accounts. One with nothing posted is passed over.
    function cancel(uint256 period, address[] calldata holders) external onlyRole(OPERATOR_ROLE) {
        if (period != periodsSettled) revert WrongPeriod(period, periodsSettled);
        for (uint256 i = 0; i < holders.length; ++i) {
            if (_accounts[holders[i]].stamp > period) _unpost(holders[i]);
        }
        if (_accountsPosted == 0) linesPosted = 0;
        emit Cancelled(period, _accountsPosted);
    }

    /// @notice Post a period's last lines, or all of them, and complete it.
    /// @param period The next period's number.
    /// @param firstLine How many of its lines are already posted.
    /// @param lines Accounts and what they pay.
    /// @param root The Merkle root of the period's statements.
    /// @param end When the period ended, in Unix seconds.
    function settle(uint256 period, uint256 firstLine, int256[] calldata lines, bytes32 root, int64 end)
        external
        onlyRole(OPERATOR_ROLE)
    {
        if (root == 0) revert MissingRoot();
        (int256 sum, int256 lent,) = _post(period, firstLine, lines);
        if (sum + _postedSum != 0) revert NotZeroSum(sum + _postedSum);
        totalDebt = uint256(int256(totalDebt) + lent + _postedDebt);
        _postedSum = 0;
        _postedDebt = 0;
        _accountsPosted = 0;
        linesPosted = 0;
        rootOf[period] = root;
        ++periodsSettled;
        _advance(end);
        periodStart = end;
        emit PeriodSettled(period, root, end);
    }

    /// @notice Correct a complete period by further payments that sum to zero.
    /// @param period Its number.
    /// @param lines Accounts and what they pay on top of their bills.
    /// @param reason Why. A period takes each reason once, so that no correction is paid twice.
    function adjust(uint256 period, int256[] calldata lines, string calldata reason) external onlyRole(OPERATOR_ROLE) {
        if (linesPosted != 0) revert PeriodIncomplete(periodsSettled);
        if (rootOf[period] == 0) revert NotSettled(period);
        if (bytes(reason).length == 0) revert MissingReason();
        bytes32 key = keccak256(bytes(reason));
        if (adjusted[period][key]) revert AlreadyAdjusted(period);
        adjusted[period][key] = true;
        (int256 sum, int256 lent,) = _charge(lines, periodsSettled);
        if (sum != 0) revert NotZeroSum(sum);
        totalDebt = uint256(int256(totalDebt) + lent);
        emit Adjusted(period, reason);
    }

    /// @notice Whether a statement is one of those that a complete period committed to.
    /// @param period Its number.
    /// @param id The hash of the participant's name.
    /// @param amount The statement's total.
    /// @param details The hash of its items, meter readings and trades.
    /// @param proof The hashes beside the path from its leaf to the root.
    /// @return True if it is.
    function verifyStatement(uint256 period, bytes32 id, int256 amount, bytes32 details, bytes32[] calldata proof)
        external
        view
        returns (bool)
    {
        bytes32 leaf = keccak256(bytes.concat(keccak256(abi.encode(period, id, amount, details))));
        return MerkleProof.verifyCalldata(proof, rootOf[period], leaf);
    }

    /// @notice Move the market's clock on.
    /// @param time Unix seconds.
    function _advance(int64 time) internal {
        if (time < marketTime) revert ClockRunsBackwards(time, marketTime);
        int256 latest = int256(periodStart) + int256(uint256(LONGEST_PERIOD));
        if (time > latest) revert TooFarAhead(time, latest);
        marketTime = time;
    }

    /// @notice Undo one account's posted lines, with the Transfer events that reverse theirs.
    /// @param holder The account.
    function _unpost(address holder) private {
        Account storage account = _accounts[holder];
        int256 was = account.net;
        int256 refund = account.before - was;
        account.net = account.before;
        account.stamp = 0;
        --_accountsPosted;
        _postedSum -= SafeCast.toInt128(refund);
        if (refund > 0) emit Transfer(address(this), holder, uint256(refund));
        _postedDebt += _lend(holder, was, account.net);
        if (refund < 0) emit Transfer(holder, address(this), uint256(-refund));
    }

    /// @notice Take the next lines of the next period.
    /// @param period Its number.
    /// @param firstLine How many of its lines the caller believes are posted.
    /// @param lines Accounts and what they pay.
    /// @return sum What they pay in all.
    /// @return lent How much their debts grow.
    /// @return accounts How many of them had no line in this period before.
    function _post(uint256 period, uint256 firstLine, int256[] calldata lines)
        private
        returns (int256 sum, int256 lent, uint256 accounts)
    {
        if (period != periodsSettled) revert WrongPeriod(period, periodsSettled);
        if (firstLine != linesPosted) revert WrongChunk(firstLine, linesPosted);
        return _charge(lines, periodsSettled + 1);
    }

    /// @notice Charge each line to its account.
    /// @dev Every bill passes through here, so the account's slot is read and written once, by hand. That saves a
    /// quarter of the instructions. Amounts have 96 bits and balances 80, so nothing can overflow 256.
    /// @param lines Accounts and what they pay.
    /// @param stamp The value of `periodsSettled` from which the charges count.
    /// @return sum What they pay in all.
    /// @return lent How much their debts grow.
    /// @return accounts How many of them did not bear this stamp before.
    function _charge(int256[] calldata lines, uint256 stamp)
        private
        returns (int256 sum, int256 lent, uint256 accounts)
    {
        // slither-disable-start assembly
        for (uint256 i = 0; i < lines.length; ++i) {
            address holder;
            int256 amount;
            int256 was;
            int256 net;
            uint256 word;
            bool unusual;
            // solhint-disable-next-line no-inline-assembly
            assembly ("memory-safe") {
                amount := calldataload(add(lines.offset, shl(5, i)))
                holder := and(amount, sub(shl(160, 1), 1))
                amount := sar(160, amount)
                sum := add(sum, amount)
                mstore(0, holder)
                mstore(32, _accounts.slot)
                let slot := keccak256(0, 64)
                // From the lowest bit: net (80), before (80), creditLimit (64), stamp (24), registered.
                word := sload(slot)
                was := signextend(9, word)
                net := sub(was, amount)
                if xor(and(shr(224, word), 0xffffff), stamp) {
                    word := or(or(and(word, KEPT_BITS), shl(224, stamp)), shl(80, and(word, NET_BITS)))
                    accounts := add(accounts, 1)
                }
                sstore(slot, or(and(word, not(NET_BITS)), and(net, NET_BITS)))
                // Unregistered, or either balance negative or too large.
                unusual := or(iszero(shr(248, word)), gt(or(was, net), shr(1, NET_BITS)))
            }
            if (amount < 0) {
                unchecked {
                    emit Transfer(address(this), holder, uint256(-amount));
                }
            }
            if (unusual) {
                if (word >> 248 == 0) revert NotRegistered(holder);
                lent += _lend(holder, was, SafeCast.toInt80(net));
            }
            if (amount > 0) emit Transfer(holder, address(this), uint256(amount));
        }
        // slither-disable-end assembly
    }
}

// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {ECDSA} from "@openzeppelin/contracts/utils/cryptography/ECDSA.sol";
import {EIP712} from "@openzeppelin/contracts/utils/cryptography/EIP712.sol";
import {PeriodSettlement} from "./PeriodSettlement.sol";

/// @title Settlement trade by trade
/// @author The wattbazaar project
/// @notice Participants sign their orders (EIP-712), and each trade is paid as it is recorded. Periods still close as
/// in PeriodSettlement, with what trades leave over: fees, taxes, congestion rent and rounding.
contract TradeSettlement is PeriodSettlement, EIP712 {
    /// @dev Prices are millionths of the currency per kWh. An order is good before `expiry` on the market's clock.
    /// `nonce` tells apart orders that are otherwise alike.
    struct Order {
        address trader;
        bool isBuy;
        uint64 wh;
        int64 limitPrice;
        int64 expiry;
        uint64 nonce;
    }

    struct Trade {
        Order buy;
        bytes buySignature;
        Order sell;
        bytes sellSignature;
        uint64 wh;
        int64 price;
        int64 time;
    }

    // solhint-disable-next-line gas-small-strings
    bytes32 private constant ORDER_TYPE = keccak256("Order(address trader,bool isBuy,uint64 wh,int64 limitPrice,int64 expiry,uint64 nonce)");
    int256 private constant WH_PER_KWH = 1000;

    /// @notice The Wh traded so far under each order, by its EIP-712 hash.
    mapping(bytes32 order => uint256 wh) public filled;
    /// @notice Whether the buy order and the sell order with these hashes have traded. A pair trades once.
    mapping(bytes32 buy => mapping(bytes32 sell => bool done)) public matched;

    /// @notice A trade was paid.
    /// @param buyer Who bought.
    /// @param seller Who sold.
    /// @param time The start of its slot, in Unix seconds.
    /// @param wh The energy.
    /// @param price Millionths of the currency per kWh.
    event Traded(address indexed buyer, address indexed seller, int64 time, uint64 wh, int64 price);

    error BadSignature(address trader);
    error WrongSide(address trader);
    error OrderExpired(address trader, int64 expiry);
    error OrderOverfilled(address trader, uint256 wh, uint256 filled);
    error OutsideLimitPrice(address trader, int64 limitPrice, int64 price);
    error TradeReplayed(address buyer, address seller);
    error EmptyTrade();

    /// @notice The deployer gets every role, and may hand them on.
    /// @param tokenName The name that wallets show.
    /// @param tokenSymbol The symbol that wallets show.
    /// @param run The run that it is for.
    constructor(string memory tokenName, string memory tokenSymbol, Run memory run)
        PeriodSettlement(tokenName, tokenSymbol, run)
        EIP712("wattbazaar", "1")
    {}

    /// @notice Pay trades, all or none. Each pays `wh * price / 1000`, rounded towards zero.
    /// @param period The number of the period they fall in, which is the next to settle.
    /// @param trades The trades, in order of time.
    function trade(uint256 period, Trade[] calldata trades) external onlyRole(OPERATOR_ROLE) {
        if (period != periodsSettled) revert WrongPeriod(period, periodsSettled);
        if (linesPosted != 0) revert PeriodIncomplete(period);
        for (uint256 i = 0; i < trades.length; ++i) {
            _trade(trades[i]);
        }
    }

    /// @notice What a participant signs.
    /// @param order The order.
    /// @return Its EIP-712 hash, which holds for this contract on this chain only.
    function hashOrder(Order calldata order) public view returns (bytes32) {
        return _hashTypedDataV4(keccak256(abi.encode(ORDER_TYPE, order)));
    }

    /// @notice Check and pay one trade.
    /// @param deal The trade.
    function _trade(Trade calldata deal) private {
        address buyer = deal.buy.trader;
        address seller = deal.sell.trader;
        uint64 wh = deal.wh;
        int64 price = deal.price;
        if (wh == 0) revert EmptyTrade();
        if (!deal.buy.isBuy) revert WrongSide(buyer);
        if (deal.sell.isBuy) revert WrongSide(seller);
        if (price > deal.buy.limitPrice) revert OutsideLimitPrice(buyer, deal.buy.limitPrice, price);
        if (price < deal.sell.limitPrice) revert OutsideLimitPrice(seller, deal.sell.limitPrice, price);
        _advance(deal.time);

        bytes32 buy = hashOrder(deal.buy);
        bytes32 sell = hashOrder(deal.sell);
        if (matched[buy][sell]) revert TradeReplayed(buyer, seller);
        matched[buy][sell] = true;
        _fill(deal.buy, buy, deal.buySignature, wh);
        _fill(deal.sell, sell, deal.sellSignature, wh);

        int256 payment = (int256(uint256(wh)) * price) / WH_PER_KWH;
        if (payment < 0) _move(seller, buyer, uint256(-payment));
        else _move(buyer, seller, uint256(payment));
        emit Traded(buyer, seller, deal.time, wh, price);
    }

    /// @notice Use up part of a signed order.
    /// @param order The order.
    /// @param digest Its EIP-712 hash.
    /// @param signature Its trader's signature of that hash.
    /// @param wh How much of it to use.
    function _fill(Order calldata order, bytes32 digest, bytes calldata signature, uint256 wh) private {
        // The third value only details an error that is reported here as BadSignature.
        // slither-disable-next-line unused-return
        (address signer, ECDSA.RecoverError fault,) = ECDSA.tryRecoverCalldata(digest, signature);
        if (fault != ECDSA.RecoverError.NoError || signer != order.trader) revert BadSignature(order.trader);
        if (marketTime >= order.expiry) revert OrderExpired(order.trader, order.expiry);
        uint256 total = filled[digest] + wh;
        if (total > order.wh) revert OrderOverfilled(order.trader, order.wh, total);
        filled[digest] = total;
    }
}

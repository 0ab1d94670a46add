"""Devices as a user would write them, for the tests."""

import cvxpy as cp

from wattbazaar import Device, Order


class Pump(Device):
    kw = 1.0
    price = 0.2

    def bid(self, slot):
        return [Order("buy", self.kw * slot.hours, self.price)]

    def linear_model(self, times, hours):
        kwh = cp.Variable(len(times), bounds=[0, self.kw * hours])
        return kwh, self.price * cp.sum(kwh), []


class Turbine(Device):
    kw = 1.0
    price = 0.2

    def bid(self, slot):
        return [Order("sell", self.kw * slot.hours, self.price)]

    def dispatch(self, slot, kwh):
        self.record(co2_kg=-0.5 * kwh)

    def linear_model(self, times, hours):
        kwh = cp.Variable(len(times), bounds=[-self.kw * hours, 0])
        return kwh, self.price * cp.sum(kwh), []


class Flywheel(Device):
    """It holds two hours of its power, buys below `price` and sells above it."""

    is_storage = True
    kw = 1.0
    price = 0.2

    def bid(self, slot):
        room_kwh = min(self.kw * slot.hours, 2 * self.kw - self.stored_kwh)
        stock_kwh = min(self.kw * slot.hours, self.stored_kwh)
        return [Order("buy", room_kwh, 0.9 * self.price), Order("sell", stock_kwh, 1.1 * self.price)]

    def dispatch(self, slot, kwh):
        self.stored_kwh += kwh

"""A device of your own: a water heater that keeps one shower ready, and fills its tank when energy is cheap.

wattbazaar run two-houses --set households.house-c.devices.heater=water_heater.py:WaterHeater
"""

from wattbazaar import Device, Order


class WaterHeater(Device):
    # A scenario can set these: devices.heater = { name = "...", parameters = { kw = 3 } }
    kw = 2.0
    tank_kwh = 6.0
    shower_kwh = 2.0  # Drawn in the hour from 07:00, and again from 19:00.
    hot_water_value = 0.5  # For a kWh of heat.
    cheap_price = 0.07

    def prepare(self):
        self.heat_kwh = 0.0

    def bid(self, slot):
        room_kwh = min(self.kw * slot.hours, self.tank_kwh - self.heat_kwh)
        urgent_kwh = min(max(self.shower_kwh - self.heat_kwh, 0.0), room_kwh)
        return [Order("buy", urgent_kwh, self.hot_water_value), Order("buy", room_kwh - urgent_kwh, self.cheap_price)]

    def dispatch(self, slot, kwh):
        self.heat_kwh += kwh
        wanted_kwh = self.shower_kwh * slot.hours if int(slot.hour) in (7, 19) else 0.0
        used_kwh = min(wanted_kwh, self.heat_kwh)
        self.heat_kwh -= used_kwh
        # Heat has its value when it is used, not when it is bought.
        self.record(value=used_kwh * self.hot_water_value, unserved_kwh=wanted_kwh - used_kwh)

import shutil

import pytest

import wattbazaar

DAYTIME_PV = [0] * 8 + [1.5] * 8 + [0] * 8


@pytest.fixture(autouse=True)
def _no_key(monkeypatch):
    monkeypatch.delenv("WATTBAZAAR_KEY", raising=False)
    monkeypatch.delenv("WATTBAZAAR_KEYSTORE", raising=False)


@pytest.fixture(scope="session")
def street(tmp_path_factory):
    """Three days, each a period: `sun` has PV, and `ann` and `bob` have none."""
    folder = tmp_path_factory.mktemp("street")
    hours = (f"2024-03-{1 + hour // 24:02d} {hour % 24:02d}:00" for hour in range(72))
    rows = (f"{time},0.4,{0.3 + 0.01 * (row % 7):.2f},{DAYTIME_PV[row % 24]}\n" for row, time in enumerate(hours))
    (folder / "meters.csv").write_text("time,flat,varied,pv\n" + "".join(rows))
    series = '{{ file = "meters.csv", column = "{}", unit = "kWh" }}'.format
    (folder / "street.toml").write_text(
        "format = 1\n[time]\nstart = 2024-03-01\ndays = 3\n[grid]\nimport_price = 0.30\nexport_price = 0.05\n"
        '[settlement]\nperiod = "day"\n'
        f'[[households]]\nname = "ann"\nload = {series("flat")}\n'
        f'[[households]]\nname = "bob"\nload = {series("varied")}\n'
        f'[[prosumers]]\nname = "sun"\nload = {series("flat")}\npv = {series("pv")}\n'
    )
    return folder / "street.toml"


@pytest.fixture(scope="session")
def run_street(street):
    def run(out, overrides=None, **terms):
        changes = {f"settlement.{key}": value for key, value in terms.items()} | (overrides or {})
        return wattbazaar.run(street, out=out, overrides=changes, baseline=False, report=False)

    return run


@pytest.fixture(scope="session")
def original(run_street, tmp_path_factory):
    return run_street(tmp_path_factory.mktemp("settled") / "run").folder


@pytest.fixture
def folder(original, tmp_path):
    """A settled run that a test may spoil."""
    return shutil.copytree(original, tmp_path / "run")

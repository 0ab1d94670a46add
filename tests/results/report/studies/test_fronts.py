import shutil

import pandas as pd
import pytest

from wattbazaar import InputError, PlanResult
from wattbazaar.results.report.page import fragment
from wattbazaar.results.report.studies.fronts import front_sections
from wattbazaar.results.storage.files import write_csv, write_json
from wattbazaar.results.storage.filters import rows_where

FRONT = pd.DataFrame(
    {
        "point": [1, 2, 3],
        "cost": [10.0, 20.0, 30.0],
        "jobs": [1.0, 2.0 - 1e-10, 4.0],
        "land": [5.0, 5.0, 5.0],
        "<b>site</b>": ["<i>a", "=1+1", "c"],
        "status": "optimal",
        "gap": [0.01, None, 0.0],
    }
)


@pytest.fixture
def plan(tmp_path):
    about = {"method": "augmecon2", "maximised": {"cost": False, "jobs": True, "land": False}, "solves": 5}
    about |= {"grid_points": 4, "payoff": {"cost": 1, "jobs": 3, "land": 1}}
    summary = {"format": 1, "status": "optimal", "gap": 0, "objectives": {}, "assets": {}, "details": {"front": about}}
    summary |= {"units": {"cost": "<u>$", "jobs": "jobs", "land": "m²"}, "tables": {"front": {"text": ["<b>site</b>"]}}}
    write_json(summary, tmp_path / "plan.json")
    write_csv(FRONT, tmp_path / "front.csv")
    return PlanResult(tmp_path)


def test_up_is_better_a_flat_axis_is_drawn_and_text_stays_text(plan):
    page = fragment(*front_sections(plan))
    assert 'data-point="1" points="85.0,70.0 480.0,350.0 875.0,210.0"' in page
    assert not any(tag in page for tag in ("<b>", "<i>", "<u>", "<select"))


@pytest.mark.parametrize(
    ("conditions", "points"),
    [
        (["jobs>=2"], [2, 3]),
        (["jobs < 2"], [1]),
        (["jobs=2"], [2]),
        (["cost>1e1", "cost<=20"], [2]),
        (["gap<1"], [1, 3]),
    ],
)
def test_conditions_ignore_solver_noise(conditions, points):
    assert rows_where(FRONT, conditions)["point"].tolist() == points


@pytest.mark.parametrize(
    "condition", ["", "cost", "cost<", "cost=>1", "cost!=1", "status=1", "cost<1 or True", "1<cost<2"]
)
def test_anything_else_is_refused(condition):
    with pytest.raises(InputError, match="--where"):
        rows_where(FRONT, [condition])


@pytest.mark.tools
def test_typing_dragging_and_clicking_give_the_commands(plan, tmp_path):
    from playwright.sync_api import sync_playwright

    (tmp_path / "page.html").write_text(fragment(*front_sections(plan, years=3)), encoding="utf-8")
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto((tmp_path / "page.html").as_uri())
        page.fill("[aria-label='Jobs at least']", "2")
        page.click("tr[data-point='3']")
        page.select_option("select", "2")
        assert page.inner_text("code").splitlines() == [
            f"wattbazaar plan {tmp_path} --where 'jobs>=2'",
            f"wattbazaar plan {tmp_path} --point 3 --year 2",
        ]
        grip = page.locator(".grip").first
        grip.hover(position={"x": 5, "y": 2})
        box = grip.bounding_box()
        page.mouse.down()
        page.mouse.move(box["x"] + 5, box["y"] + 0.7 * box["height"])
        page.mouse.up()
        assert page.inner_text(".count").startswith("1 of 3")
        assert "--point 2" in page.inner_text("code")
        page.click("button")
        assert page.inner_text(".count").startswith("3 of 3")

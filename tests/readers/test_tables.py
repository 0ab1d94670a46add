import pandas as pd
import pytest

from wattbazaar import InputError, InputWarning
from wattbazaar.readers.tables import read_table

pytestmark = pytest.mark.filterwarnings("error::wattbazaar.InputWarning")

CLEAN = "id,side,kwh,price\na,buy,1.5,0.3\nb,sell,1200.25,0.1\n"


def content(table):
    return table.text("id"), table.numbers("kwh").tolist(), table.numbers("price").tolist()


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "sep=;\n ID ;Side;KWH;Price;\n\na;buy;1,5;0,30 €;\n;;;;\nb;sell;1.200,25;0,10 €;\n",
        "Orders, March\nExported by,Ann\n\n" + CLEAN.replace("1200.25", '"1,200.25"'),
        ",,Offer,\n" + CLEAN.replace("price\n", "price\n,,kWh,$\n"),
        "```csv\n" + CLEAN.replace(",", "\t").replace("1.5", "１.５ kWh") + "```\n",
        ",id,side,kwh,price\n0,a,buy,1.5,0.3\n1,b,sell,1200.25,0.1",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_a_table_however_it_was_saved(text, encoding, save):
    assert content(read_table(save(text, encoding=encoding))) == (["a", "b"], [1.5, 1200.25], [0.3, 0.1])


@pytest.mark.parametrize("suffix", [".xlsx", ".parquet"])
def test_typed_files(suffix, save):
    table = read_table(save(pd.DataFrame({"id": [7, 8], "kwh": [1.234, 2], "price": [0.3, 0.1]}), suffix))
    assert content(table) == (["7", "8"], [1.234, 2], [0.3, 0.1])


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Müller", "cp1252"), ("Иванов", "cp1251"), ("김민준", "cp949"), ("たなか商店", "cp932"), ("王小明", "gbk")],
)
def test_a_guessed_code_page_is_named(name, encoding, save):
    path = save(CLEAN.replace("\na,", f"\n{name},"), encoding=encoding)
    with pytest.warns(InputWarning, match="is not UTF-8"):
        assert read_table(path).text("id")[0] == name
    assert read_table(path, encoding=encoding).text("id")[0] == name


@pytest.mark.parametrize("last", ["Total,,1201.75,0.4", ",,1201.75,", "SUMME,,1201.75,"])
def test_a_totals_row_is_dropped_and_named(last, save):
    with pytest.warns(InputWarning, match="line 4 is a row of totals"):
        assert len(read_table(save(CLEAN + last))) == 2


def test_names_that_look_like_totals_are_kept(save):
    assert read_table(save(CLEAN + "Total,sell,5,0.2")).text("id") == ["a", "b", "Total"]
    assert read_table(save("name,kw\nAnn,1\nBo,5\nMax,2\n")).text("name") == ["Ann", "Bo", "Max"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1.5", "", "line 2: kwh is empty"),
        ("1.5", "inf", "line 2: kwh is 'inf', which is not a number"),
        ("1.5", "500 Wh", "line 2: kwh is '500 Wh'; write the number alone"),
        ("1.5", "1,5", "line 2 has more cells than the header"),
        ("1200.25", '"2,5"', "line 3: kwh is '2,5', but the decimal mark is '.'"),
        ("\na,", '\n"a,', "line 2: a quotation mark"),
        ("kwh", "kwhs", "has no column 'kwh'; did you mean 'kwhs'"),
        ("side", "ID", "has two columns called 'ID'"),
        ("price\n", "price\n,,Wh,\n", "the row of units gives kwh in Wh"),
    ],
)
def test_errors_name_the_line_and_the_cause(old, new, message, save):
    with pytest.raises(InputError, match=f"^orders: {message}"):
        content(read_table(save(CLEAN.replace(old, new)), "orders"))

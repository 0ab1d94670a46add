"""The words by which headings give a series its role, in several languages."""

import re

from wattbazaar.readers.axes import words

# Patterns for whole words, as `words` gives them. The first role that fits a heading is taken.
VOCABULARY = {
    "derived": r"self ?consum\w*|eigenverbrauch|direkt ?verbr\w*|direct\w* consum\w*|consumed directly|autocons\w*"
    r"|covered|eigendeckung|anteil|(gemeinschafts|rest)überschuss|überschusserzeugung"
    r"|limit|w ?lim|setpoint|forecast|prognose|nominal|rated|max|maximum|minimum"
    r"|theoretical|expected|predicted|(previous|last|prior) (year|month|week|period)|vorjahr\w*",
    "battery": r"batter(y|ie|ij)\w*|bat|akku|discharged?|speicher|powerwall",
    "engine": r"diesel|genset",
    "export": r"export\w*|injectie|injection|einspeis\w*|\w*einspeisung|eingespeist\w*|teruglever\w*|teruggeleverd"
    r"|feed ?in|fed in\w*|2 8 \d"
    r"|received|ret|return(ed)?|^as(?= kwh)|surplus|rev|to (the )?grid|sold|tot w ?out|vertid[ao]|immessa"
    r"|überschuss|oddan(a|e|ie)|injeção|injetada|excedentes?|отдача|\w*(売電|上网)\w*",
    "import": r"from (the )?grid|grid consumption|netzbezug",
    "dc": r"dc ?ms|dc (power|input|leistung|w)|pdc ?\d*|p dc|mppt? ?\d*|string ?\d+|ppv ?\d|dc ?\d"
    r"|pv ?\d input",
    "wind": r"wind|turbine",
    "pv": r"pv ?\d*|solar|gg|generation|generated|production|produced|produ[ck]\w*on|\w*erzeugung|opwek\w*|yield"
    r"|\w*ertrag|photovolta\w+|tuotanto|produ(zione|ção|cción|ctie|ksjon|kcja)|geração|generación"
    r"|генерация|выработка|\w*(発電|发电|發電|발전)\w*",
    "inverter": r"inverter ?\d*|wechselrichter|omvormer|pac ?\d*|grid ?ms|tot wh out"
    r"|e ?(total|today|day)|dayield|inv ?\d+|eac",
    "imported": r"import\w*|afname|offtake|\w*bezug|bezogen|levering|geleverd|delivered|fwd|1 8 \d|purchased|bought"
    r"|^ae(?= kwh)|prelevata|soutirage|pobran[ae]|pobór|\w*(買電|购电)\w*",
    "net": r"net|netto|(?<!mini )(?<!micro )(?<!off )grid|netz",
    "load": r"gc|cl|loads?|consumption|consumed|usage|use|used|demand|\w*verbrauch|verbruik|consom+ation|consumo"
    r"|forbruk|forbrug|förbrukning|kulutus|zużycie|потребление|\w*(消費|使用量|用电|用電|사용량)\w*",
}
SAME_ROLE = {"imported": "import", "inverter": "pv"}
PHASE = (
    r"l ?[123]|(ph|phs|phase|fase) ?[abc123]|(phase|fase) [rsty]|[abcrsty] phase|pac[123]|(?<=pac )[rst]"
    r"|[abc](?= (total )?act\b)|(?<=energy wh )[abc]"
)
TOTAL = r"total|tot|gesamt\w*|sum"
EXTREME = r"(?<!\d )min|minimum|max|maximum|peak"
ROUTE = re.compile(r"(?P<source>grid|pv|solar|battery|genset) to (?P<sink>grid|battery|consumers|home|house|loads?)\b")
"""A heading that follows energy from its source to its use, as Victron's do."""
WHOLE_HOME = ("home", "house", "household", "haus", "site", "building")
TARIFF = (
    r"(low |normal |high |day |night )?(tariff?|tarief|rate|register) ?\d?|(off |on |mid |super off )?peak|offpeak"
    r"|shoulder|ht|nt|hp|hc|hoch\w*tarif|nieder\w*tarif|heures \w+|[12] 8 [1-9]|controlled|economy 7|gc|cl|[eb]\d"
)
MAYBE_TARIFF = r"t ?[1-4]|f[1-3]|p[1-6]|day|night|dag|nacht|tag|low|normal|high|dal|piek|laag|hoog|normaal"
FILLER = r"[kmg]?wh?|k wh|energy|energie|power|leistung|active|total|tot|gesamt|electricity|meter|in|of|ac|\w+ users"


def has_words(pattern: str, text: str) -> bool:
    return re.search(rf"\b(?:{pattern})\b", text) is not None


def without_words(pattern: str, text: str) -> str:
    return " ".join(re.sub(rf"\b(?:{pattern})\b", " ", text).split())


def role_of(heading: str) -> str:
    """A key of the vocabulary; empty if the heading does not say."""
    # Meters call active energy A+ on its way in, and A- on its way out.
    if direction := re.search(r"\b[AP]([+-])(?!\w)|(?<!\w)([+-])[AP]\b", heading):
        return "import" if "+" in direction[0] else "export"
    text = words(heading)
    return next((role for role, pattern in VOCABULARY.items() if has_words(pattern, text)), "")

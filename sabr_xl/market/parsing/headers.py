"""What a column header means, from its words."""

import re
from functools import lru_cache
from typing import NamedTuple

from sabr_xl.market.parsing.labels import is_delta
from sabr_xl.market.parsing.numbers import tidy
from sabr_xl.market.parsing.vocabulary import PLAIN_WORDS, spaced


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Words that qualify a column without changing what it is.
_NEUTRAL = word_set(
    "the of in to as a pa option options opt swaption best market mkt quoted quote value level annual annualised "
    "annualized usd usdc usdt eur gbp btc eth coin utc edt est ms decimal percent bp abs absolute observed cf "
    "marche mercado mercato"
)
_VOL_WORDS = "iv vol implied black normal shifted log"
_SPAN_WORDS = "years months weeks days hours minutes seconds"

# Meaning, the words of which a header needs one from each group, and the other words it may have.
# The first rule that fits wins, and among columns of one meaning so does the earlier rule.
_RULES = (
    ("instrument", "instrument|instrumentname|contract|inst", "name id symbol"),
    ("instrument", "symbol|ticker|name", ""),
    ("atm_vol", "atm iv|vol", _VOL_WORDS + " forward"),
    ("bid_vol", "bid iv|vol", _VOL_WORDS),
    ("ask_vol", "ask iv|vol", _VOL_WORDS),
    ("vol", "mark iv|vol", _VOL_WORDS),
    ("vol", "iv|implied iv|vol", _VOL_WORDS + " spread"),
    ("vol", "vol", "spread over vs atm"),
    ("vol", "vol", _VOL_WORDS + " spread over vs atm"),
    ("mid_vol", "mid iv|vol", _VOL_WORDS),
    ("total_variance", "total variance|var", "implied mid w weight"),
    ("bid", "bid", "price"),
    ("ask", "ask", "price"),
    ("bid", "bid last", "price"),
    ("ask", "ask last", "price"),
    ("mid", "mid", "price"),
    ("mark", "mark", "price"),
    ("mark", "price", ""),
    ("last", "settle", "price daily"),
    ("last", "last", "price sale"),
    ("last", "last trade|traded price", ""),
    ("traded", "last trade|traded", "date time timestamp"),
    ("forward", "forward", "price rate implied swap atm underlying synthetic last settle"),
    ("forward", "f|f0", "0 t"),
    ("forward", "atm|swap|par rate|strike", "atm swap par"),
    ("forward", "underlying", "price rate"),
    ("spot", "spot", "price underlying ref rate last index"),
    ("spot", "index|stock|share|asset price", "last"),
    ("spot", "underlying|stock|index last|mid|active", "price"),
    ("spot", "current price", ""),
    ("spot", "s|s0|st", "0 t"),
    ("rate", "rate|r|rd|rfr|free", "r rate interest risk free domestic dom counter zero"),
    ("discount", "discount|df|dfactor", "factor"),
    ("yield", "yield|q", "dividend"),
    ("yield", "dividend", ""),
    ("yield", "r|rate foreign|for|dividend|base", ""),
    ("yield", "rf", ""),
    ("strike", "strike|k|exercise", "price rate"),
    (
        "strike",
        "strike|moneyness|offset|k",
        "strike moneyness offset k spread log f s forward spot from atm vs shifted",
    ),
    ("strike", "spread atm", "from vs"),
    ("delta", "delta", ""),
    ("years", "years|days|months|weeks|dte|ttm|tte|tau|t", f"{_SPAN_WORDS} t time expiry maturity term fraction frac"),
    ("years", "time expiry|maturity", _SPAN_WORDS),
    ("years", "days business|trading|working|calendar", "expiry maturity"),
    ("years", "days left|remaining|until|till|nb|num|number", "expiry maturity"),
    ("expiry_date", "expiry|maturity|exercise|fixing date|timestamp", "date time"),
    ("expiry_date", "end date", ""),
    ("expiry_date", "last trade date contract", "or months"),
    ("expiry", "expiry", "label code tenor term"),
    ("expiry", "maturity|term", "label"),
    ("expiry", "expiry|contract|delivery months", ""),
    ("tenor", "tenor", "swap underlying years months"),
    ("tenor", "swap|underlying maturity|term|length", "years months"),
    ("option", "type|cp|right|pc|phi", "flag"),
    ("option", "is|flag", ""),
    ("option", "call|c put|p", "flag"),
    ("convention", "convention", "vol"),
    ("convention", "vol type", ""),
    ("weight", "weight", ""),
    ("shift", "shift|displacement", "size"),
    ("currency", "base|underlying currency|asset|symbol|ticker", ""),
    ("currency", "currency|asset|pair", ""),
    ("time", "timestamp", "snapshot"),
    ("time", "timestamp", "creation local"),
    (
        "time",
        "asof|snap|snapshot|valuation|val|trade|trading|pricing|act|observation|business|cob",
        "date time timestamp",
    ),
    ("time", "date|time", "date time"),
    ("time", "date|timestamp", "data download obs current calc eval evaluation ref reference today fetch price"),
    ("time", "snap|collected|fetched|retrieved|scraped|downloaded|captured at|date|time|timestamp", ""),
    ("time", "scrape|download|fetch|capture|collection|record|rec|run date|time|timestamp", ""),
    ("time", "us out", ""),
)
# Failing those, a header that has one of these words and none of the doubtful ones.
_LOOSE = {
    "iv": "vol",
    "vol": "vol",
    "forward": "forward",
    "strike": "strike",
    "moneyness": "strike",
    "expiry": "expiry",
    "symbol": "instrument",
    "ticker": "instrument",
}
_DOUBTFUL = word_set(
    "model fit fitted sabr realised realized hist historical change chg diff error err residual prev size "
    "count points pts basis carry delta local bid ask last 24h usd min max high low index id atm "
    "variance var tv squared "
    "hagan heston svi theo theoretical smooth type "
    "total rank percentile skew standardised standardized normalised normalized std sd sqrt distance oi"
)
_OTHER_QUANTITIES = _DOUBTFUL - {"bid", "ask", "last", "type", "usd"} | word_set(
    "gamma vega theta rho volume open interest qty unnamed"
)
MEANINGS = tuple(dict.fromkeys(rule[0] for rule in _RULES))
# Alone, these head quotes, whose shape tells prices from vols.
MARKET = word_set("market mkt broker")
MODEL = word_set("sabr hagan model fit fitted error err diff residual")
PRICES = ("mark", "mid", "bid", "ask")
VOLS = ("vol", "mid_vol", "bid_vol", "ask_vol")
QUOTED = frozenset({*VOLS, *PRICES, "last"})
EXPIRIES = ("years", "expiry_date", "expiry")
_COMPILED = [
    (meaning, [set(group.split("|")) for group in needed.split()], set(re.split(r"[ |]", f"{needed} {others}")))
    for meaning, needed, others in _RULES
]
_KNOWN = _NEUTRAL.union(PLAIN_WORDS, *PLAIN_WORDS.values(), *(allowed for _, _, allowed in _COMPILED))
_WORD_PARTS = {word for word in _KNOWN if len(word) > 2} | {"iv", "bp", "ex", "px", "to"}
_SIZE = r"\d+(?:\.\d+)? ?"
SHIFT = re.compile(
    rf"shift(?:ed)?\W{{0,3}}(?:of |by )?({_SIZE}(?:%|bp)?)|({_SIZE}(?:%|bp))s?[ -]shift(?:ed)?"
    rf"|shifted [a-z -]{{0,24}}\W{{0,3}}({_SIZE}%)",
    re.IGNORECASE,
)
_INITIALS = {"cb": "call bid", "ca": "call ask", "pb": "put bid", "pa": "put ask"}
_SPAN_LETTER = re.compile(r"\b(exp\w*|mat\w*|tenor|term|t|ttm|tte)(?: ?[(\[]|[._](?=.$))([hdwm])(?:[)\]]|$)")
_SPAN_LETTERS = {"h": "hours", "d": "days", "w": "weeks", "m": "months"}


class Meaning(NamedTuple):
    name: str
    # Lower is better, where several columns mean the same.
    rank: int
    # "call" or "put", for a header such as "Call IV" in a side-by-side chain.
    side: str | None = None


def _without_size(shift: re.Match[str]) -> str:
    """What a phrase about a shift says of the vols: "shifted" means Black, while a model's "shift 2%" says nothing."""
    return re.sub(r"\bshift\b", " ", shift[0].replace(shift[shift.lastindex or 0], " "))


def _parts(word: str) -> list[str]:
    """The known words that are run together in quotedate or timetomaturity; else the word itself."""
    for i in range(2, len(word) - 1) if word not in _KNOWN else ():
        if word[:i] in _WORD_PARTS and _WORD_PARTS.issuperset(rest := _parts(word[i:])):
            return [word[:i], *rest]
    return [word]


@lru_cache(maxsize=4096)
def words(header: str) -> tuple[str, ...]:
    # bid1Price is the top of the book.
    text = re.sub(r"^((?i:bid|ask)(?:_?price)?)_?1(?![\d.])", r"\1", tidy(header)[:300])
    text = spaced(
        re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Za-z])(?=[A-Z][a-z]{2})|(?<=IV)(?=[A-Z][a-z])", " ", text).lower()
    )
    text = _INITIALS.get(text, text)
    text = re.sub(r"log[\W_]?norm(?:ale?)?", " black ", re.sub(r"\bas[-_ ]of\b", "asof", text))
    # The % in "Black vol (2% shift)" is the shift's unit, not the vol's.
    text = SHIFT.sub(_without_size, text).replace("%", " percent ")
    text = re.sub(r"\bnvol\b", "normal vol", text).replace("datetime", "timestamp")
    text = _SPAN_LETTER.sub(lambda match: f"{match[1]} {_SPAN_LETTERS[match[2]]}", text)
    text = re.sub(r"^opt(?:ion)?[\W_]?(?:tenor|term)", "expiry", re.sub(r"^stk ?(?:px|price)", "spot", text))
    # CBOE's files of the day end their headers with the time of the snapshot.
    text = text.removesuffix("_1545")
    parts = (part for word in re.findall(r"[^\W_]+", text) for part in _parts(word))
    return tuple(plain for part in parts for plain in PLAIN_WORDS.get(part, (part,)))


def is_other_quantity(header: str) -> bool:
    """Whether a header that has no meaning says that its column is nothing that we need."""
    return not _OTHER_QUANTITIES.isdisjoint(words(header))


@lru_cache(maxsize=4096)
def meaning_of(header: str) -> Meaning | None:
    # Nested fields are named like info>mark_iv or greeks.iv. The outer field of a meaning wins.
    *outer, own = re.split(r">|(?<=[a-z]{4}s)\.(?!to\.)(?=[a-z])", header)
    said = set(words(own)) | {*words(" ".join(outer))} & {"bid", "ask", "underlying"}
    if said in ({"quote", "currency"}, {"usd", "vol"}) or outer[-1:] == ["stats"] or is_delta(own):
        return None
    if words(own).count("vol") > 1 and said <= {"vol", "of"}:
        return None
    if said & {"bp", "ms"} and "days" in said and "vol" not in said:
        return None
    if said == {"option", "value"}:
        said = {"price"}
    if said == {"coin"}:
        return Meaning("currency", 0)
    if said & {"iv", "vol", *PRICES, "last", "market", "mkt"} and len(letters := said & {"c", "p"}) == 1:
        said = said - letters | {"call" if "c" in letters else "put"}
    sides = said & {"call", "put"}
    side = sides.pop() if len(sides) == 1 else None
    telling = said - _NEUTRAL - {side}
    if side and not telling:
        return Meaning("mark", len(_RULES), side)
    depth = 100 * len(outer)
    for rank, (name, needed, allowed) in enumerate(_COMPILED):
        if telling <= allowed and all(group & telling for group in needed):
            return Meaning(name, rank + depth, side if name in (*PRICES, *VOLS, "last") else None)
    loose = next((_LOOSE[word] for word in words(own) if word in _LOOSE), None)
    # A trailing symbol, as in option_price_V, only repeats the words.
    if not loose and len(said) > 2 and (bare := re.sub(r"_[A-Z]$", "", header)) != header:
        return meaning_of(bare)
    if not loose or said & _DOUBTFUL or len(said) > 6 or (loose == "forward" and said & {"vol", "iv"}):
        return None
    return Meaning(loose, len(_RULES) + depth, side if loose == "vol" else None)


def name_of(cell: object) -> str | None:
    """Just what a cell would mean as a header."""
    meaning = meaning_of(cell) if isinstance(cell, str) else None
    return meaning.name if meaning else None


def is_market(cell: object) -> bool:
    """Whether a header says only that its quotes are the market's, and perhaps their unit."""
    said = set(words(cell)) - {"bp", "percent"} if isinstance(cell, str) else set()
    return bool(said) and said <= MARKET

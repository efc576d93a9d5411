"""The words of headers and titles, as the plain English ones that the rules use."""

import re
import unicodedata

# Plain words, then their other spellings: abbreviations, and French, German, Spanish, Portuguese, Italian, Dutch,
# Russian, Chinese, Japanese and Korean, all less their accents.
_SPELLINGS = """\
vol: vols volatility volatilities sigma σ vola volas volat volt volatilite volatilites volatilitat volatilitaet \
volatilidad volatilidade volatilita volatiliteit волатильность 波动率 波動率 변동성 ボラティリティ
iv: ivs ivol ivm vim
implied: impl imp implicite implicites implizite implicita impliciete 隐含 隱含 내재 インプライド
black: lognormal lognormale logn bs sln
normal: bachelier norm normale normales
forward: forwards fwd fwds future futures fut futuro outright terminsatz terminkurs 远期 期货 期貨
strike: strikes stk strk basispreis ausubungspreis uitoefenprijs страик 行权价 行权价格 执行价 执行价格 履約價 行使價 \
権利行使価格 행사가 행사가격
exercise: exercice ejercicio exercicio esercizio
offset: offsets
delta: deltas
moneyness: mny mness
log moneyness: logm
spread: spreads sprd
expiry: expiries expiration expirations expires expire expir exp ex echeance echeances verfall verfallstag \
verfallsdatum falligkeit vencimiento vencimento scadenza expiratie optionslaufzeit экспирации 到期 만기 満期
expiry months: verfallmonat verfallsmonat kontraktmonat
expiry date: 到期日 到期日期 行权日 만기일 満期日
maturity: maturities mat maturite maturites maturidade
term: laufzeit restlaufzeit plazo prazo looptijd 期限 剩余期限
tenor: tenors tail swaplaufzeit
years: year yrs yr y yearfrac yte ytm annees ans jahre anos anni
days: day dtm jours tage dias giorni dagen 天数 剩余天数 잔존일수
months: month mths mth mois monate meses mesi 月份
weeks: week wks wk
hours: hrs
minutes: mins
seconds: secs
business: bus biz uteis ouvres
percent: pct perc percentage
bp: bps pb
normal vol bp: bpv bpvol abpv
bid: geld bied denaro 买价 買價 买一价 买入价
ask: offer brief laat lettera 卖价 賣價 卖一价 卖出价
mid: midpoint
last: ltp latest close closing dern dernier cloture letzter schlusskurs ultimo cierre fechamento chiusura laatste \
最后 最後 收盘价 收盤價 最新价 종가 終値
daily: tagl taglicher
settle: settlement sett settl abrechnungspreis 结算价 結算價 정산가 清算値
prev: previous prior yesterday 前 昨
date: dt dates datum fecha stichtag handelstag дата 日期 交易日 交易日期 일자
ttm: texp
dividend: div dividende dividendo
call: calls ce колл 认购 看涨 買權 콜 コール
put: puts pe пут 认沽 看跌 賣權 풋 プット
type: typ tipo тип 类型 買賣權
price: px prc pr prices premium prix cours preis kurs precio preco prezzo prijs цена 价 价格 價格
rate: taux zins zinssatz tasa taxa tasso 利率 无风险利率
underlying: und undl undly ul sousjacent subyacente sottostante basiswert 标的 標的
weight: weights wgt wt w
timestamp: ts unixtime unix epoch
log: ln
currency: ccy crncy wahrung
option: 期权 期權
best: 最佳
of: de des du di del do der van"""
_LINES = [line.partition(": ") for line in _SPELLINGS.splitlines()]
PLAIN_WORDS = {spelling: tuple(plain.split()) for plain, _, spellings in _LINES for spelling in spellings.split()}
# These scripts put no spaces between words.
_UNSPACED = re.compile("|".join(sorted((word for word in PLAIN_WORDS if word >= "\u3040"), key=len, reverse=True)))


def spaced(text: str) -> str:
    """Without accents or French elisions, and with spaces between its words."""
    if not text.isascii():
        bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", text))
        text = _UNSPACED.sub(r" \g<0> ", unicodedata.normalize("NFC", bare))
    return re.sub(r"\b[dl]['\u2019]|(?<=sous)[- _](?=jacent)", "", text)

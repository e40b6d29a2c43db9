"""Brokers' exports, with invented positions: 4,200 in AAA, 2,360 in BRK-B, and 500 in cash."""

import pytest

import relp
from relp.data.holdings.read import read_holdings
from relp.data.options import ReadOptions
from support.markets import random_prices
from support.notices import allows_warnings

PRICES = random_prices(names=("AAA", "BRK-B", "CCC"))
PRICES = (PRICES * [42, 118, 7] / PRICES.iloc[-1]).round(2)
MARKET = relp.load(PRICES)
EXPORTS = {
    "Schwab, two accounts": """"Positions for All-Accounts as of 09:10 PM ET, 2021/03/26"

"Individual ...123"
"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)","Cost Basis","Security Type",
"AAA","A CASH COWS FUND","60","$42.00","$2,520.00","$9.00","ETFs & Closed End Funds",
"Cash & Cash Investments","--","--","--","$500.00","--","Cash and Money Market",
"Account Total","--","--","--","$3,020.00","$9.00","--",

"Roth ...456"
"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)","Cost Basis","Security Type",
"AAA","A CASH COWS FUND","40","$42.00","$1,680.00","$9.00","ETFs & Closed End Funds",
"BRK/B","B INC","20","$118.00","$2,360.00","$9.00","Equity",
"Futures Cash","--","--","--","--","--","--",
"Account Total","--","--","--","$4,040.00","$18.00","--",
""",
    "Fidelity": """Account Number,Account Name,Symbol,Description,Qty,Last Price,Current Value,Cost Basis,Type
Z1,Mine,SPAXX**,HELD IN MONEY MARKET,,,$650.00,,Cash,
Z1,Mine,AAA,A FUND,100,$42.00,"$4,200.00","$4,000.00",Cash,
Z1,Mine,BRKB,B INC,20,$118.00,"$2,360.00",--,Margin,
Z1,Mine,Pending Activity,,,,-$150.00,,

"The figures are for information only, and may change."
"Date downloaded Mar-26-2021 9:10 p.m ET"
""",
    "Vanguard": """Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,
123,VANGUARD FEDERAL MONEY MARKET INVESTOR CL,VMFXX,500,1,500,
123,A TOTAL MARKET FUND,AAA,100,42,4200,
123,B INC,BRK B,20,118,2360,


Account Number,Trade Date,Settlement Date,Transaction Type,Investment Name,Symbol,Shares,Share Price,Net Amount,
123,2021-03-01,2021-03-03,Buy,A TOTAL MARKET FUND,AAA,10,40,-400,
""",
    "Interactive Brokers": """Statement,Header,Field Name,Field Value
Statement,Data,Period,"March 26, 2021"
Mark-to-Market Performance Summary,Header,Asset Category,Symbol,Prior Quantity,Value
Mark-to-Market Performance Summary,Data,Stocks,AAA,90,77
Cash Report,Header,Currency Summary,Currency,Total,Securities
Cash Report,Data,Starting Cash,Base Currency Summary,900,900
Cash Report,Data,Ending Cash,Base Currency Summary,500,500
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Cost Basis,Close Price,Value
Open Positions,Data,Summary,Stocks,USD,AAA,100,4000,42,4200
Open Positions,Data,Lot,Stocks,USD,AAA,60,2400,42,2520
Open Positions,Data,Lot,Stocks,USD,AAA,40,1600,42,1680
Open Positions,Data,Summary,Stocks,USD,BRK B,20,2000,118,2360
Open Positions,Total,,Stocks,USD,,,6000,,6560
""",
    "unknown labels": """ƕ;ǂ;ȸ;ʘ;ʃ;ŋ
AAA;100;30,00;3.000,00;42,00;4.200,00
BRK-B;20;90,00;1.800,00;118,00;2.360,00
cash;;;;;500
ΣΣ;;;;;7.060,00
""",
    "a total": "asset,value\nAAA,4200\nBRK.B,2360\ncash,500\nTotal,7060\n",
    "a total with the cash": "asset,value\nAAA,4200\nBRK.B,2360\ncash,500\nTotal incl. cash,7060\n",
    "a total of the cash": "asset,value\nAAA,4200\nBRK.B,2360\nCash EUR,400\nCash USD,100\nCash subtotal,500\n",
    "cash called a total": "asset,value\nAAA,4200\nBRK.B,2360\nTotal cash,500\n",
    "the cost first": "asset,Value (cost),Value (market)\nAAA,1,4200\nBRK.B,2,2360\nTotal cash,500,500\n",
    "shares": "Ticker,Shares Held\nAAA,100\nBRK-B,20\ncash,500\n",
    "no header": "AAA,4200\nBRK-B,2360\ncash,500\n",
}


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, market=MARKET):
        (tmp_path / "held.csv").write_text(text)
        return read_holdings(tmp_path / "held.csv", market, ReadOptions())

    return write_and_read


@pytest.mark.parametrize("export", EXPORTS)
def test_every_export(read, export):
    holdings = read(EXPORTS[export])
    assert (holdings.values.tolist(), holdings.cash) == ([4200, 2360, 0], 500)
    assert holdings.notices


def test_shares_of_the_portfolio_are_proportions(read):
    assert read("asset,Share of portfolio\nAAA,60%\nCCC,40%").values.tolist() == [60, 0, 40]


def test_cash_and_the_ticker_cash(read):
    holdings = read("asset,shares\nCASH,10\ncash,1000", relp.load(PRICES.rename(columns={"CCC": "CASH"})))
    assert (holdings.values["CASH"], holdings.cash) == (70, 1000)


def test_shares_are_valued_aloud_at_the_raw_close(cli, tmp_path):
    long = PRICES.stack().rename_axis(["date", "symbol"]).to_frame("Close")
    long.assign(**{"Adj Close": long["Close"] * 3}).to_csv("p.csv")
    (tmp_path / "held.csv").write_text(EXPORTS["shares"])
    _, output, errors = cli("next", "--data", "p.csv", "--holdings", "held.csv", "strategies=[ucrp]")
    assert ("4,200.00" in output, "valued the shares at the last prices in p, up to 2021-03-26" in errors) == (
        True,
        True,
    )


@pytest.mark.parametrize(
    ("text", "message", "old", "new"),
    [
        ("asset,position\nAAA,100", "shares or money", "position", "shares"),
        ("asset,ȸ\nAAA,4200", "shares or money", "ȸ", "value"),
        ("asset,value\nAAB,4200", "Unknown asset 'AAB'. Did you mean AAA", "AAB", "AAA"),
        ("asset,value\nAAA,4200\nZZZ,7", "enter its value as cash", "ZZZ", "cash"),
        ("asset,value\nAAA,4200\nCCC,9\nA Total Market Fund,9000", "Unknown asset", "A Total Market Fund", "cash"),
        ("asset,value\nAAA,4200\nCCC,4200\nNVDA,8400", "if it is a total, remove the row", "\nNVDA,8400", ""),
        ("asset,Value (per share)\nAAA,4200", "shares or money", " (per share)", ""),
        ("asset,share\nAAA,4200", "shares or money", "share", "value"),
        ("AAA,-4200", "0 or more", "-", ""),
        ("asset,value\nAAA,n/a\nCCC,1", "row 2, asset AAA", "n/a", "4200"),
        ("asset,value\nAAA,4200\nAAA,4000\nAAA,200", "If those are its lots", "\nAAA,4000\nAAA,200", ""),
        ("asset,value,currency\nAAA,4200,USD\nCCC,5,EUR", "one currency", "EUR", "USD"),
        ("asset,value\nAAA,4200\ncash,-5", "borrowing", "-5", "0"),
        ("cash,0", "holds nothing", "0", "0\nAAA,4200"),
    ],
)
def test_a_refusal_and_its_advice(read, text, message, old, new):
    with pytest.raises(relp.DataError, match=message):
        read(text)
    assert read(text.replace(old, new)).values["AAA"] == 4200


@allows_warnings("empty rows")
@pytest.mark.parametrize("table", [PRICES.pct_change(), 100 * PRICES / PRICES.iloc[0]])
def test_shares_need_share_prices(read, table):
    with pytest.raises(relp.DataError, match="no share prices"):
        read(EXPORTS["shares"], relp.load(table))

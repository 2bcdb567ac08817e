"""The currency that a file shows, by a sign or a code. midroll converts nothing."""

import re

from midroll.common.errors import InvalidError

_SIGNS = {
    "$": "USD CAD AUD NZD SGD HKD TWD MXN ARS CLP COP UYU BRL",
    "US$": "USD",
    "$US": "USD",
    "C$": "CAD",
    "CA$": "CAD",
    "A$": "AUD",
    "AU$": "AUD",
    "NZ$": "NZD",
    "S$": "SGD",
    "HK$": "HKD",
    "NT$": "TWD",
    "MX$": "MXN",
    "R$": "BRL",
    "€": "EUR",
    "£": "GBP EGP",
    "¥": "JPY CNY",
    "円": "JPY",
    "元": "CNY TWD",
    "₩": "KRW",
    "₹": "INR",
    "₽": "RUB",
    "₺": "TRY",
    "₴": "UAH",
    "₪": "ILS",
    "₱": "PHP",
    "₫": "VND",
    "₦": "NGN",
    "฿": "THB",
    "zł": "PLN",
    "Kč": "CZK",
    "Ft": "HUF",
    "Fr.": "CHF",
    "kr": "SEK NOK DKK ISK",
    "kr.": "DKK ISK",
    "Rp": "IDR",
}
_OTHER_CODES = "AED BDT BGN KES MYR PKR RON SAR ZAR"
_CODES = {code for codes in (*_SIGNS.values(), _OTHER_CODES) for code in codes.split()}
_MEANINGS = _SIGNS | {code: code for code in _CODES} | {"Euro": "EUR", "euros": "EUR"}
_SIGN = "|".join(map(re.escape, sorted(_MEANINGS, key=len, reverse=True)))
_BESIDE_A_NUMBER = re.compile(rf"{_SIGN}|[A-Z]{{3}}")
_AMONG_WORDS = re.compile(rf"(?<![^\W\d_])(?:{_SIGN})(?![^\W\d_])")


def without_sign(amount: str) -> tuple[str, str | None]:
    """`12,50 €` is `12,50` and `€`."""
    found = _BESIDE_A_NUMBER.search(amount)
    if not found or (
        re.search(r"\d", amount[: found.start()]) and amount[found.end() :].strip(" )")
    ):
        return amount, None
    return amount[: found.start()].rstrip() + amount[found.end() :].lstrip(), found[0]


def sign_in_name(name: str) -> str | None:
    """Of a column such as `Revenue (EUR)` or `revenue_eur`."""
    found = _AMONG_WORDS.search(name) or _AMONG_WORDS.search(name.upper())
    found = found or re.search(r"(?<=\()[A-Z]{3}(?=\))", name)
    return found[0] if found else None


def sign_in_title(title: str) -> str | None:
    found = _AMONG_WORDS.search(title)
    return found[0] if found else None


def check_currency(sign: str, where: str, books: str) -> None:
    """Refuse a sign or code that cannot mean the currency of the books."""
    codes = _MEANINGS.get(sign, _MEANINGS.get(sign.title(), sign.upper())).split()
    # Many more currencies than are listed write a bare dollar sign, and most end in D.
    if books.upper() in (*codes, sign.upper()) or (sign == "$" and books.upper().endswith("D")):
        return
    raise InvalidError(
        f"{where} is in {sign[:20]!r}, but the service keeps its books in {books}, and converts"
        f" nothing. Convert the amounts; or, if the service's label is wrong, restart it with"
        f" `midroll serve --currency {codes[0] if codes[0] in _CODES else 'CODE'}`."
    )

"""Turns a row's numbers into what is held, and checks whatever the row says twice."""

import math
from dataclasses import dataclass

from bayesgas.errors import DataError, SpecError, warn
from bayesgas.io.books.currencies import Currencies
from bayesgas.io.books.entries import Entry
from bayesgas.io.books.lines import Ledger
from bayesgas.io.tables.numbers import take_apart
from bayesgas.portfolios import holdings
from bayesgas.portfolios.currencies import pair_named, split_rate
from bayesgas.portfolios.holdings import Holding

_VALUES = ("base value", "value", "local value")
# Prices may be of another moment than values, and a bond's value may hold accrued interest.
_TOLERANCE, _BOND_TOLERANCE = 0.02, 0.1
# A value below this share of the exposure is a margin or a profit.
_LARGEST_MARGIN = 0.25
_SETTLE = (
    "Say which to go by with holds (--holds shares, --holds values), or name the right columns "
    "with columns (--book-column)"
)


@dataclass(frozen=True)
class AmountReader:
    """Reads the rows of one file.

    `values_are_converted` says that its weights show all plain values to be in one currency.
    """

    ledger: Ledger
    currencies: Currencies
    holds: str | None
    basis_point: float | None
    values_are_converted: bool

    def holding(self, entry: Entry) -> Holding:
        """Give what a row holds. Refuse it if that is in doubt, or cannot be valued."""
        if not entry.names and entry.kind != "cash":
            remedy = "Complete it, or delete it"
            raise self._error(entry, "has an amount without a ticker", remedy, "cash")
        code, per_unit = self.currencies.of_row(entry)
        found = Holding(
            entry.name or "Cash",
            0.0,
            holdings.VALUE,
            self.currencies.rate(entry, code),
            currency=code,
            aliases=tuple(entry.names[1:]),
            is_cash=entry.kind == "cash",
            is_bond=entry.kind == "bond",
        )
        if not any(entry.amounts.values()):
            return found._replace(kind=holdings.SHARES if "shares" in entry.amounts else found.kind)
        if entry.kind in ("option", "other"):
            what = "an option" if entry.kind == "option" else "a derivative"
            fault = f"has {entry.name!r}, which is {what}: {entry.why}"
            remedy = (
                "It cannot be valued, and as a plain position it would misstate the risk. Delete it"
            )
            raise self._error(entry, fault, remedy, "text")
        if entry.kind == "forward" or (found.rate and split_rate(found.rate)[0] == entry.name):
            return self._signed(entry, self._forward(entry, found, code))
        self._refuse_fixed_rate(entry, found)
        if self.holds in (None, "sensitivity") and (given := self._sensitivity(entry, found)):
            return given
        return self._signed(entry, self._sized(entry, found, per_unit))

    def _sized(self, entry: Entry, found: Holding, per_unit: int) -> Holding:
        """Give the amount of a security, a future or cash."""
        table = entry.table
        if "price" in table.roles and table.header("price").is_minor:
            per_unit = max(per_unit, 100)
        multiplier = table.number(entry.row, "multiplier")
        count = entry.amounts.get("shares")
        is_only_named = entry.why == f"Named {entry.name!r}" and not (entry.price or found.currency)
        if is_only_named and not found.rate:  # CASH is a ticker too, if there is such a series
            found = found._replace(is_cash=False)
        if found.is_cash:  # its count is an amount of its currency
            role = next((each for each in (*_VALUES, "exposure") if each in entry.amounts), None)
            if role is None or (found.rate and count and entry.price and role == "value"):
                return found._replace(amount=count or 0.0, kind=holdings.LOCAL_VALUE)
            return self._valued(entry, found, role, per_unit)
        shares = None if count is None else count * (multiplier or 1) / per_unit
        found = found._replace(shares=shares, price=entry.price, is_in_cents=per_unit > 1)
        role = self._money_column(entry, multiplier)
        if role is None:
            return self._counted(entry, found, multiplier)
        found = self._valued(entry, found, role, per_unit)
        if self.holds is None and shares and entry.price:
            found = self._checked(entry, found, role, per_unit, multiplier)
        elif entry.kind == "future" or self.holds:
            found = found._replace(shares=None, price=None)
        is_short = any(entry.amounts.get(each, 0) < 0 for each in ("shares", role))
        is_short |= entry.kind != "future" and entry.amounts.get("exposure", 0) < 0
        if (count or 0) > 0 and found.amount < 0 and entry.side >= 0 and (entry.price or 0) > 0:
            fault = f"has a positive quantity of {entry.name!r}, but a negative value"
            raise self._error(entry, fault, _SETTLE)
        return found._replace(amount=-abs(found.amount)) if is_short else found

    def _money_column(self, entry: Entry, multiplier: float | None) -> str | None:
        """Give the role of the column that has the whole exposure, if any does."""
        amounts = entry.amounts
        role = next((each for each in _VALUES if each in amounts), None)
        if self.holds == "shares":
            return None
        if self.holds == "value" and entry.kind != "future":
            return role or ("exposure" if "exposure" in amounts else None)
        if exposure := abs(amounts.get("exposure", 0)):
            values = [abs(amounts[each]) for each in _VALUES if each in amounts]
            if not values or entry.kind == "future" or max(values) < _LARGEST_MARGIN * exposure:
                return "exposure"
            if not any(math.isclose(own, exposure, rel_tol=_BOND_TOLERANCE) for own in values):
                fault = f"values {entry.name!r} at {values[0]:,.0f}"
                fault += f", with an exposure of {exposure:,.0f}"
                remedy = "Say which is at risk with columns (--book-column value=HEADER exposure=)"
                raise self._error(entry, fault, remedy)
        count = amounts.get("shares")
        if entry.kind == "future":  # its market value may be only a margin or a profit
            is_checkable = role and amounts[role] and count and entry.price
            return role if is_checkable and multiplier is None else None
        is_worthless = entry.price == 0
        return role if role and (amounts[role] or not count or is_worthless) else None

    def _counted(self, entry: Entry, found: Holding, multiplier: float | None) -> Holding:
        """Give a position that is valued by its series' price."""
        if found.shares is None:
            lacks = (
                "exposure, and no count with a multiplier," if entry.kind == "future" else "amount"
            )
            fault = f"has no {lacks} for {entry.name!r}"
            raise self._error(entry, fault, "Complete it, or delete it", "text")
        has_no_value = any(entry.amounts.get(role) == 0 for role in _VALUES)
        if multiplier is None and self.holds is None and (entry.kind == "future" or has_no_value):
            fault = f"counts contracts of {entry.name!r}, and does not say what one is worth"
            remedy = (
                "Add a column of multipliers or of notional values; or, if the series is the price "
                "of one, say so with holds (--holds shares)"
            )
            raise self._error(entry, fault, remedy, "text")
        if found.is_bond and multiplier is None:
            fault = f"has the bond {entry.name!r} by its face value alone"
            raise self._error(entry, fault, "Give its market value, or its DV01")
        return found._replace(amount=found.shares, kind=holdings.SHARES, shares=None)

    def _valued(self, entry: Entry, found: Holding, role: str, per_unit: int) -> Holding:
        """Give a position by an amount of money, in the book's currency or in its own."""
        table = entry.table
        header = table.header(role)
        amount = entry.amounts[role]
        is_converted = role == "base value" or header.is_converted
        if role != "local value" and not header.is_local and "base value" not in table.roles:
            is_converted |= self.currencies.is_in_home(entry) or self.values_are_converted
        if header.is_minor:
            amount /= 100
        elif not is_converted and table.text(entry.row, "currency") and per_unit > 1:
            written = take_apart(table.text(entry.row, role))
            is_signed = written is not None and written.currency not in ("", "GBX")
            amount /= 1 if is_signed or self.currencies.of_row(entry).per_unit == 1 else per_unit
        return found._replace(
            amount=amount, kind=holdings.VALUE if is_converted else holdings.LOCAL_VALUE
        )

    def _checked(
        self, entry: Entry, found: Holding, role: str, per_unit: int, multiplier: float | None
    ) -> Holding:
        """Hold the quantity times the price to the value. Resolve a known factor, or refuse."""
        assert found.shares and entry.price
        table = entry.table
        worth = abs(found.shares * entry.price)
        share = _TOLERANCE + table.rounding(entry.row, "price") / abs(entry.price)
        share += _BOND_TOLERANCE * found.is_bond + min(
            table.rounding(entry.row, "shares") / abs(entry.amounts["shares"]), _TOLERANCE
        )

        def is_worth(factor: float, column: str = role, amount: float = found.amount) -> bool:
            slack = share * worth * factor + table.rounding(entry.row, column)
            return abs(abs(amount) - worth * factor) <= slack

        confirmed = found._replace(is_confirmed=True)
        local = next((each for each in _VALUES[1:] if each != role and each in entry.amounts), None)
        is_cfd = "cfd" in entry.why.lower()
        if entry.kind == "future" and role != "exposure" and is_worth(1) and not is_cfd:
            fault = f"values the future {entry.name!r} as if a contract were one unit"
            raise self._error(entry, fault, "Add a column of multipliers or of notional values")
        if is_worth(1) or (local and is_worth(1, local, entry.amounts[local])):
            return confirmed
        if is_worth(1 / 100):
            if per_unit > 1:  # the value was in whole units already
                return confirmed._replace(amount=found.amount * 100)
            entry.notes.append("its price is in hundredths")
            return confirmed._replace(shares=found.shares / 100, is_in_cents=True)
        if found.rate:
            rate = table.number(entry.row, "rate") or math.nan
            if is_worth(rate) or is_worth(1 / rate):
                entry.notes.append("its value is already converted")
                return confirmed._replace(kind=holdings.VALUE)
            if found.kind == holdings.VALUE:  # by a rate that only the series knows
                return found
        factor = abs(found.amount) / worth
        if entry.kind == "future" and multiplier is None:
            size = float(f"{factor:.3g}")
            if role == "exposure" or (
                size >= 1 and size.is_integer() and abs(factor / size - 1) < 1e-3
            ):
                entry.notes.append(f"a contract is {size:g} units")
                return confirmed._replace(shares=found.shares * factor)
        elif (
            role == "exposure"
            and multiplier is None
            and any(map(entry.amounts.__contains__, _VALUES))
        ):
            return confirmed._replace(shares=found.shares * factor)
        fault = (
            f"values {entry.name!r} at {abs(found.amount):,.0f}, which is {factor:.3g} times its "
            f"quantity times its price, {worth:,.0f}"
        )
        cause = "It may be a derivative with a multiplier, or in another currency or unit"
        raise self._error(entry, fault, f"{cause}. {_SETTLE}")

    def _forward(self, entry: Entry, found: Holding, code: str) -> Holding:
        """Give a currency forward as its foreign leg, which has all its risk."""
        pair = pair_named(entry.name)
        home = self.currencies.home
        amounts = entry.amounts
        legs = "Write its two legs as cash, each with its currency"
        if not home:
            fault = f"has the forward {entry.name!r}, and the book's currency is unknown"
            raise self._error(entry, fault, "Name it with currency (--currency USD)")
        if pair is None or home not in pair:
            raise self._error(entry, f"has {entry.name!r}, of two foreign currencies", legs)
        foreign = pair[0] if pair[1] == home else pair[1]
        found = found._replace(rate=self.currencies.rate(entry, foreign), is_cash=True)
        entry.notes.append(f"its leg in {foreign} is at risk")
        roles = ("exposure",) if entry.kind == "forward" else ("exposure", "value", "local value")
        role = next((each for each in roles if each in amounts), None)
        if role and code == foreign and not self.currencies.is_in_home(entry):
            if entry.side and foreign != pair[0]:  # is it the pair that is bought, or the currency?
                raise self._error(entry, f"has a side for {entry.name!r} in {foreign}", legs)
            return found._replace(amount=amounts[role], kind=holdings.LOCAL_VALUE)
        if (count := amounts.get("shares")) and not entry.table.text(entry.row, "multiplier"):
            if foreign == pair[0]:  # a quantity is of the pair's first currency
                return found._replace(amount=count, kind=holdings.LOCAL_VALUE)
            if code != foreign or not role:
                bought = -abs(count) if entry.side < 0 else count
                entry.side = 0
                return found._replace(amount=-bought, kind=holdings.VALUE)
        fault = f"does not say how much {foreign} the forward {entry.name!r} buys or sells"
        raise self._error(entry, fault, legs)

    def _sensitivity(self, entry: Entry, found: Holding) -> Holding | None:
        amounts = entry.amounts
        roles = _VALUES[:1] if found.rate else _VALUES  # in the book's currency
        value = next((amounts[role] for role in roles if role in amounts), None)
        found = found._replace(kind=holdings.SENSITIVITY)
        if "sensitivity" in amounts and (amounts["sensitivity"] or not value):
            if entry.side < 0:
                warn(f"The sensitivity of {entry.name!r} keeps its own sign, though it is short.")
            value = -abs(value) if value and entry.side < 0 else value
            return found._replace(amount=amounts["sensitivity"], market_value=value)
        if not (dv01 := amounts.get("dv01")):
            return None
        size = self.basis_point
        if size is None:
            raise DataError(
                f"The DV01 of {entry.name!r} is the loss if its series rises by a basis point. Say "
                "how large that is with basis_point (--basis-point): 0.01 for yields in percent."
            )
        if not isinstance(size, int | float) or not 0 < size < math.inf:
            raise SpecError(f"basis_point must be a positive number, such as 0.01, not {size!r}.")
        signed = [amounts.get("shares", 0), 0 if entry.kind == "future" else value or 0, entry.side]
        if min(signed) < 0:
            dv01 = -abs(dv01)
        elif dv01 < 0 < max(signed):
            fault = f"has {entry.name!r} long, with a negative DV01"
            raise self._error(entry, fault, "Write a DV01 as the loss if the yield rises")
        value = None if value is None or entry.kind == "future" else math.copysign(value, dv01)
        return found._replace(amount=-dv01 / size, market_value=value, dv01=dv01)

    def _signed(self, entry: Entry, found: Holding) -> Holding:
        """Make short what a cell or a title says is short."""
        if entry.side > 0 > found.amount:
            raise self._error(
                entry, f"has {entry.name!r} long, yet negative", "Correct one of them"
            )
        return found._replace(amount=-abs(found.amount)) if entry.side < 0 else found

    def _refuse_fixed_rate(self, entry: Entry, found: Holding) -> None:
        """A number other than one under FX shows a foreign position, but not how its rate moves."""
        table = entry.table
        is_exchange_rate = "rate" in table.roles and table.header("rate").text.lower() != "rate"
        if is_exchange_rate and not found.rate and table.number(entry.row, "rate") not in (None, 1):
            remedy = "Write the name of its series there, like EURUSD, so that its risk counts"
            raise self._error(entry, "has a number for an exchange rate", remedy)

    def _error(self, entry: Entry, fault: str, remedy: str, otherwise: str = "") -> DataError:
        return self.ledger.error(entry.row.line, fault, remedy, otherwise)

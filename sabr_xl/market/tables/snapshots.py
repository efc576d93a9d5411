"""Keep one snapshot of a file that holds several, and say when it was taken."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd

from sabr_xl.arrays import Floats, Indices
from sabr_xl.errors import InputError
from sabr_xl.market.options import NeedsOption
from sabr_xl.market.parsing.dates import Moment
from sabr_xl.market.parsing.headers import EXPIRIES
from sabr_xl.market.tables.columns import Reading
from sabr_xl.market.units.expiries import DAY, parse_time, read_times, show_time

# Downloading a book option by option takes minutes. Rows further apart are different snapshots.
_SNAPSHOT_SECONDS = 600.0
_BURST_SECONDS = 10.0
_CONTRACT = (*EXPIRIES, "tenor", "strike", "option", "root")


def _contracts(reading: Reading) -> Indices:
    """One number for each distinct contract, by how it is written."""
    names = ["instrument"] if "instrument" in reading.fields else [n for n in _CONTRACT if n in reading.fields]
    # Time to expiry shrinks between snapshots, so it only names a contract when nothing else does.
    names = [n for n in names if n != "years" or not {"expiry", "expiry_date"} & set(names)]
    codes = pd.DataFrame({name: reading.fields[name].distinct[0] for name in names})
    return codes.groupby(names).ngroup().to_numpy()


def _snapshots(seconds: Floats, contract: Indices) -> Indices:
    """Number the rows by snapshot. A new one starts after a long gap, or where the contracts come round again."""
    moments, which = np.unique(seconds, return_inverse=True)
    starts = np.diff(moments, prepend=moments[0]) > _SNAPSHOT_SECONDS
    order = np.lexsort((which, contract))
    again = (np.diff(contract[order]) == 0) & (np.diff(which[order]) > 0)
    again &= np.diff(np.cumsum(starts)[which[order]]) == 0
    # A few contracts fetched twice are no second poll.
    if again.sum() > 0.1 * (contract.max() + 1):
        last_seen = np.full(len(moments), -1)
        np.maximum.at(last_seen, which[order][1:][again], which[order][:-1][again])
        began = 0
        for moment, earlier in enumerate(last_seen.tolist()):
            if starts[moment] or earlier >= began:
                starts[moment], began = True, moment
    return np.cumsum(starts.astype(np.intp))[which]


def choose_snapshot(reading: Reading) -> Moment | None:
    """Keep one snapshot's rows, and give the valuation time."""
    stated = None if reading.options.as_of is None else parse_time(reading.options.as_of)
    if "time" not in reading.fields:
        return stated
    column = reading.fields["time"]
    times = read_times(column, reading)
    column.refuse(np.isnan(times.seconds) & ~column.missing, "is not a date or a time")
    # A time written once holds until the next.
    seconds = pd.Series(times.seconds).ffill().bfill().to_numpy()
    if np.isnan(seconds).any():
        return stated
    contract = _contracts(reading)
    # On Deribit this field is when a quote was taken, but in its list of instruments, when the option was listed.
    if "creation" in column.words and np.ptp(seconds) > 3 * _SNAPSHOT_SECONDS and contract.max() + 1 == len(contract):
        return stated
    snapshot = _snapshots(seconds, contract)
    if np.ptp(seconds) <= _BURST_SECONDS and (snapshot == snapshot.max()).sum() < 0.5 * (contract.max() + 1):
        reading.note("The rows are a few seconds of ticks: each option's latest is taken.")
        snapshot = 0 * snapshot
    sizes, starts = np.bincount(snapshot), pd.Series(seconds).groupby(snapshot).min().to_numpy()
    chosen = len(sizes) - 1
    span = f"{len(sizes)} snapshots, from {show_time(starts[0])} to {show_time(starts[-1])}"
    if chosen and stated:
        chosen = int(np.searchsorted(starts, stated.at.timestamp() + (1 if stated.has_clock else DAY))) - 1
    if chosen < 0 or (not stated and sizes[chosen] < sizes.max() / 2):
        problem = "none is as early as the time given" if stated else "the last is incomplete"
        whole = datetime.fromtimestamp(np.ceil(starts[sizes >= sizes.max() / 2][-1]), UTC)
        raise NeedsOption(f"it holds {span}, and {problem}", "as_of", f"{whole:%Y-%m-%dT%H:%M:%SZ}")
    kept = snapshot == chosen
    latest = pd.Series(seconds).groupby([snapshot, contract]).transform("max").to_numpy()
    superseded = (seconds < latest)[kept]
    # In a stream of ticks, busy contracts come round long before the others have been seen.
    around = np.abs(seconds - seconds[kept].max()) <= _SNAPSHOT_SECONDS
    is_stream = len(np.unique(contract[kept])) < 0.5 * len(np.unique(contract[around]))
    if np.ptp(seconds[kept]) > 3 * _SNAPSHOT_SECONDS or is_stream:
        raise InputError(f"its rows run on from {show_time(starts[chosen])} with no break between snapshots: keep one")
    reading.leave_out(~kept, "other snapshot")
    reading.leave_out(superseded, "duplicate")
    end = Moment(datetime.fromtimestamp(seconds[kept].max(), UTC), bool(times.has_clock.any()))
    if len(sizes) > 1:
        reading.note(f"The file holds {span}; took {show_time(seconds[kept].max())} (--as-of picks another).")
        return end
    if stated and abs((stated.at - end.at).total_seconds()) > DAY:
        reading.note(f"Warning: the file is dated {show_time(seconds[kept].max())}. Check --as-of.")
    return stated or end

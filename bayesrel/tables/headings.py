"""The headers under which the field keeps each kind of column, as `header.key` spells them.

A name belongs here only if it has one usual meaning. Status columns are in `status`.
"""

from bayesrel.tables.header import names

_USAGE = names(
    """hours, hrs, hour, days, weeks, months, years, minutes, seconds, cycles, km, kilometres,
    kilometers, miles, mileage, distance, duration, operating time, operating hours, run time,
    runtime, running time, run hours, running hours, service hours, flight hours, test time,
    test hours, time on test, time in service"""
)
TIME = _USAGE | names(
    """t, times, age, life, lifetime, lifetimes, life time, service life, durations, week, ttf,
    time to failure, hours to failure, days to failure, cycles to failure, failure time,
    failure times, failure age, age at failure, exit, exit age, exit time, age at exit, event time,
    time to event, survival time, time failed, time to f or s, state end time, power on hours"""
)
ENTRY = names(
    """entry age, entry time, age at entry, start age, age at start, late entry, truncation,
    truncation time, truncation age, left truncation, tl"""
)
SPANS = (("start", "stop"), ("tstart", "tstop"), ("time0", "time1"), ("start time", "stop time"))
CUTOFF = names("cut off, cutoff age, cutoff time, right truncation, right truncation time")
_THINGS = """unit, system, machine, engine, vehicle, asset, equipment, device, item, specimen,
    aircraft, truck, bus, car, pump, turbine, compressor, drive, tail, subject"""
SERIAL = names("id, serial, serial number, serial no, sn, s n, vin, tag, name, identifier") | {
    f"{thing}{suffix}"
    for thing in names(_THINGS)
    for suffix in ("", " id", " no", " number", " serial", " name", " tag")
}
# Taken for the age only where no column has one of the names above.
SCALED_TIME = frozenset(
    f"{scale}{gap}{unit}{suffix}"
    for scale in names("kilo, k, mega, m, thousand, million, thousands of, millions of")
    for gap in ("", " ")
    for unit in ("cycles", "miles", "hours", "revolutions")
    for suffix in ("", " to failure")
)
INSPECTED = names(
    """examined, checked, tested, sampled, number inspected, no inspected, n inspected,
    units inspected, total inspected, qty inspected, number examined, number tested, n tested,
    units tested, number checked, sample size"""
)
FOUND_FAILED = names(
    """failed, failures, fails, number failed, no failed, n failed, units failed, qty failed,
    number of failures, found failed, number found failed, cracked, number cracked, defective,
    defects, dead"""
)
END = names("end age, end of observation")
WATCHED_UNTIL = END | names(
    "end, current age, current hours, end time, observed until, total hours, age now, hours now"
)
REPAIRS = names("repairs, failures, number of repairs, number of failures, replacements, events")
HAPPENING = names("repair, repaired, action, record type")
COUNT = names(
    """counts, qty, quantity, n, number, num, freq, frequency, weights, units, n units, num units,
    unit count, number of units, no of units, number of items, number in state, number in group,
    number of events"""
)
INSPECTION = {
    "lower": names(
        """lower bound, lower age, lower time, time lower, left, interval start, last good,
        last seen working"""
    ),
    "upper": names(
        """upper bound, upper age, upper time, time upper, right, interval end, first bad,
        found failed"""
    ),
}
CALENDAR = {
    "installed": names(
        """install, installation, install date, installed date, installation date, date installed,
        installed on, installed at, install time, installation time, date of installation,
        commissioned, commissioning date, commission date, in service date, date in service,
        start date, date started, sale date, date sold, date of sale, purchase date"""
    ),
    "failed": names(
        """failure, fail date, failed date, failure date, date failed, failed on, failed at,
        date of failure"""
    ),
    "removed": names(
        """removal, removal date, removed date, date removed, removed on, removed at,
        date of removal, retired, retirement date, retired date, date retired, decommissioned,
        decommission date, decommissioning date, withdrawn, end date, stop date, last seen,
        suspension date, censor date, censoring date"""
    ),
}
TRIALS = names(
    """n, tests, tested, demands, attempts, launches, starts, units, units tested, sample size,
    samples, number tested, number of trials, number of tests, number of demands, no of trials,
    no of tests, n trials, num trials, n tests, total trials, total tests"""
)
FAILURES = names(
    """failed, fails, fail, failure, events, defects, number failed, units failed, failure count,
    number of failures, no of failures, n failures, num failures, n failed, total failures"""
)
SUCCESSES = names("passes, passed, pass, success, number passed, number of successes")
RESULT = names("outcome, status, state, event, test result, pass fail, pass or fail")
EXPOSURE = _USAGE | names(
    """time, t, exposure time, total time, total hours, total time on test, unit hours,
    device hours, unit years, unit days, drive days"""
)
COMPONENT = names("components, component name, part, part name, name, item, block, subsystem")

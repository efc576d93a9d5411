"""The two-factor SABR process itself, by QuantLib's finite differences."""

import QuantLib as ql


def two_factor_call(forward, strike, years, alpha, beta, rho, nu, grid=(50, 200, 40)):
    today = ql.Date(2, 1, 2026)
    ql.Settings.instance().evaluationDate = today
    # Thirty-day months make a quarter exact.
    count = ql.Thirty360(ql.Thirty360.European)
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, count))
    exercise = ql.EuropeanExercise(today + ql.Period(round(12 * years), ql.Months))
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, strike), exercise)
    option.setPricingEngine(ql.FdSabrVanillaEngine(forward, alpha, beta, nu, rho, curve, *grid))
    return option.NPV()

"""Every tuned number by which a reading's quality or an alert is decided. Rises are logarithms."""

from math import log

# How many readings make a point.
FEW = 3  # more than a glitch, a knock or a start
SEVERAL = 5  # more than a load takes to ramp up, or a sound sensor skips
ENOUGH = 10  # to have a range at all, and to call a level clear of a limit
HABITS = 150  # with no lead time: so many, before a step that holds is no longer just another load

# The time scale. Plants live by the week, and a "day" is a seventh of the scale.
WEEK_S = 7 * 86_400.0
DAYS = 7
RECORD_SHARE = 1 / 3  # the newest part of a record is under judgement, and the oldest running-in

# The normal range.
TOP = 0.95  # the quantile of its top, so that surges and knocks do not set it
SPREADS = 0.5  # clearly outside: above the top by this share of the way from the middle to it...
LEAST_RISE = log(1.15)  # ...and so far above the middle. Real faults begin at 1.2 times
SAME_SPEED = 0.04  # as narrow as a resonance
SAME_LOAD = 0.2
KELVIN_A_UNIT = 100.0  # temperature is judged as if a rise of 14 K were one of 15%
WARMING_S = 6 * 3600.0  # a machine takes hours to warm through
IMPULSIVE = log(4.5)  # a kurtosis: noise has 3

# Evidence: how far above the top of the range, and for how many days.
PLAN_ABOVE = log(1.5)
REPLACE_ABOVE = log(2.5)
SUDDEN_ABOVE = log(6)  # no load does this to a machine that has shown a range
LASTING_DAYS = 3  # for those two; being clearly outside takes one
NEW_HIGH = log(1.1)  # or several times the level's recent dips, if that is more
WORSE = log(1.3)  # a change that a person would notice
FLAT = 0.35  # the high frequencies' share of a rise that unbalance explains, at the most
SMOOTH_MM_S = 1.4  # the top of ISO 20816-3's zone A for any class: no one would balance that

# Believing a reading.
LEAP = log(4)  # from one reading to the next: it waits for another to agree
IMPOSSIBLE = log(60)  # no bearing does this in one interval: it is a unit or a cable
CLIPPED_CREST = 1.35  # squarer than a sine

# Standstill. What a machine at rest picks up from its neighbours is under `QUIET_G`.
QUIET_G = 0.1
STOP_FALL = log(5)  # below the top of the range
STILL_FALL = log(3)  # the same, where the level is as far below `QUIET_G` too
NEGLIGIBLE = 0.02  # a share of the fastest speed, the largest load or the time that is as none

# Risk.
LEAD_SHARE = 0.01  # of the age, with no lead time
PLAN_LEAD_TIMES = 5
PLAN_RISKS = 3  # times `risk`, within those

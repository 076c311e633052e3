"""The default rule, `auto`: an interval for the mean of correlated output from many engines.

Theory of operation
-------------------
Every kind of estimate is put into the form of a mean, and arrives here as each engine's sums over
equal batches from its first observation on. The rule gives a value, and either a half-width or the
reason why none can be trusted yet. It never keeps, drops or cuts an engine because of that engine's
own values, because pooling does not average out a bias that all engines share.

1. Length. A run too short to show a slow trend gets no interval.
2. Warm-up. One cut serves all engines. It starts small and grows, up to half the run, until what is
   kept shows no trend, the start has long faded, and correlation no longer carries it over
   (warmup_tests.py). Cut and noise depend on each other, so they are found in a loop. A few rare
   events are no warm-up (rare_events.py). Many engines may cut more, for the start's margin alone.
3. Noise. The variance is taken about the pooled value, so that disagreement between engines
   counts. It is the larger of that of long batches, and that of short ones inflated for their
   correlation. It grows again if still longer batches show a slow swell (noise.py).
4. Guards. There is no interval while short batches are strongly correlated, or a few values
   decide the estimate, for then the variance itself cannot be known.
5. Width. A run stops at the first look that is precise enough, which favours a variance that is low
   by luck. So Student's t gets few degrees of freedom, and grows when the run is short for its
   skewness (skewness_correction.py). A recording has no such luck in its length, and its interval
   leans toward the skewed side instead.

The caller compares the half-width with the precision wanted. docs/methods.md tells the same to
users, and docs/coverage.md has the measurements.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from mrip.common.immutable import immutable
from mrip.common.text import counted
from mrip.controller.stats import warmup_tests
from mrip.controller.stats.batch_sums import Pool, Series, Trimmed
from mrip.controller.stats.noise import (
    SWELL_ERRORS,
    Noise,
    few_batches,
    fine_batches,
    has_many_engines,
    measure_noise,
    skewness,
    with_slow_swell,
)
from mrip.controller.stats.rare_events import cut_event, rare_events
from mrip.controller.stats.skewness_correction import (
    SkewnessCorrection,
    correction_for_mean,
    skewness_of_recording,
)
from mrip.controller.stats.student import student_t

# A short run cannot show a slow trend. Each engine needs MIN_RUN_LENGTH observations, divided by
# the square root of the number of engines, but at least MIN_RUN_LENGTH_OF_MANY.
MIN_RUN_LENGTH, MIN_RUN_LENGTH_OF_MANY = 2048, 256
MIN_PERIODS, MIN_PERIODS_AN_ENGINE = 30, 6
STEPS = 128  # the run is looked at in 65 to 128 steps
MIN_CUT, MAX_CUT_OF_MANY = 1 / 32, 0.8
MAX_CORRELATION = 0.5  # at lag 1, of the fine batches
MIN_AIMED_GROWTH = 1.1
MAX_CORRELATION_IF_SHORT = 0.2  # of a recording below the least length
MAX_SKEWNESS = 0.3  # of the pooled value; a rare event reaches it with 11 hits
MAX_SKEWNESS_IF_FIXED = 0.6
MAX_DEGREES_OF_FREEDOM = 30  # makes up for stopping when the variance happens to be low
ASSUMED_SKEWNESS = 0.52  # when the run is clearly short for its skewness
# This share of a warm-up's difference shows half-way through it. A lone outlier shows none.
START_BUILD_UP = 1 / 3
# A recording cannot grow. So a cut above AFFORDABLE_CUT of it shrinks to SHORT_MARGIN of its size.
AFFORDABLE_CUT, SHORT_MARGIN = 1 / 16, 0.4

DRIFTING = "still drifting: the output has not settled"
IN_WARM_UP = "still drifting, or still in the warm-up that was asked for"
CORRELATED = "still drifting, or so strongly correlated that it needs a longer run"
DOMINATED = "a few rare or extreme values still decide the estimate"
UNVARIED = "the estimate has been the same in every part of the run"


@immutable
class RuleMode:
    fixed_length: bool = False  # a recording: the data did not choose where they end
    in_periods: bool = False  # each observation is a whole period of the model
    excused_among: int = 0  # if the estimate had converged before: the run's number of estimates
    corrected: bool = False  # by control variates
    asked_warmup: bool = False  # the engines' warm-up is the user's, so nothing in it counts

    def threshold(self, errors: float) -> float:
        """The standard errors that count as an alarm.

        Among many estimates some always raise a false one, and the run could never stop. So one
        that has converged stays so, unless the alarm is rare even for their number.
        """
        if not self.excused_among:
            return errors
        return math.sqrt(errors**2 + 2 * math.log(self.excused_among) + 2)


SEQUENTIAL = RuleMode()


@immutable
class MeanInterval:
    value: float
    half_width: float | None  # None while a guard holds the run up
    cut: int
    kept: int
    discarded: int
    waiting_for: str | None = None
    growth: float = 1.25  # how much more data it may take to satisfy that guard
    rough_half_width: float | None = None  # while there is no other
    lean: float = 0.0  # by which the interval's middle lies above the value
    # These four are known where a run has an interval.
    skewness: float = 0.0  # of the value
    error: float = 0.0  # its standard error
    t: float = 0.0  # Student's
    correction: float = 0.0  # the share of the correction for skewness that it has
    # These are for control variates, as in IntervalEstimate.
    plain: "MeanInterval | None" = None
    promised_gain: float | None = None
    controls_disagree: bool = False
    growth_for_controls: float = 0.0


def estimate_mean(
    series: Sequence[Series],
    confidence: float,
    correction: SkewnessCorrection = correction_for_mean,
    mode: RuleMode = SEQUENTIAL,
) -> MeanInterval:
    """The pooled mean of one series for each engine, by the steps at the top of this file."""
    pool = Pool([one for one in series if one.count])
    length = pool.typical_length
    step, cut, longest_cut = _first_cut(pool)
    if shortage := _shortage(pool, mode):
        return without_interval(Trimmed(pool, min(cut, length // 2)), confidence, *shortage)
    if rare := _too_few_events(pool, step, confidence, mode):
        return rare
    if cut > longest_cut:
        return without_interval(Trimmed(pool, longest_cut), confidence, IN_WARM_UP)
    asked = mode.asked_warmup and pool.typical_warmup
    short = mode.fixed_length and length < _usual_min_length(pool)
    max_correlation = MAX_CORRELATION_IF_SHORT if short else MAX_CORRELATION
    while True:
        trimmed = Trimmed(pool, cut)
        if not trimmed.scale:
            return without_interval(trimmed, confidence, UNVARIED)
        profile = trimmed.profile(step)
        shared = None if mode.in_periods else profile
        noise = measure_noise(trimmed, shared, length // step)
        if noise.correlation > max_correlation:
            # A transient looks like correlation too. If the second half has it, it is no transient.
            if (later := fine_batches(Trimmed(pool, longest_cut))[1]) > max_correlation:
                growth = 1 + noise.correlation
                if has_many_engines(pool):  # they measure it well, so the next look can aim at it
                    growth = min(growth, max((later / max_correlation) ** 2, MIN_AIMED_GROWTH))
                return without_interval(trimmed, confidence, CORRELATED, growth)
            reason, needed = CORRELATED, 2.0 * max(cut, step)
        else:
            tested = profile, cut // step, noise.variance, mode.threshold
            past_start = _affordable(step * warmup_tests.cut_past_start(*tested), length, mode)
            past_trend = step * warmup_tests.cut_past_trend(*tested)
            reason = DRIFTING
            needed = max(past_trend, warmup_tests.fading_time(noise, trimmed))
            if needed <= cut == longest_cut < past_start and has_many_engines(pool):
                past_margin = _whole_steps(past_start, step)
                return _past_the_margin(trimmed, past_margin, noise, confidence, correction, mode)
            needed = max(needed, past_start)
        if needed <= cut:
            if (event := cut_event(trimmed)) is not None and event >= asked:
                return without_interval(Trimmed(pool, event), confidence, DOMINATED)
            if mode.corrected:  # the tests above are of short stretches, and this is for the whole
                noise = measure_noise(trimmed, shared, length // step, corrected=True)
            noise = with_slow_swell(trimmed, noise, mode.threshold(SWELL_ERRORS))
            return with_interval(trimmed, noise, confidence, correction, mode)
        if cut >= longest_cut:
            return without_interval(trimmed, confidence, reason)
        cut = min(_whole_steps(needed, step), longest_cut)


def _past_the_margin(
    later_half: Trimmed,
    cut: int,
    noise: Noise,
    confidence: float,
    correction: SkewnessCorrection,
    mode: RuleMode,
) -> MeanInterval:
    """For many engines whose later half has passed every test, but lies in the start's margin.

    They need not run on to twice that margin: a short stretch of each is enough for the value. Its
    variance is that between the engines, with the allowances that the whole half has called for.
    """
    pool = later_half.pool
    if (growth := cut / (MAX_CUT_OF_MANY * pool.typical_length)) > 1:
        return without_interval(later_half, confidence, DRIFTING, min(1.01 * growth, 1.25))
    if not (trimmed := Trimmed(pool, cut)).scale or cut_event(trimmed) is not None:
        return without_interval(later_half, confidence, DRIFTING)
    noise = with_slow_swell(later_half, noise, mode.threshold(SWELL_ERRORS))
    each, of_the_half = (one.regrouped(math.inf)[0].variance() for one in (trimmed, later_half))
    noise = noise._replace(
        variance=each * max(noise.variance / (of_the_half or math.inf), 1.0),
        skewness=noise.skewness * math.sqrt(later_half.kept / trimmed.kept),
    )
    return with_interval(trimmed, noise, confidence, correction, mode)


def _too_few_events(
    pool: Pool, step: int, confidence: float, mode: RuleMode
) -> MeanInterval | None:
    """The estimate with no cut of the rule's own, while a few rare events decide it."""
    if (rare := rare_events(pool)) is None:
        return None
    cut = _whole_steps(max(rare.start, pool.typical_warmup), step)
    if cut > pool.typical_length // 2 or not (trimmed := Trimmed(pool, cut)).scale:
        return None
    if abs(skewness(trimmed.batches)) <= _max_skewness(mode):
        return None
    return without_interval(trimmed, confidence, DOMINATED)


def is_dominated(reason: str | None) -> bool:
    return (reason or "").startswith(DOMINATED)


def cut_for_the_start(series: Sequence[Series], mode: RuleMode = SEQUENTIAL) -> int:
    """The warm-up that the start alone calls for: 0 unless it stands out, and is no outlier."""
    pool = Pool([one for one in series if one.count])
    step, cut, longest_cut = _first_cut(pool)
    trimmed = Trimmed(pool, min(cut, longest_cut))
    if pool.typical_length < MIN_RUN_LENGTH_OF_MANY or not trimmed.scale:
        return 0
    if rare := rare_events(pool):
        return rare.start
    noise = measure_noise(trimmed, trimmed.profile(step), pool.typical_length // step)
    step = min(step, max(one.batch for one in series))  # the margin multiplies any coarseness
    tested = trimmed.profile(step), trimmed.cut // step, noise.variance
    errors = warmup_tests.start_errors(*tested)
    if errors[errors.argmax() // 2] < START_BUILD_UP * errors.max():
        return 0
    needed = step * warmup_tests.cut_past_start(*tested, mode.threshold)
    return math.ceil(_affordable(needed, pool.typical_length, mode))


def without_interval(
    trimmed: Trimmed, confidence: float, reason: str, growth: float = 1.25
) -> MeanInterval:
    """The rough interval takes a few long batches for independent, which they may not be."""
    rough, few = None, few_batches(trimmed)
    if len(few.counts) > 1 and trimmed.scale:
        _, correlation = fine_batches(trimmed)
        fine = min(correlation, MAX_CORRELATION)
        t = _skewed(student_t(confidence, len(few.counts) - 1), ASSUMED_SKEWNESS)
        rough = t * _standard_error(trimmed, few.variance() * (1 + fine * fine) / (1 - fine * fine))
    if reason == DOMINATED and (rare := rare_events(trimmed.pool)):
        reason += f": a rare event has been seen about {counted(rare.seen, 'time')}"
    discarded = trimmed.pool.total - trimmed.kept
    counts = trimmed.cut, trimmed.kept, discarded
    return MeanInterval(trimmed.value, None, *counts, reason, growth, rough)


def with_interval(
    trimmed: Trimmed,
    noise: Noise,
    confidence: float,
    correction: SkewnessCorrection,
    mode: RuleMode,
) -> MeanInterval:
    if abs(noise.skewness) > _max_skewness(mode):
        return without_interval(trimmed, confidence, DOMINATED)
    error = _standard_error(trimmed, noise.variance)
    t = student_t(confidence, min(noise.degrees_of_freedom, MAX_DEGREES_OF_FREEDOM))
    counts = trimmed.cut, trimmed.kept, trimmed.pool.total - trimmed.kept
    signs = abs(noise.skewness), error / abs(trimmed.value or error)
    if mode.fixed_length:
        tail, body = (_skewed(t, one) for one in skewness_of_recording(*signs))
        lean = math.copysign((tail - body) / 2 * error, noise.skewness)
        return MeanInterval(trimmed.value, (tail + body) / 2 * error, *counts, lean=lean)
    found = MeanInterval(trimmed.value, None, *counts, skewness=noise.skewness, error=error, t=t)
    return with_correction(found, correction(*signs))


def with_correction(found: MeanInterval, share: float) -> MeanInterval:
    """The interval with at least this share of the correction for skewness."""
    share = max(share, found.correction)
    half_width = _skewed(found.t, ASSUMED_SKEWNESS * share) * found.error
    return replace(found, half_width=half_width, correction=share)


def _max_skewness(mode: RuleMode) -> float:
    usual = MAX_SKEWNESS_IF_FIXED if mode.fixed_length else MAX_SKEWNESS
    return usual * mode.threshold(3.0) / 3.0


def _skewed(t: float, assumed: float) -> float:
    """The multiple of the standard error on the side of the tail (Cornish and Fisher)."""
    return t + assumed * (2 * t * t + 1) / 6


def _standard_error(trimmed: Trimmed, variance: float) -> float:
    return trimmed.scale * math.sqrt(variance * trimmed.kept) / trimmed.weight


def _shortage(pool: Pool, mode: RuleMode) -> tuple[str, float] | None:
    """Why the run is too short, and by what factor."""
    length = pool.typical_length
    if mode.in_periods:
        least = max(MIN_PERIODS_AN_ENGINE, math.ceil(MIN_PERIODS * length / pool.total))
    else:
        least = MIN_RUN_LENGTH_OF_MANY if mode.fixed_length else _usual_min_length(pool)
    if length >= least:
        return None
    what = "periods" if mode.in_periods else "observations"
    return f"too few {what}: an engine has {length:,} of the {least:,} it needs", least / length


def _usual_min_length(pool: Pool) -> int:
    shared = MIN_RUN_LENGTH * math.sqrt(pool.typical_length / pool.total)
    return math.ceil(max(MIN_RUN_LENGTH_OF_MANY, shared))


def _affordable(cut: float, length: int, mode: RuleMode) -> float:
    """A run can go on to pay for a wide margin past its start. A recording cannot."""
    if not mode.fixed_length:
        return cut
    return min(cut, max(AFFORDABLE_CUT * length, SHORT_MARGIN * cut))


def cut_at(share: float, pool: Pool) -> int:
    """The least cut of the rule's that takes this share of the run. A half is rounded down."""
    step, least, longest = _first_cut(pool)
    cut = _whole_steps(share * pool.typical_length, step)
    return max(least, min(cut, longest) if share <= 0.5 else cut)


def _first_cut(pool: Pool) -> tuple[int, int, int]:
    """The step in which a cut grows, the least cut and the longest."""
    length = pool.typical_length
    step = 1 << ((length - 1) // STEPS).bit_length()
    cut = max(int(MIN_CUT * length) // step * step, _whole_steps(pool.typical_warmup, step))
    return step, cut, length // 2 // step * step


def _whole_steps(observations: float, step: int) -> int:
    return step * math.ceil(observations / step)

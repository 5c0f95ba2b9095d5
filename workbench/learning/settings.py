"""Every tuning constant of the learning loop, with its reason.

A *width* is the half-width of 95% bounds as a multiple of what `precision` allows, so one is good enough.
`python -m benchmarks ablation` measures what the checks and the special cases are worth.
"""

TINY = 1e-300  # added to a divisor that may be zero
ROUNDOFF = 1e-9  # relative: differences below it are those of floating-point arithmetic

# The initial design
FEWEST_INITIAL_RUNS = 6  # a trend and a kernel cannot be told apart with fewer
SPARE_INITIAL_RUNS = 3  # beyond the number of inputs: a plane, and two runs to show that it is not one
SPARE_SCREENING_RUNS = 4  # joint runs after a one-at-a-time design, which cannot see interactions
SCREENING_RUNS_AN_INPUT = 2  # a one-at-a-time design goes to either side of the nominal point
RESERVE_POINTS = 64  # stand in for initial runs that fail, or that round to the same point
MOST_INITIAL_SIZES = 2  # idle workers may make this many times the initial design
USUAL_BETA = 3.0  # how far out failures are taken to lie where no constraint has a target
BETA_RANGE = (2.0, 5.0)  # nearer runs miss the scatter's effect, and further ones tend to crash solvers
BEYOND_BETA = 1.0  # standard deviations that one input may go past the reliability index
SAME_POINT = 1e-4  # of an input's range: a stored run this near stands in for a planned one
SAME_VALUE = 1e-5  # relative: values that differ by less were only rounded in a table of results
CRASHES_TO_GIVE_UP = 4  # at other values of an input, before the design stops trying to vary it
LIKELY_CRASH = 0.25  # on the crash map's scale of -1 to 1: such initial points are run last
SCREENED_FROM = 20  # inputs; with fewer, a full surrogate needs no more runs than screening would

# Fitting
LARGE_FIT = 400  # rows times inputs: beyond it, fits start from the last one and samples stay small
DECIDING_WIDTH = 0.3  # an output behind bounds that are narrower than this decides nothing
SIGNED_DEVIATIONS = 4.5  # an input that reaches zero within them has no logarithm, whatever the runs suggest

# Screening inside the loop
SCREENED_RANGE = 0.1  # of a design range, to either side: about as far as an optimiser's next step goes
WHOLE_KERNEL_INPUTS = 40  # up to here the kernel takes all, since many small interactions add up
MOST_KERNEL_INPUTS = 14  # beyond it, or if screening is asked for, it takes no more, to keep fits quick
INTERACTION_WEIGHT = 10  # the trend can carry an additive effect, but only the kernel an interaction
NEGLIGIBLE_INTERACTION = 1e-5  # of the output's variance

# Calibration of the surrogates' variance on the latest runs
CALIBRATE_WIDTH = 2.0  # it costs a fit, so it waits until the study may be about to stop
RECALIBRATE_SCALE = 2.0  # a scale above this is measured again at once, lest it keep the bounds wide for ever
HELD_OUT_RUNS = (2, 4)  # at least, and as many as have been chosen up to this
HELD_OUT_SHARE = 0.12  # of all runs, where that is more
VARIANCE_VOTES = 0.1  # for each chosen run: the likelihood has seen them all, so it counts beside those
FIRST_SCALE = 1.6  # the least scale after the initial design, whose few runs can hide a kink
LEAST_SCALE = 1.0  # and the least ever: runs that were foreseen well say little about a kink between them
RUNS_TO_TRUST = 30  # chosen runs that lower the least scale by one
MOST_SCALE = 100.0
SOLVER_DIGITS = 1e-7  # of an output's variation: a smaller miss is the solver's rounding

# Error bounds
CONFIDENCE_BOUND = 2.0  # standard deviations: the two-sided 95% of a normal error
BOUNDS_QUANTILES = (0.025, 0.975)
SAMPLE_SIZE = 2048  # points on which the error of a probability is measured
FINE_SAMPLE_SIZE = 8192  # near the end few points have an uncertain sign, so it takes more to count them
FINE_SAMPLE_WIDTH = 3.0
UNSURE_POINTS = 160  # stand for all whose sign is uncertain; their covariance is factorised
ERROR_DRAWS = 600  # joint draws of the errors, 15 beyond each bound
MISFIT = 2.0  # widens the draws, for the shapes that no kernel foresees and few runs cannot reveal
MISFIT_RUNS = 15  # it has fallen to half after so many runs, and to a third after twice as many
FEWEST_UNSURE_POINTS = 40  # fewer are all that the sample has, so they stand for no others
LEAST_SHARED = 0.04  # of those points' own variance: what they share is measured only so closely
REACH = 1.5  # standard deviations: widens the band of points whose sign counts as uncertain, for those tails
NEGLIGIBLE_WIDTH = 1e-3  # where even a crude bound is this narrow, the joint draws are spared
FAILING_POINTS = 32  # stand for the ways to fail
LEAST_SAFE_PROBABILITY = 1e-5  # how far out an output that never seems to fail is tested
NOISY_SHARE = 0.3  # of the allowed error: where noise moves the probability by more, it is to blame
SURE_SIGN = 4.0  # standard deviations from the limit at which a single value's side is settled
VALUE_TOLERANCE = 1 / 200  # of precision times an output's variation: 0.025% by default, as optima need
VALUE_POINTS = 32  # the least certain of a sample's values, for which runs are chosen
MOMENT_TOLERANCE = 1 / 4  # of precision times the standard deviation, for a mean or a standard deviation
MOMENT_POINTS = 96
SURROGATE_SHARE = 0.95  # of the precision. Errors add in squares, and sampling takes a fifth
SURROGATE_SHARE_WITH_CONFIDENCE = 0.55  # the ranking of the plausible models takes up to 0.7
CATALOGUE_SHARE = 1 / 5  # a catalogue size cannot be trimmed afterwards, so near misses must be told apart
SAFE_SCATTERS = 2.0  # a limit whose probability is e**2 times below its target is worth a quick look,
SAFE_DEVIATIONS = 20.0  # and needs no bounds if it stays safe with this much error

# The estimate as the median of its bounds
MOST_CENTRING = 2.0  # as a factor; where it would be more, the bounds say all that is known
CENTRING_WIDTH = 0.3  # with narrower bounds it would change nothing
CENTRING_SAMPLE_SIZE = 16384  # measures it to about half a percent, at a kink in many inputs
OFFSET_BAND = 0.3  # of the probability: the band over which the limit state's quantiles are averaged

# Reported bounds
FAR_BELOW_TARGET = 0.3  # of the target: a sample around the target says little about such a probability
SAME_PROBABILITY = 2.0  # within this factor, errors measured on a small sample carry over in proportion
KINK_ALLOWANCE = 2.0  # a kink makes a surrogate too sure, so its share is doubled as far as precision allows
MOST_PROVISIONAL = 100.0  # the factor by which the bounds of an unfinished study are widened, at most
INSIDE_PRECISION = 0.999  # keeps that allowance clear of the limit in spite of rounding
MOST_OVER_TARGET = 0.05  # a coarse precision widens the bounds, never the target
CLIPPED_RUNS = 4  # equal extremes at different inputs that show an output to be clipped

# Optimising on the surrogates
COARSE_WIDTH = 8.0  # with wider bounds a coarse solve will do, and the costly checks wait
LARGE_DESIGN = 16  # design variables: with more, only a first and a last pass search globally
LATEST_RUNS = 3  # a study that resumes starts its search at their median
RESTART_WIDTH = 1.5  # the next pass may be the last, which must start afresh; so it does at once

# The checks
EARLY_WIDTH = 32.0  # the optimum is roughly known, so checks may name runs where waiting has a cost
COMPETITORS = 3  # optima of the global search that are looked at
FEW_DESIGN_VARIABLES = 3  # with more, a competitor is given less of the benefit of the doubt
NEARBY_DESIGN = 0.1  # of the ranges: so near, the present samples judge a competitor well enough
WORTHWHILE_SAVING = 0.01  # of the objective: what a competing optimum must promise
LEAST_OBJECTIVE = 0.1  # of the objective's range, for an objective that happens to be near zero
DECIDING_PROBABILITY = 0.5  # of the target: a constraint below it does not decide an optimum
LEAST_SCATTER = 0.01  # of the runs' range: the unit of distance for an input that hardly scatters
ACROSS_DISTANCE = 1.5  # standard deviations: a confirming run may be this far off along the failure boundary
NEAREST_FAILURE = 1.5  # or this many times as far as the nearest point that fails
CONFIRMING_OUTPUT = 1.5  # standard deviations of the output: how near to failing the run must come,
CONFIRMING_RANGE = 0.03  # or this share of its range in the runs
VALIDATION_RUNS = (3, 10)  # after the initial design: this many more than the inputs, but at most that many
VALIDATION_GAP = 1e-3  # of the runs' range: a point that is nearer to a run validates nothing

# Hidden failure modes, as planes in standard normal space
IMAGINED_MODES = 600
SETTLED_WIDTH = 2.0  # with wider bounds the optimum still moves, and would leave the tests behind
TEST_POINTS = 500  # candidates for the runs that would show them
TEST_LEADERS = (1, 2, 3)  # inputs that go far out together, in a candidate that does not move them all
WORTHWHILE_MODES = 0.045  # the share of the modes that a run must test
MODE_OFFSET = 0.2  # added to the reliability index, so that a mode holds about half the known probability
MODE_PROBABILITIES = (1e-7, 0.1)  # a solver rarely runs further out, and the initial design covers the inside
MODE_STEEPNESS = 2.0  # times that of the known limit state, which a mode must outgrow to show
MEMBER_LEVEL = -0.8  # the known level where members are fitted: there a mode need not outgrow the peak
MODE_BEND = 0.03  # how fast a mode may curve away from a run that is off its axis
LOWEST_LEVEL = -0.3  # a mode shows no sooner where the known limit state is safer than this (nominal: -1)
TEST_DISTANCE = (2.7, 0.8)  # a test goes out to the modes, at least the first figure, and the second further
TAIL_REACHED = 0.85  # of that distance: a run so far out in another model's output has tested its tail
TOO_FAR = 0.7  # standard deviations beyond that, from where a run says less and less about the modes
SAME_SIDE = 0.6  # of the way to a mode: such a run shows how near to failing that side is
NEAR_MISS_WEIGHT = 4.0  # a mode is up to this much likelier again where the output comes near to failing,
NEAR_MISS_LEVEL = 0.4  # which fades over this share of the nominal margin
OPPOSITE_WEIGHT = 1.0  # limits are so often two-sided that the side opposite to failure is always tested
FELT_WEIGHT = 2.0  # of all the modes on the side of a run that departs from a coarse model
ONE_SIDED = 0.5  # standard deviations from the centre at which known failures lie on one side
BLIND_DISTANCE = 0.5  # of a design range or a setting's: a run from so far away says nothing about a mode
ON_THE_LINE = 0.05  # of the design ranges: a tenth of that, from the line between two points of a tradeoff
NARROW_SCATTER = 0.013  # of a design range: with less scatter, a run at the design tests all of it
MOST_SETTINGS = 6  # levels of a discrete input at which the opposite side is tested
SETTING_POINTS = 64  # enough to meet every level of the usual discrete input

# Crashes
PASSING_FAULT = 2e-3  # of the runs' range: a success this near shows that a failure was a passing one
CRASHES_TO_PROVE = (3, 6)  # in one place show a region; the second, once some have proved to be passing
CRASH_EDGE = -0.05  # on the crash map's scale of -1 to 1: a design beyond it is at the region's edge
CRASH_EDGE_GAP = 0.02  # of the runs' range: how closely that edge is located
CRASH_SHARE = 0.5  # of the error that precision allows: a region with less probability does not matter
CRASH_LEVEL = 0.02  # stands in for the failure probability where no constraint has one
CRASH_SAMPLE = 512  # points from which a test of the region is picked
AT_A_CRASH = 0.9  # on the crash map: a run there would only repeat a failed one
CRASH_STREAK = 2  # failures in a row beyond those that prove one place, which prove the region;
CRASH_MAJORITY = (20, 30)  # and so do this many among that many of the latest runs

# Curves and fields
RUNS_TO_BLAME_A_FORMULA = 2  # one run may have ended early; if two lack what it needs, it is wrong
MOST_MEMBERS = 128  # that are all fitted. Every prediction pays for each, so of more only some are kept:
MEMBER_COUNTS = (32, 64, 128, 256)  # the first of these numbers with which the runs' peaks are not missed
MISSED_SHARE = 0.003  # of the peak's standard deviation: a miss that moves a probability by about 1%
DECIDED_SHARE = 0.25  # of the kept members are those that decided the latest runs
COMPETING_DEVIATIONS = 5.0  # over the runs: a member that stays this far behind a kept one is dropped
LEAST_LEAD = 1e-3  # of the mean gap below the peak: so is one that could lead by no more than this
LARGEST_SCORE = 5.0  # standard deviations: one wild error must not decide how alike two members are
NEARLY_DECIDING = 0.1  # of the mean gap below the peak: a member this far behind has 1/e of the importance
FAR_GAP = 1e3  # stands for the gap of a member that lies outside the stretch, or is undefined
LATENESS = 2.0  # a run's weight grows with this power of its number
MEMBERS_ALIKE = 0.3  # the correlation of two members' errors is drawn this far towards 1, which widens bounds
MEMBER_BLOCK = 1 << 16  # points times members that stay in the processor's cache
DRAWN_MEMBERS = 600  # of a curve in the report, which is about as many pixels wide

# Choosing runs
CANDIDATES = 400  # points with an uncertain sign or value, among which the next runs are chosen
RELEVANT_WIDTH = (0.7, 0.5)  # bounds count if wider than the first, or than the second times the widest
ENOUGH_WIDTH = 0.5  # a batch stops growing once it should narrow all bounds to this
LEAST_SUCCESS = 0.02  # the chance of success that a run inside a region of crashes is given
REPEATED_RUN = 1e-7  # of the runs' range
KNOWN_VARIANCE = 1e-8  # of a candidate's first variance: what is left below it is rounding
INPUTS_TO_A_RUN = 4  # with many inputs one run changes little, so a batch has one for each 4 beyond the first
RUNS_TO_A_RUN = 40  # and likewise with many runs

# Coarse models
FEWEST_FINE_RUNS = 6  # show a scale, an offset, and whether the coarse model is of any use
RETRIAL_GROWTH = 1.4  # of the fine runs, after which a coarse model that seemed useless is judged again
DEPARTURE = 15.0  # robust standard deviations of the models' difference; rough models stay well within it
LEAST_DEPARTURE = 0.5  # standard deviations of the output: a smaller one hides no way of failing
MOST_COST = 0.5  # of a fine run: each is repeated on the coarse model, which a dearer one cannot win back
COST_DIGITS = 9  # decimals of a sum of costs, so that twenty runs at 0.05 are one
LEAST_BATCH_COST = 0.25  # that a coarse run counts for in a batch, so that a new fit follows soon enough
COARSE_FIRST = 0.3  # of the variance left: coarse runs that remove more are worth a new fit before a fine run
MOST_COARSE_RUNS = 800  # that are chosen for their own sake; with more, fitting takes seconds for each run

# Giving up
PATIENCE = (140, 10)  # chosen runs, and more for each input: fine detail looks like noise until resolved
EARLY_RUNS = (0.3, 0.6)  # the stretch of the history from which the width's rate of decline is taken,
LATE_RUNS = (0.7, 1.0)  # and the stretch to which
HOPE = 2.0  # the decline may speed up this much, and the budget grow this much, before a study is hopeless
FORECAST_FROM = 20  # chosen runs; before, the width mostly tells how lucky the first ones were
LEAST_FORECAST = 1.1  # times the runs so far: bounds that are nearly there still waver
FASTEST_DECLINE = 2.5  # as a power of the runs: the first fall from no knowledge is faster, but does not last
FURTHEST_FORECAST = 100  # times the chosen runs; beyond it the rate cannot be told from none
FAIR_BUDGET = 50  # a smaller one that runs out says nothing against the output
USABLE_PRECISION = 0.5  # a coarser one is not worth suggesting
WIDTH_RANGE = (1e-3, 1e6)  # that the history tells apart

# Driving a runner
SIMULTANEOUS = 0.03  # of a run's time: runs that started together end within it, and are heard together
LONGEST_WAIT = 2.0  # seconds
ROUNDED_DESIGN = 1e-3  # relative: a design that was copied from a summary is still the optimum

# Differences on the simulator itself.
ROUNDING_IN_A_STEP = 0.002  # the share of a step that rounding may take unheeded; it is the slope's error too

# The posterior of calibrated variables
SPECIMEN_RUNS = 3  # of the initial design, at most, that are made at specimens
SPECIMEN_GAP = 0.05  # of that design's extent: a specimen that is nearer to a run needs no run of its own
POSTERIOR_FIRST = 8.0  # the width of the posterior's means above which a limit's runs may be misplaced
POSTERIOR_SHARE = 0.8  # of the precision, for the error through the posterior; the final bounds check the sum
POSTERIOR_MEAN = 2.0  # times the precision: the error allowed in a posterior mean, in its standard deviations
BLUR_SHARE = 0.5  # the weight, beside that, of the error of the predictions at any one value
# The fewest and most values that stand for the posterior, and the most of them times the specimens.
POSTERIOR_VALUES = (4, 16, 1024)
POSTERIOR_SMOOTHING = 0.4  # of the probability: the band over which so small a sample's quantile is averaged
POSTERIOR_POINTS = 512  # of the random inputs, on which a limit's change with those values is measured

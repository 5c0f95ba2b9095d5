"""The tuning constants that several parts of the learning loop share. The others stand beside their user.

A *width* is the half-width of 95% bounds as a multiple of what `precision` allows, so one is good enough.
`python -m benchmarks ablation` measures what the checks and the special cases are worth.
"""

TINY = 1e-300  # added to a divisor that may be zero
ROUNDOFF = 1e-9  # relative: differences below it are those of floating-point arithmetic

# The initial design
SPARE_INITIAL_RUNS = 3  # beyond the number of inputs: a plane, and two runs to show that it is not one
MOST_INITIAL_SIZES = 2  # idle workers may make this many times the initial design
USUAL_BETA = 3.0  # how far out failures are taken to lie where no constraint has a target
SAME_POINT = 1e-4  # of an input's range: a stored run this near stands in for a planned one
SAME_VALUE = 1e-5  # relative: values that differ by less were only rounded in a table of results

# Fitting
CLIPPED_RUNS = 4  # equal extremes at different inputs that show an output to be clipped
LARGE_FIT = 400  # rows times inputs: beyond it, fits start from the last one and samples stay small
DECIDING_WIDTH = 0.3  # an output behind bounds that are narrower than this decides nothing

# Screening inside the loop
MOST_KERNEL_INPUTS = 14  # beyond it, or if screening is asked for, it takes no more, to keep fits quick

# Calibration of the surrogates' variance on the latest runs
SOLVER_DIGITS = 1e-7  # of an output's variation: a smaller miss is the solver's rounding

# Error bounds
CONFIDENCE_BOUND = 2.0  # standard deviations: the two-sided 95% of a normal error
BOUNDS_QUANTILES = (0.025, 0.975)
FAILING_POINTS = 32  # stand for the ways to fail

# Reported bounds
SAME_PROBABILITY = 2.0  # within this factor, errors measured on a small sample carry over in proportion

# Optimising on the surrogates
COARSE_WIDTH = 8.0  # with wider bounds a coarse solve will do, and the costly checks wait
LARGE_DESIGN = 16  # design variables: with more, only a first and a last pass search globally

# The checks
DECIDING_PROBABILITY = 0.5  # of the target: a constraint below it does not decide an optimum

# Hidden failure modes
FAR_RUN = "hidden_failure_mode"  # the purpose of the runs that look for them
FOLLOWING_RUN = "unforeseen_failure"  # and of those that follow a far failure inwards
FAR_BEYOND = 0.6  # standard deviations past such a mode, so that one along a single input's axis shows
UNSEEN_PROBABILITY = 1e-6  # with no failure found and no target, a smaller one is not sought

# Gradients
GRADIENT_RUNS = 5  # of the initial design: a parabola in each input, and runs to show its error
GRADIENT_TEST = "gradients"  # the purpose of the runs that test them, which lie too near others to be fitted

# Crashes
PASSING_FAULT = 2e-3  # of the runs' range: a success this near shows that a failure was a passing one
CRASHES_TO_PROVE = (3, 6)  # in one place show a region; the second, once some have proved to be passing

# Curves and fields
MOST_MEMBERS = 128  # that are all fitted if they can compete. Each slows predictions, so of more it keeps
MEMBER_COUNTS = (32, 64, 128, 256)  # the first of these numbers with which the runs' peaks are not missed
DRAWN_MEMBERS = 600  # of a curve in the report, which is about as many pixels wide

# Coarse models
FEWEST_FINE_RUNS = 6  # show a scale, an offset, and whether the coarse model is of any use
MOST_COST = 0.5  # of a fine run: each is repeated on the coarse model, which a dearer one cannot win back
COST_DIGITS = 9  # decimals of a sum of costs, so that twenty runs at 0.05 are one

# Giving up
HOPE = 2.0  # the decline may speed up this much, and the budget grow this much, before a study is hopeless
WIDTH_RANGE = (1e-3, 1e6)  # that the history tells apart

# The posterior of calibrated variables
SPECIMEN_GAP = 0.05  # of that design's extent: a specimen that is nearer to a run needs no run of its own

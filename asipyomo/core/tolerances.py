"""Every tolerance of the package, with its reason. Most are relative.

A float carries about 16 digits, and each sum or product loses a little of the last. So the
tolerances form a ladder: whatever judges a result is looser than whatever produced it.
"""

# Floating point

LAST_DIGITS = 1e-15
"""What a few operations lose, relative to their largest operand."""
TRANSFORM_NOISE = 2e-15
"""What a fast Fourier transform adds to every entry, relative to the largest."""
ITERATION_NOISE = 1e-14
"""What one step of value iteration loses, so that no further step can improve on it."""
SUM_NOISE = 1e-13
"""What a long sum loses, relative to its largest terms."""
TINY = 1e-300
"""Absolute. It stands for "just above 0", under a logarithm or at a jump."""

# Costs

TIE = 1e-12
"""Costs this close are equal, and the smaller order wins."""
SAME_OPTIMUM = 1e-11
"""Two runs of a recursion that differ by less found the same cost."""
SAME_REDUCED_COST = 1e-10
"""Arcs this close are tied. Their values are duals, which HiGHS gives less exactly than sums."""
SAME_COST = 1e-9
"""Costs this close are the same, if they were added up in different orders."""
BRACKET = 1e-9
"""The lower and the upper bound from a truncated grid must meet to this."""
LP_AGREEMENT = 1e-8
"""HiGHS's optimum of the state-action LP against the cheapest arcs, over all periods."""
MASTER_GAP = 5e-8
"""Column generation goes on until its mix and its bound are this close."""
PROVEN_GAP = 1e-7
"""A solution is called optimal only with a bound this close."""
AGREEMENT = 1e-6
"""Routes agree, and a decision is as good as the best. It is ten times `PROVEN_GAP`."""
SIX_DIGITS = 5e-6
"""The most that a table in a solver's solution file moves a value by rounding it, relatively."""
SMALL_COST = 1e-6
"""A state whose cost is below this share of the largest is judged on that share instead."""
LEAST_WEIGHT = 1e-12
"""Absolute. An infinite horizon is followed until a period weighs less than this."""

# Quantities

SAME_LEVEL = 1e-12
"""Stock levels this close, relative to the largest of a grid, are one."""
ON_LEVEL = 1e-11
"""A state this close to a level is on it. A state has been through more sums than a level."""
NO_QUANTITY = 1e-10
"""To the forward pass, an order or a backlog below this share of demand is a rounding error."""
ON_STEP = 1e-9
"""In steps of a grid. A quantity that was given this close to a multiple is that multiple."""
WHOLE = 1e-6
"""In steps or units. A computed quantity this close to a whole number is whole."""
BELOW_ZERO = 1e-6
"""Of the mean demand. A grid reaches at least this far below 0, to hold a level that is short."""
BESIDE_JUMP = 1e-7
"""Of a period's demand. Where a rule's cost jumps, the search for a lower one starts so far on."""
WIDEST_BESIDE_JUMP = 1.1e-4
"""It may move this far on, if the solver's tolerance lets the piece before the jump reach over."""
RULE_SLACK = 1e-7
"""A limit counts as reached, or as broken, only beyond this. Solvers keep rows no better."""
ROW_MET = 1e-8
"""A mix of policies meets an expectation constraint if it misses by less, relative to the limit."""
ROUNDING_GAP = 5e-4
"""The search for a deterministic policy ends once it is this close to the bound."""
FIRST_MARGIN = 2e-5
"""A deterministic policy that has missed such a row next aims this far inside all limits."""
SMALL_EFFECT = 1e-7
"""A change to a policy that moves no such row by this share of its limit is of no use to it."""
FOREIGN_ROW = 1e-5
"""Another solver's solution may miss a row or a bound by this. Most keep to 1e-6 after scaling."""
FOREIGN_INTEGER = 1e-4
"""Absolute. Likewise for an integer; it is ten times the loosest of the usual defaults."""
ROW_SLACK = 1e-6
"""A user's own row counts as broken only beyond this, relative to the sum of its terms."""
TYPED_SUM = 1e-6
"""A number in a table is the total of others. A file often holds fewer digits than a float."""

# Probabilities

TAIL = 1e-15
"""A distribution is cut where less than this lies beyond."""
SAME_PROBABILITY = 1e-12
"""Two trees branch with the same probabilities."""
PROBABILITY_SLACK = 1e-9
"""Probabilities sum to 1, and a share keeps to its limit, within this."""
MISSING_MASS = 1e-6
"""A discrete SciPy distribution may have this much outside the whole numbers."""
NEGLIGIBLE = 1e-24
"""The forward pass drops states this unlikely; at any cost they weigh less than a digit."""
TRUNCATED_MASS = 1e-14
"""Below a truncated grid, a policy is followed only until this much lies further down."""
RARE_STATE = 1e-11
"""A state less likely than this is not worth a decision of its own in the search for a mix."""
BOUNDARY_MASS = 1e-3
"""A policy this likely to reach a grid's lowest level gives no hint of which end is too near."""
LEAST_CHANCE = 1e-11
"""A choice with a smaller chance is left out of a randomised policy."""
UNLIKELY = 2e-7
"""About the chance of passing a first guess at a grid's lowest level. A wrong guess costs time."""
LONG_OUTAGE = 1e-8
"""Likewise for the state-action LP, the chance of an outage longer than its first guess covers."""
LEAST_PERSISTENCE = 1e-10
"""In that guess, this stands for an outage that never goes on."""

# HiGHS. The program is scaled first, so that its numbers are near 1.

SOLVER = 1e-9
"""Its gaps and feasibility tolerances. At their defaults a tiny setup could buy goods."""
FLOW_TOLERANCE = 1e-10
"""The same for a state-action LP with a user's rows, where the errors of many states add up."""
NO_FLOW = 1e-12
"""A smaller probability on an arc of such a program is the solver's noise, and no decision."""
SMALLEST_ENTRY = 1e-12
"""It drops smaller matrix entries. This is the least that it allows."""
INTEGRAL = 1e-12
"""A relaxation needs no branching if its integers are this close to whole."""
SCALED_ZERO = 1e-10
"""A value from the solver that is below this is 0."""
WIDE_ROW = 1e-6
"""A row whose smallest entry is below this share of its largest is scaled by its limit."""
RESOLUTION = 1e-12
"""What it may overlook in an objective, as a share of the largest rate."""
RESOLVED = 1e-3
"""A cost below this share of the largest rate is solved again, for its rare nodes' sake."""
RARE = 1e-4
"""Nodes this much lighter than the heaviest are solved again, since the solver neglects them."""

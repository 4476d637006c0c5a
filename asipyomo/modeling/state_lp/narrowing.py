"""The choice between all levels that can be reached and those of a span."""

from asipyomo.core.grid.span import Span, few_states
from asipyomo.modeling.state_lp.rates import all_rates, marginal_values, rewards_backlog
from asipyomo.modeling.state_lp.states import States

_SMALL = 10  # times fewer states than the engine leaves whole, since each has several arcs


def narrowed(every: States, span: Span, *, coarse: bool = True) -> States:
    """The levels of `span`, unless `every` level is no more work, or a surplus may pay."""
    if sum(every.counts()) <= few_states() / _SMALL:
        return every
    rates = all_rates(every)
    if marginal_values(every, rates)[-1] < 0 or rewards_backlog(every, rates):
        return every
    cut = type(every)(every.problem, span, coarse=coarse)
    return cut if cut.span and sum(cut.counts()) < sum(every.counts()) else every

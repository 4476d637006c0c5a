"""Information on orders in the pipeline, where the shared tests do not reach."""

import asipyomo


def test_pipeline_is_not_base_stock():
    even = {"probabilities": [0.5, 0.5]}
    problem = asipyomo.PipelineProblem(
        periods=2,
        lead_time=1,
        info_delay=1,
        demand={"values": [0, 2], **even},
        capacity={"values": [1, 4], **even},
        holding_cost=1,
        backorder_cost=4,
    )
    for method in ("dp", "mip"):
        levels = [
            x + asipyomo.solve(problem.replace(initial_inventory=x), method).first_order
            for x in (0, 1)
        ]
        assert levels == [3, 4]

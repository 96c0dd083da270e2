import numpy as np
import pytest
import shapely

import ipp_planner as ipp

YARD = [[0, 0], [40, 0], [40, 20], [0, 20]]
WALL = [[18, 0], [20, 0], [20, 14], [18, 14]]
FIELD = {"kernel": "matern32", "length_scale": 3.0, "std": 1.0, "mean": 0.0}


def fleet(budget=40, **robots):
    team = {f"r{index}": {"start": [2 + 5 * index, 17], "budget": budget} for index in range(8)}
    return {"area": YARD, "keep_out": [WALL], "field": FIELD, "replan_moves": 20, "robots": team | robots}


def test_a_fleet_on_one_roadmap_keeps_each_robots_own_ends_and_limit():
    mission = fleet(far={"start": [1, 1], "goal": [39, 1], "budget": 70}) | {"must_visit": [[22, 2]]}
    shares = []
    result = ipp.plan(mission, forecast=False, progress=shares.append)
    ground = shapely.Polygon(YARD) - shapely.Polygon(WALL)
    for name, robot in mission["robots"].items():
        route = result.routes[name]
        line = shapely.LineString(route)
        assert 0.85 * robot["budget"] < line.length <= robot["budget"]
        assert ground.contains(line.buffer(0.249))
        np.testing.assert_allclose(route[[0, -1]], [robot["start"], robot.get("goal", robot["start"])], atol=0.25)
    assert shapely.MultiLineString([*result.routes.values()]).distance(shapely.Point(22, 2)) < 0.25
    assert shares == sorted(shares) and shares[-1] == 1


def test_a_robot_of_a_fleet_that_starts_in_a_wall_is_named():
    with pytest.raises(ipp.InfeasibleError, match="Robot lost cannot start"):
        ipp.plan(fleet(lost={"start": [60, 7], "budget": 40}))


def test_a_fleets_forecast_is_near_what_plans_of_those_budgets_leave():
    summary = ipp.plan(fleet()).summary
    half, whole, double = (row["variance_left"] for row in summary["budget_curve"])
    assert whole == pytest.approx(summary["variance_left"], rel=0.1)
    assert half == pytest.approx(ipp.plan(fleet(20), forecast=False).summary["variance_left"], rel=0.3)
    assert double == pytest.approx(ipp.plan(fleet(80), forecast=False).summary["variance_left"], rel=0.3)

"""A survey from a script: plan it, rehearse it on a field of your own, and map its readings afterwards."""

import numpy as np

import ipp_planner as ipp

mission = ipp.load_mission(
    {
        "area": [[0, 0], [30, 0], [30, 20], [0, 20]],
        "field": {"name": "Moisture", "unit": "%"},
        "sensors": {"probe": {"noise_std": 0.2}},
        "robots": {"rover": {"start": [2, 2], "budget": 130}},
        "plan_time": 1,
    }
)
print("Waypoints planned ahead:", len(ipp.plan(mission).routes["rover"]))

result = ipp.simulate(mission, truth=lambda points: 20 + 4 * np.sin(points[:, 0] / 5) * np.cos(points[:, 1] / 6))
print(f"True error of the map: {result.summary['truth']['rmse']:.2f} %")
print("Report:", result.save("runs/survey", overwrite=True))

x, y, moisture = result.readings["rover"].T
mean, std = ipp.estimate(np.column_stack([x, y]), moisture).predict([[15, 10]])
print(f"At (15, 10): {mean[0]:.1f} ± {1.96 * std[0]:.1f} %")

name: a stored survey in sorties
area: [[0, 0], [16, 0], [16, 10], [0, 10]]
keep_out: [[7, 4], [9, 4], [9, 6], [7, 6]]
must_visit: [[12, 3]]
field: {name: Moisture, unit: "%", kernel: matern32, length_scale: 3, std: 1, mean: 0}
roadmap_spacing: 1
replan_moves: 30
sensors:
  probe: {noise_std: 0.1}
  drill: {noise_std: 0.01, uses: 1, cost: 1}
robots:
  rover: {start: [2, 2], budget: 35, sorties: 2}

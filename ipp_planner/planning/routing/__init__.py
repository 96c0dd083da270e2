"""Steps that several planners share: must-visit nodes, teams, replanning and sensor selection."""

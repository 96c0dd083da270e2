# Changes to the mission during a run: those that the sender holds, one that it proposes, and its verdicts on others'.
TeamSender sender
uint64[] held
string changes  # JSON: those that a teammate lacks
string proposal  # JSON: changes that await every robot's verdict
string verdicts  # JSON

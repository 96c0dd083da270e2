# What a robot has used over all its sorties. NaN is for what it does not count.
TeamSender sender
float64 time  # s
float64 energy  # Wh

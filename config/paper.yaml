# The parameters that the paper prints for its Allegro Hand. For comparison only: they drop things
# (docs/trials.md). Each comment gives our default.
/**:
  ros__parameters:
    hand:
      torque_limit: 0.65 # The vendor's limits.
    filter:
      friction: 1.4990663761154809 # 0.8. This is the paper's pyramid of 1.06, as a cone.
      friction_facets: 4 # 8
      force_margin: 0.15 # 1.0
      joint_margin: 0.05 # The same.
      joint_speed_margin: 0.1 # 0.03
      rolling: chart # cap
      rolling_margin: 0.1 # The same.
      rolling_speed_margin: 0.1 # 0.03
      alpha1: linear # The same.
      alpha1_gain: 3.3 # 6.0
      alpha2: cubic # linear
      alpha2_gain: 10.0 # 50.0
      sampling_margin: 0.01 # The same.
      # Our additions, switched off.
      joint_friction: 0.0
      margin_share: 1.0
      damping_margin: 0.0
      speed_limit: 0.0
      travel_limit: 0.0
      least_lever: 0.0
      clearance: 0.0
      observer_rate: 0.0
      joint_damping: 0.0

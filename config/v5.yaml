# Allegro Hand v5. Copy this file and edit it; docs/settings.md lists every key.
/**:
  ros__parameters:
    hand:
      version: v5
      side: right # Or left.
      type: A # Or B, the geared Plus, as the serial's third character tells. Or Sense.
      period: 0.003 # s. The hand can also run at 0.002.
      torque_limit: 0.0 # N m on every joint; 0 keeps the vendor's limits.
      # Gravity in the palm frame, m/s^2: +x is out of the palm, +z along the fingers.
      gravity: [-9.81, 0.0, 0.0] # Palm up. Palm down is [9.81, 0.0, 0.0].
    can:
      interface: socketcan # Any python-can interface.
      channel: can0
    # Thumb zeros differ between hands. If `check` finds angles out of range, shift them here.
    # driver:
    #   joint_offsets: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
    filter:
      friction: 0.8 # The least you expect between fingertip and object. Too high lets it slip.

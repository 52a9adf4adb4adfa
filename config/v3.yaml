# Allegro Hand v3. Copy this file and edit it; docs/settings.md lists every key.
/**:
  ros__parameters:
    hand:
      version: v3
      side: right # Or left.
      # A real v3 needs the zero.yaml that came with it, which holds its encoder offsets.
      calibration: "" # For example zero.yaml, beside this file.
      torque_at_full_scale: 0.7 # N m at 1200 counts. A guess: docs/hardware.md shows how to measure it.
      torque_limit: 0.0 # N m on every joint; 0 keeps the vendor's limits.
      # Gravity in the palm frame, m/s^2: +x is out of the palm, +z along the fingers.
      gravity: [-9.81, 0.0, 0.0] # Palm up. Palm down is [9.81, 0.0, 0.0].
    can:
      interface: socketcan # Any python-can interface.
      channel: can0
    filter:
      friction: 0.8 # The least you expect between fingertip and object. Too high lets it slip.

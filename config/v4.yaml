# Allegro Hand v4. Copy this file and edit it; docs/settings.md lists every key.
/**:
  ros__parameters:
    hand:
      version: v4
      side: right # Or left.
      torque_at_full_scale: 0.7 # N m at 1200 counts. A guess: docs/hardware.md shows how to measure it.
      torque_limit: 0.0 # N m on every joint; 0 keeps the vendor's limits.
      # Gravity in the palm frame, m/s^2: +x is out of the palm, +z along the fingers.
      gravity: [-9.81, 0.0, 0.0] # Palm up. Palm down is [9.81, 0.0, 0.0].
    can:
      interface: socketcan # Any python-can interface.
      channel: can0
      device_id: 0 # 0 to 3, as set on the hand, where hands share a bus.
    filter:
      friction: 0.8 # The least you expect between fingertip and object. Too high lets it slip.

"""An Allegro Hand on a CAN bus, without the hand.

Nothing here imports the driver: frames are coded a second time, so that a mistake on one side
shows instead of cancelling out.
"""

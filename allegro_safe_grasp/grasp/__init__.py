"""The safety filter. Start at `SafetyFilter.step`, which goes through the folders in this order:

supervisor    which fingers hold, and who decides the motion
contacts      what a contact can transmit, and whether a set of them can hold
model         forces and accelerations as affine functions of the torque
constraints   one file a barrier
program       the nearest torque that meets every row
"""

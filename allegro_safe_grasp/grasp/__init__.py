"""The safety filter. Start reading at `SafetyFilter.step`. Each part imports only those below it:

safety_filter   one cycle, and the public interface
supervisor      who moves the hand: the controller, or the filter itself
behaviours      the filter's own motions: closing, opening, feeling for a support
catch           keeps the pose and the preload when the controller fails
holding         which fingertips hold the object, and which may leave
program         the nearest torque that meets every constraint, and the reserve
constraints     one file for each barrier
model           forces and accelerations as affine functions of the torque
contacts        the table of contacts, and what a contact can transmit
"""

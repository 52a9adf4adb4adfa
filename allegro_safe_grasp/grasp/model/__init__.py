"""The hand-object model: contact kinematics, dynamics, the observer, the object's outline."""

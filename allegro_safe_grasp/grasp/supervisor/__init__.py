"""Who decides the motion: each finger's role, the modes, and the filter's own motions."""

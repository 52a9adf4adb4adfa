"""Guards of the hand itself: a frozen encoder, shaking, heat, and fingers that hit each other."""

"""MuJoCo plant, CAN emulator, scenarios and the judge."""

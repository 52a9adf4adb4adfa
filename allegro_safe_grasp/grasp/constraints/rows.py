EDGE, LOWER_LIMIT, SLIP, UPPER_LIMIT = "fingertip edge", "lower limit", "slip", "upper limit"

"""Running a bag through the filter."""

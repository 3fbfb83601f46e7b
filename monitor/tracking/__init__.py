"""Events become ages, exposure, tests, forecasts and stock. No I/O and no clock."""

"""Sure bounds, by elimination at ever lower thresholds."""

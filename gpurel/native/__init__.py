"""What compiled code shares: compiling, vector lanes and the random stream."""

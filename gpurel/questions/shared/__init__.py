"""What several questions use: their input, their run and the parts of their results."""
